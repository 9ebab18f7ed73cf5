// Package source holds the times that come from beside the network, for a node to serve when it leads.
//
// The step policy belongs to the time that is served, not to a clock. Where a source moves and the policy
// says slew, the offer that this package makes slews, and the wire, the clocks and the applications all follow that.
package source

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/step"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// Set holds a node's outside times. The zero value has none.
type Set struct {
	system system
	slew   slew
	// fromSystem is true if the last offer was made of the system's time.
	fromSystem bool
	// hadSource is true once the node has had a time from pulses or the network.
	hadSource bool
	// domains is indexed like the node's. It has the times of those with a source of their own, but for the first.
	domains []*Domain
}

// Add takes a sample for the domain with that index. The first domain's time is the node's.
func (s *Set) Add(now ptp.Mono, domain int, sample Sample) {
	if domain == 0 {
		s.system.add(now, sample)
		return
	}
	for len(s.domains) <= domain {
		s.domains = append(s.domains, &Domain{})
	}
	s.domains[domain].system.add(now, sample)
}

// Empty reports whether there has been no sample.
func (s *Set) Empty() bool { return s.system.estimate == nil && len(s.domains) == 0 }

// ChangeCrystal drops every estimate over crystal time.
func (s *Set) ChangeCrystal() { *s = Set{hadSource: s.hadSource} }

// Slip says that crystal time may have slipped, with that standard deviation.
func (s *Set) Slip(deviation ptp.Span) {
	s.system.slip(deviation)
	for _, d := range s.domains {
		d.system.slip(deviation)
	}
}

// Offer returns the system's time as it is known now.
func (s *Set) Offer(now ptp.Mono) selector.Offer { return s.system.offer(now) }

// Follow returns the offer for the node's time to take, given the best that it has.
func (s *Set) Follow(offer selector.Offer, fromSystem bool, node Node, in *Situation) selector.Offer {
	s.hadSource = s.hadSource || !fromSystem || (node.FollowsNetwork && node.Mature)
	if fromSystem && node.Pulsed {
		s.beforeFix(&offer, node)
	}
	continuous := fromSystem && s.fromSystem && !s.system.stepped
	offer, action := s.slew.follow(offer, continuous, in)
	// A time that is refused stays a jump until it is taken.
	s.fromSystem = fromSystem && offer.Usable && in.Present != nil && action != step.Hold
	s.system.stepped = false
	return offer
}

// Progress is how far a slew has yet to go.
type Progress struct {
	Distance ptp.Span
	// SourceRate is the rate that the time will have afterwards, over crystal time.
	SourceRate ptp.Rate
	// Rule is the setting that forbids a step. It is empty if the source has only slewed.
	Rule step.Rule
}

// Slewing describes the slew of the node's time, if there is one.
func (s *Set) Slewing() (Progress, bool) {
	l := &s.slew
	if !l.active {
		return Progress{}, false
	}
	return Progress{Distance: l.targetTime.At(l.moved).Sub(l.time.At(l.moved)), SourceRate: clamp(l.targetTime.RateAt(l.moved), maxSourceRate), Rule: l.rule}, true
}

// Domain returns the time of a domain that has a source of its own, or nil if that has given no sample.
func (s *Set) Domain(index int) *Domain {
	if index >= len(s.domains) || s.domains[index].system.estimate == nil {
		return nil
	}
	return s.domains[index]
}

// Domain is a time that one domain serves, and that no clock of the node follows.
type Domain struct {
	system system
	slew   slew
	// Time maps crystal time to it, if Valid, and Budget limits its error.
	Valid     bool
	Time      servo.Mapping
	Budget    budget.Budget
	Timescale status.Timescale
	// Refused is how far off the source is while the step policy refuses it, or 0.
	Refused ptp.Span

	established, continuous bool
}

// Slewing reports whether the time is on its way to its source.
func (d *Domain) Slewing() bool { return d.slew.active }

// Carry notes the time of the domain's grandmaster, from which this node would carry on.
func (d *Domain) Carry(time *servo.Mapping, limits *budget.Budget) {
	*d = Domain{system: d.system, Valid: true, Time: *time, Budget: *limits, Timescale: d.system.last.Timescale, established: true}
}

// Update follows the source, and returns how far that has stepped the time. in.Present is not read.
func (d *Domain) Update(in Situation) (stepped ptp.Span) {
	in.Present = nil
	if d.Valid {
		in.Present = &d.Time
	}
	in.Established = in.Established && d.established
	offer, action := d.slew.follow(d.system.offer(in.Now), d.continuous && !d.system.stepped, &in)
	d.system.stepped = false
	d.continuous = offer.Usable && action != step.Hold
	d.Refused = 0
	if !offer.Usable {
		d.Budget.Origin = budget.Lost
		return 0
	}
	distance := offer.Time.At(in.Crystal).Sub(d.Time.At(in.Crystal))
	d.Budget = offer.Budget
	if action == step.Hold {
		d.Refused = distance
		d.Budget.Origin = budget.Refusing
		d.Budget.Here[budget.Rejected] += distance.Abs()
		return 0
	}
	if d.Valid && distance.Abs() > smallDistance {
		stepped = distance
	}
	d.Valid = true
	d.Time = *offer.Time
	d.Timescale = offer.Timescale
	d.established = d.established || offer.Mature
	return stepped
}
