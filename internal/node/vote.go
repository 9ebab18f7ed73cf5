package node

import (
	"cmp"
	"slices"

	"gptpd/ptp"
	"gptpd/servo"
)

// vote works out the fault-tolerant midpoint of the sources' times and rates:
// halfway between the lowest and highest that remain once the f most extreme
// on each side are left out. f liars cannot move it outside the honest range.
func (r *redundancy) vote(result *servo.Mapping) *domain {
	k, x := &r.n.keeper, r.n.crystalNow()
	faults := r.n.config.Redundancy.Faults
	var room [MaxDomains]ballot
	ballots := room[:0]
	own := k.time.At(x)
	for _, s := range r.sources {
		if s.d.usable() {
			m := s.d.mapping()
			ballots = append(ballots, ballot{s.d, m.At(x), m.RateAt(x)})
		}
	}
	// With too few to outvote a liar, the node's own time must serve as a witness.
	if quorum := 2*faults + 1; len(ballots) < max(quorum, 3) {
		limit := r.threshold() + k.time.Bound(x)
		astray := func(b ballot) bool { return b.time.Sub(own).Abs() > limit }
		witness := k.source == network || k.source == holdover
		if len(ballots) < quorum && !witness {
			return nil
		}
		if len(ballots) < quorum || (witness && slices.ContainsFunc(ballots, func(b ballot) bool { return !astray(b) })) {
			ballots = slices.DeleteFunc(ballots, astray)
		}
	}
	if len(ballots) == 0 {
		return nil
	}
	low := min(faults, (len(ballots)-1)/2)
	high := len(ballots) - 1 - low
	slices.SortFunc(ballots, func(a, b ballot) int { return cmp.Compare(a.rate, b.rate) })
	rate := (ballots[low].rate + ballots[high].rate) / 2
	slices.SortFunc(ballots, func(a, b ballot) int { return cmp.Compare(a.time.Sub(b.time), 0) })
	middle := ballots[low].time.Add(ballots[high].time.Sub(ballots[low].time) / 2)

	// One of those who remain lends its drift, uncertainty and timescale. Keep to the same one while it agrees.
	speaker := ballots[low].d
	for _, b := range ballots {
		if b.d == k.domain && b.time.Sub(middle).Abs() < r.threshold()/4 {
			speaker = b.d
		}
	}
	*result = speaker.mapping().Through(x, middle, rate)
	return speaker
}

type ballot struct {
	d    *domain
	time ptp.Time
	rate ptp.Rate
}
