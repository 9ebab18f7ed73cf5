package selector

import (
	"cmp"
	"slices"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// A vote's standing offset is the mean of its first firstOffsets Syncs. From then on it
	// moves at no more than offsetSlew, which is too slowly to hide a grandmaster with two faces.
	firstOffsets = 64
	offsetSlew   = ptp.PPB
)

// votes are the times that come back to a sync master from the compression masters.
type votes struct {
	// standing is by the index of the offer.
	standing []standingOffset
	// heard are the offers that give time now, the earliest first, without the extremes that may be lies.
	heard []int
	// first is the first offer that gives time, or None. corroborated is true if there is another.
	first        int
	corroborated bool
}

// standingOffset is how far a vote is from the grandmaster when all is well. Asymmetric
// links make that so, and masters that were pulled by it would run away together.
type standingOffset struct {
	offset   ptp.Span
	syncs    int
	lastSync ptp.Time
}

func (v *votes) hear(in *Input, config *Config) {
	if v.standing == nil {
		v.standing = make([]standingOffset, len(in.Offers))
	}
	v.heard = v.heard[:0]
	for _, offer := range config.Sources {
		if in.Offers[offer].Usable {
			v.heard = append(v.heard, offer)
		} else {
			// It may come back another way.
			v.standing[offer].syncs = 0
		}
	}
	count := len(v.heard)
	v.corroborated = count > 1
	v.first = None
	if count == 0 {
		return
	}
	v.first = v.heard[0]
	slices.SortFunc(v.heard, func(a, b int) int { return compareTimes(v.timeOf(in, a), v.timeOf(in, b)) })
	liars := min(config.Faults, (count-1)/2)
	v.heard = slices.Delete(v.heard[:count-liars], 0, liars)
}

func (v *votes) timeOf(in *Input, offer int) ptp.Time {
	return in.Offers[offer].Measured.Time.At(in.Crystal).Add(-v.standing[offer].offset)
}

// distance returns how far the votes are ahead of a time, as far as they all agree on that. It is 0 if there are none.
func (v *votes) distance(in *Input, from ptp.Time) ptp.Span {
	if v.first == None {
		return 0
	}
	earliest, latest := v.heard[0], v.heard[len(v.heard)-1]
	return min(max(0, v.timeOf(in, earliest).Sub(from)), v.timeOf(in, latest).Sub(from))
}

// contradict reports whether all the votes are further from a time, to the same side, than a sound vote can be.
func (v *votes) contradict(r *round, time ptp.Time) bool {
	if v.first == None {
		return false
	}
	// A vote rests on Syncs that are up to two intervals old.
	limit := r.threshold + r.drift(2*r.interval, 0) + r.Offers[v.first].Measured.Noise
	return v.distance(r.Input, time).Abs() > limit
}

// allFrom reports whether there are votes, and each has one of those origins.
func (v *votes) allFrom(in *Input, origins ...budget.Origin) bool {
	differs := func(offer int) bool { return !slices.Contains(origins, in.Offers[offer].Budget.Origin) }
	return v.first != None && !slices.ContainsFunc(v.heard, differs)
}

// hearGrandmaster reports whether the votes come from masters that hear the grandmaster, for all that they tell.
func (v *votes) hearGrandmaster(in *Input) bool {
	return v.allFrom(in, budget.Live, budget.Refusing, budget.Untold)
}

// nearest returns the vote that is nearest to a time, and its estimate without the standing offset. There must be one.
func (v *votes) nearest(in *Input, to ptp.Time) (*Offer, servo.Mapping) {
	index := slices.MinFunc(v.heard, func(a, b int) int {
		return cmp.Compare(v.timeOf(in, a).Sub(to).Abs(), v.timeOf(in, b).Sub(to).Abs())
	})
	offer := &in.Offers[index]
	time := offer.Time.At(in.Crystal).Add(-v.standing[index].offset)
	return offer, offer.Time.Through(in.Crystal, time, offer.Time.RateAt(in.Crystal))
}

// learn updates the standing offsets while the grandmaster is followed.
func (v *votes) learn(r *round, sources []int) {
	for _, index := range sources {
		vote, standing := &r.Offers[index], &v.standing[index]
		sync := &vote.Measured.Sync
		if !vote.Usable || sync.Arrival == standing.lastSync {
			continue
		}
		standing.lastSync = sync.Arrival
		offset := sync.Time.Sub(r.grandmaster.Time.At(sync.Arrival))
		if !sync.Accepted || !vote.Mature || !r.grandmaster.Measured.Sync.Accepted || offset.Abs() > r.threshold {
			continue
		}
		change := offset - standing.offset
		if standing.syncs < firstOffsets {
			standing.syncs++
			standing.offset += change / ptp.Span(standing.syncs)
		} else {
			standing.offset += clamp(change/firstOffsets, ptp.SpanOf(vote.Interval)*ptp.Span(offsetSlew))
		}
	}
}
