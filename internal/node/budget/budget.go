// Package budget is the error budget: what may be wrong with a time, by cause.
// Every offer of time has one, worst cases add, and Totals gives the two bounds
// behind status, metrics, the time file, the kernel and Announce.
package budget

import (
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// Term is one cause of error. Its value is its place on the wire, so new ones go last.
type Term uint8

// The terms of the distance to the time that the node's grandmaster serves.
const (
	// Estimate is the noise and the wander that filtering leaves.
	Estimate Term = iota
	// LinkDelay is the error of measuring each link's mean delay.
	LinkDelay
	// Queueing is the time spent in kernels or in a plain switch, all of which may lie in one direction.
	Queueing
	// Hardware comes from coarse ticks and rates, and from comparing one clock with another.
	Hardware
	// Rejected is how far off the time is if Syncs that it does not follow are right.
	Rejected
	// Slew is how far a clock has yet to go.
	Slew
	// Holdover is what may have built up since the time lost its source.
	Holdover
	// UnknownHops is the allowance for bridges that tell nothing.
	UnknownHops
)

// The terms that the distance to the source adds.
const (
	// Asymmetry is each link's asymmetry_bound.
	Asymmetry Term = UnknownHops + 1 + iota
	// Source is the grandmaster's own distance from its source.
	Source
	termCount
)

// Terms has a limit for each Term.
type Terms [termCount]ptp.Span

// Origin says where a grandmaster's time comes from. Its value goes on the wire.
type Origin uint8

// The origins.
const (
	// Untold is that of a grandmaster whose budget does not reach this node.
	Untold Origin = iota
	// Live is a source that it hears, or its own clock if that is meant to be the source.
	Live
	// Refusing is a time that it carries on while it hears its source, and refuses that.
	Refusing
	// Lost is a time that it carries on from a source that it hears no more.
	Lost
	// OwnTime is its own clock, although it is meant to have a source.
	OwnTime
	originCount
)

// Budget limits the error of a time. It leaves out the bound of the time's own mapping, which Of adds.
type Budget struct {
	// Here is what this node has found, and Above what it was told or has to assume of the nodes above.
	// No clock is moved on the strength of Above.
	Here, Above Terms
	// Growth is how fast each term grows from the crystal time From on.
	Growth [termCount]ptp.Rate
	From   ptp.Time
	// Unknown counts the bridges behind the term UnknownHops.
	Unknown uint8
	Origin  Origin
}

// Totals are the two bounds of a time.
type Totals struct {
	// ErrorBound limits its distance to the time that the grandmaster serves, and WorstCase that to the source.
	ErrorBound, WorstCase ptp.Span
}

// Totals adds up the terms as they are at From.
func (b *Budget) Totals() Totals {
	var totals Totals
	for term := range termCount {
		totals.WorstCase += b.Size(term)
		if term < Asymmetry {
			totals.ErrorBound = totals.WorstCase
		}
	}
	return totals
}

// Size returns one term, wherever on the path it arises.
func (b *Budget) Size(term Term) ptp.Span { return b.Here[term] + b.Above[term] }

// Local returns the part of the error bound that this node has found. Decisions about clocks rest on it,
// and take it from a budget that has not grown, as a neighbour's word is part of Growth.
func (b *Budget) Local() ptp.Span {
	var sum ptp.Span
	for _, size := range b.Here[:Asymmetry] {
		sum += size
	}
	return sum
}

// At returns the budget as it has grown by a crystal time.
func (b *Budget) At(x ptp.Time) Budget {
	grown := *b
	grown.From = x
	elapsed := max(x.Sub(b.From), 0)
	for term, rate := range &b.Growth {
		// Growth is not kept apart, so it goes where the term itself comes from.
		if b.Above[term] > b.Here[term] {
			grown.Above[term] += elapsed * ptp.Span(rate)
		} else {
			grown.Here[term] += elapsed * ptp.Span(rate)
		}
	}
	return grown
}

// Of returns the whole budget of a mapping at a crystal time. The mapping's own bound counts as that term.
func (b *Budget) Of(mapping *servo.Mapping, term Term, x ptp.Time) Budget {
	whole := b.At(x)
	whole.Here[term] += term.margin() * mapping.Bound(x)
	return whole
}

// margin returns the factor on a mapping's own bound. That bound rests on how the crystals have behaved lately, which
// the next Sync checks. In holdover none does, while the temperature may take a new course. The factor is tuned.
func (t Term) margin() ptp.Span {
	if t == Holdover {
		return 2
	}
	return 1
}

// Ahead is like Of, but the result's Growth covers the mapping's too for that long.
func (b *Budget) Ahead(mapping *servo.Mapping, term Term, x ptp.Time, length ptp.Span) Budget {
	whole := b.Of(mapping, term, x)
	// A mapping's bound grows ever faster, so the straight line to its end lies above it.
	whole.Growth[term] += ptp.Rate(term.margin() * max(mapping.Bound(x.Add(length))-mapping.Bound(x), 0) / length)
	return whole
}

// Rates returns how fast the two totals grow.
func (b *Budget) Rates() (errorBound, worstCase ptp.Rate) {
	for term := range termCount {
		worstCase += b.Growth[term]
		if term < Asymmetry {
			errorBound = worstCase
		}
	}
	return errorBound, worstCase
}

// AsGrandmaster returns the budget of a node that serves this time as its own.
// All of its error bound becomes its distance from its source.
func (b *Budget) AsGrandmaster() Budget {
	served := Budget{From: b.From, Origin: b.Origin}
	served.Here[Asymmetry] = b.Size(Asymmetry)
	served.Here[Source] = b.Totals().WorstCase - served.Here[Asymmetry]
	_, served.Growth[Source] = b.Rates()
	return served
}

// Largest returns the largest term of the error bound, or of the worst case, and whether most of it arises above this node.
func (b *Budget) Largest(worstCase bool) (largest Term, above bool) {
	end := Asymmetry
	if worstCase {
		end = termCount
	}
	for term := range end {
		if b.Size(term) > b.Size(largest) {
			largest = term
		}
	}
	return largest, b.Above[largest] > b.Here[largest]
}

// Describe fills in the bounds and the terms of a status.
func (b *Budget) Describe(s *status.Sync) {
	totals := b.Totals()
	s.ErrorBound = totals.ErrorBound
	s.WorstCase = totals.WorstCase
	s.UnknownHops = int(b.Unknown)
	s.ErrorBudget = status.ErrorBudget{
		Estimate: b.Size(Estimate), LinkDelay: b.Size(LinkDelay), Queueing: b.Size(Queueing), Hardware: b.Size(Hardware),
		Rejected: b.Size(Rejected), Slew: b.Size(Slew), Holdover: b.Size(Holdover), UnknownHops: b.Size(UnknownHops),
		Asymmetry: b.Size(Asymmetry), Source: b.Size(Source),
	}
}
