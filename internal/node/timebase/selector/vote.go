package selector

import (
	"cmp"
	"slices"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
)

// ballot is one source's time and rate at the moment of a vote.
type ballot struct {
	offer int
	time  ptp.Time
	rate  ptp.Rate
}

// quorum returns how many sources it takes to outvote that many liars.
func quorum(faults int) int { return 2*faults + 1 }

// vote works out the fault-tolerant midpoint of the sources' times and rates:
// halfway between the lowest and highest that remain once the f most extreme
// on each side are left out. f liars cannot move it outside the honest range.
func (s *Selector) vote(in *Input) Selection {
	var room [MaxOffers]ballot
	ballots := room[:0]
	for _, source := range s.sources {
		if offer := &in.Offers[source.Offer]; offer.Usable {
			ballots = append(ballots, ballot{source.Offer, offer.Time.At(in.Crystal), offer.Time.RateAt(in.Crystal)})
		}
	}
	if len(ballots) < quorum(max(s.config.Faults, 1)) {
		ballots = s.witness(in, ballots)
	}
	if len(ballots) == 0 {
		return Selection{Offer: None}
	}
	low := min(s.config.Faults, (len(ballots)-1)/2)
	high := len(ballots) - 1 - low
	slices.SortFunc(ballots, func(a, b ballot) int { return cmp.Compare(a.rate, b.rate) })
	rate := (ballots[low].rate + ballots[high].rate) / 2
	slices.SortFunc(ballots, func(a, b ballot) int { return cmp.Compare(a.time.Sub(b.time), 0) })
	middle := ballots[low].time.Add(ballots[high].time.Sub(ballots[low].time) / 2)

	// One of those who remain lends its drift and uncertainty. It stays the same one while that agrees.
	lender := ballots[low].offer
	for _, b := range ballots {
		if b.offer == in.Followed && b.time.Sub(middle).Abs() < s.threshold(in)/4 {
			lender = b.offer
		}
	}
	lent := &in.Offers[lender]
	selection := Selection{Offer: lender, Time: lent.Time.Through(in.Crystal, middle, rate), Budget: lent.Budget, Timescale: voteTimescale(in, ballots)}
	selection.Budget.Here[budget.Rejected] += lent.Time.At(in.Crystal).Sub(middle).Abs()
	return selection
}

// witness lets the node's own time speak when there are too few ballots to outvote a liar. It returns those that stand.
func (s *Selector) witness(in *Input, ballots []ballot) []ballot {
	quorate := len(ballots) >= quorum(s.config.Faults)
	if !in.Witness {
		if quorate {
			return ballots
		}
		return nil
	}
	own := in.Present.At(in.Crystal)
	limit := s.threshold(in) + in.Present.Bound(in.Crystal)
	agrees := func(b ballot) bool { return b.time.Sub(own).Abs() <= limit }
	if quorate && !slices.ContainsFunc(ballots, agrees) {
		return ballots
	}
	return slices.DeleteFunc(ballots, func(b ballot) bool { return !agrees(b) })
}
