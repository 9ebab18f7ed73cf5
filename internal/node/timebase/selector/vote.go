package selector

import (
	"slices"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

// ballot is one source's time at the moment of a vote.
type ballot struct {
	*Offer
	index int
	time  ptp.Time
}

// quorum returns how many sources it takes to outvote that many liars.
func quorum(faults int) int { return 2*faults + 1 }

// vote selects the fault-tolerant midpoint of the sources that count.
func (s *Selector) vote(in *Input) Selection {
	var heardRoom, countedRoom [MaxOffers]ballot
	heard := heardRoom[:0]
	for _, source := range s.sources {
		if offer := &in.Offers[source.Offer]; offer.Usable {
			heard = append(heard, ballot{offer, source.Offer, offer.Time.At(in.Crystal)})
		}
	}
	ballots := s.appendCounted(countedRoom[:0], in, heard)
	if len(ballots) == 0 {
		return Selection{Offer: None}
	}
	liars := min(s.config.Faults, (len(ballots)-1)/2)
	middle, rate := midpoint(in.Crystal, ballots, liars, func(o *Offer) *servo.Mapping { return o.Time })
	named := s.representative(in, ballots, middle)
	selection := Selection{
		Offer: named.index, Time: named.Time.Through(in.Crystal, middle, rate), Budget: named.Budget,
		Timescale: voteTimescale(in, ballots), Relays: true,
	}
	measured, measuredRate := midpoint(in.Crystal, ballots, liars, func(o *Offer) *servo.Mapping { return &o.Measured.Time })
	selection.Measured = named.Time.Through(in.Crystal, measured, measuredRate)
	selection.Budget.Here[budget.Rejected] += named.time.Sub(middle).Abs()

	// The liars may understate their errors, so it takes one ballot more than they have to bound the distance to the source.
	var room [MaxOffers]ptp.Span
	distances := room[:0]
	for _, b := range ballots {
		distances = append(distances, worstCase(&b.Budget, b.Time, in.Crystal)+b.time.Sub(middle).Abs())
	}
	slices.Sort(distances)
	selection.cover(in.Crystal, distances[liars], 0)
	return selection
}

// appendCounted appends the ballots that count: those of the best rank if they can be relied on, and otherwise those of any.
func (s *Selector) appendCounted(counted []ballot, in *Input, heard []ballot) []ballot {
	best := ownRank
	for _, b := range heard {
		best = min(best, b.rank())
	}
	for _, worst := range [...]rank{best, ownRank} {
		for _, b := range heard {
			if b.rank() <= worst {
				counted = append(counted, b)
			}
		}
		if len(counted) < quorum(max(s.config.Faults, 1)) {
			counted = slices.DeleteFunc(counted, func(b ballot) bool { return !s.seconded(in, b, heard) })
		}
		if len(counted) > 0 {
			return counted
		}
	}
	if len(heard) < quorum(s.config.Faults) {
		return nil
	}
	return append(counted, heard...)
}

// seconded reports whether a ballot that is not part of a quorum can be no worse a lie than the threshold. That takes as many
// others that agree with it as there may be liars. With no quorum heard at all, the node's own time will do.
func (s *Selector) seconded(in *Input, b ballot, heard []ballot) bool {
	faults := max(s.config.Faults, 1)
	agreeing := 0
	for _, other := range heard {
		// A master that refuses the grandmaster does not speak for one that follows it.
		objects := other.Budget.Origin == budget.Refusing && b.rank() == liveRank
		if other.index != b.index && !objects && other.time.Sub(b.time).Abs() <= s.threshold(in) {
			agreeing++
		}
	}
	if agreeing >= faults {
		return true
	}
	limit := s.threshold(in) + in.Present.Bound(in.Crystal)
	return len(heard) < quorum(faults) && in.FromNetwork && b.time.Sub(in.Present.At(in.Crystal)).Abs() <= limit
}

// midpoint returns the time and the rate halfway between the lowest and the highest that remain
// once that many liars on each side are left out. They cannot move it outside the honest range.
func midpoint(at ptp.Time, ballots []ballot, liars int, mapping func(*Offer) *servo.Mapping) (ptp.Time, ptp.Rate) {
	var timeRoom [MaxOffers]ptp.Time
	var rateRoom [MaxOffers]ptp.Rate
	times, rates := timeRoom[:0], rateRoom[:0]
	for _, b := range ballots {
		times = append(times, mapping(b.Offer).At(at))
		rates = append(rates, mapping(b.Offer).RateAt(at))
	}
	slices.SortFunc(times, compareTimes)
	slices.Sort(rates)
	low, high := liars, len(ballots)-1-liars
	return times[low].Add(times[high].Sub(times[low]) / 2), (rates[low] + rates[high]) / 2
}

// representative returns the ballot that stands for the vote, and lends it its pace, drift and
// uncertainty. That is the one nearest to it, but it stays the same one while that is close.
func (s *Selector) representative(in *Input, ballots []ballot, middle ptp.Time) ballot {
	const closeShare = 0.25
	nearest := ballots[0]
	for _, b := range ballots {
		distance := b.time.Sub(middle).Abs()
		if b.index == in.Followed && distance < closeShare*s.threshold(in) {
			return b
		}
		if distance < nearest.time.Sub(middle).Abs() {
			nearest = b
		}
	}
	return nearest
}
