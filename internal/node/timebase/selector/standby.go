package selector

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/step"
	"gptpd/ptp"
)

// verdictIntervals is how many Syncs a standby needs to hear a primary that has returned, and to say that it refuses it.
const verdictIntervals = 4

// standby returns the first source of the best rank. It is None if there is none before one that this node leads.
func (s *Selector) standby(in *Input) int {
	best := None
	for _, source := range s.sources {
		offer := &in.Offers[source.Offer]
		if offer.Leading {
			break
		}
		switch {
		case !offer.Usable:
		case best == None || offer.rank() < in.Offers[best].rank():
			best = source.Offer
		case offer.Budget.Origin == budget.Refusing && !s.established(in) && s.change(in, best, source.Offer).Rule != step.Threshold:
			// The standby decides for all, and so for a node that has only just started.
			return source.Offer
		}
	}
	current := &in.Offers[in.Followed]
	far := best != None && current.Usable && s.change(in, in.Followed, best).Rule != step.Threshold
	s.farFromBest.Set(in.Now, far)
	if far && s.staysWithStandby(in, best) {
		return in.Followed
	}
	return best
}

// staysWithStandby reports whether the source in use is kept, although a better one is a step away.
func (s *Selector) staysWithStandby(in *Input, best int) bool {
	current := &in.Offers[in.Followed]
	origin := current.Budget.Origin
	switch {
	case origin == budget.Refusing || (in.Mature && s.change(in, in.Followed, best).Action == step.Hold):
		return true
	case origin == budget.OwnTime || !s.established(in):
		return false
	case origin == budget.Untold:
		// It may be refusing, and cannot say so.
		return true
	}
	return in.Now < s.farFromBest.Reaches(StartupWait+verdictIntervals*current.Interval)
}

// change returns what the step policy makes of going from one offer to another.
func (s *Selector) change(in *Input, from, to int) step.Decision {
	var apart ptp.Span
	if from != to {
		apart = in.Offers[to].Time.At(in.Crystal).Sub(in.Offers[from].Time.At(in.Crystal))
	}
	return s.config.Steps.Decide(step.Offset{Size: apart})
}

// established reports whether the node has had a time for the recovery time.
func (s *Selector) established(in *Input) bool {
	return in.Now >= s.hasTime.Reaches(s.config.Recovery)
}
