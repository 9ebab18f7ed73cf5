package selector

import (
	"cmp"
	"slices"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// A vote's standing offset is first the mean of firstOffsets readings. It then follows over
	// offsetMemory of them, which is too slowly to hide a grandmaster with two faces.
	firstOffsets = 32
	offsetMemory = 16384
	// strayMemory is the number of intervals over which it follows while the votes carry the masters away from a trusted grandmaster.
	strayMemory = 256
)

// votes are the times that come back to a sync master from the compression masters.
type votes struct {
	// standing is by the index of the offer.
	standing []standingOffset
	// heard are the offers that give time now. There are count of them, and first is the first, or None.
	heard        []int
	count, first int
	// earliest and latest are the extremes once those that may be lies are left out.
	earliest, latest int
}

// standingOffset is how far a vote is from the grandmaster when all is well. Asymmetric
// links make that so, and masters that were pulled by it would run away together.
type standingOffset struct {
	offset   ptp.Span
	readings int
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
			v.standing[offer].readings = 0
		}
	}
	v.count = len(v.heard)
	v.first = None
	if v.count == 0 {
		return
	}
	v.first = v.heard[0]
	slices.SortFunc(v.heard, func(a, b int) int { return cmp.Compare(v.timeOf(in, a).Sub(v.timeOf(in, b)), 0) })
	liars := min(config.Faults, (v.count-1)/2)
	v.earliest = v.heard[liars]
	v.latest = v.heard[v.count-1-liars]
}

func (v *votes) timeOf(in *Input, offer int) ptp.Time {
	return in.Offers[offer].Time.At(in.Crystal).Add(-v.standing[offer].offset)
}

// corroborated reports whether the votes are more than one node's word.
func (v *votes) corroborated() bool { return v.count > 1 }

// distance returns how far the votes are ahead of a time, as far as they all agree on that. It is 0 if there are none.
func (v *votes) distance(in *Input, from ptp.Time) ptp.Span {
	if v.count == 0 {
		return 0
	}
	return min(max(0, v.timeOf(in, v.earliest).Sub(from)), v.timeOf(in, v.latest).Sub(from))
}

// confirm reports whether the votes agree with the grandmaster.
func (v *votes) confirm(r *round) bool {
	if v.count == 1 {
		// A lone vote's standing offset may have taken up a slow lie, so it is left out.
		return r.Offers[v.first].Time.At(r.Crystal).Sub(r.claim()).Abs() <= r.threshold
	}
	return v.distance(r.Input, r.claim()).Abs() <= r.tolerance
}

// nearest returns the vote that sets the distance from a time.
func (v *votes) nearest(in *Input, to ptp.Time) *servo.Mapping {
	if v.distance(in, to) > 0 {
		return in.Offers[v.earliest].Time
	}
	return in.Offers[v.latest].Time
}

// absorb takes a distance from the votes to be part of their standing offsets.
func (v *votes) absorb(distance ptp.Span) {
	for _, offer := range v.heard {
		v.standing[offer].offset += distance
	}
}

// learn updates the standing offsets while the grandmaster is followed.
func (v *votes) learn(r *round) {
	for _, offer := range v.heard {
		standing := &v.standing[offer]
		offset := r.Offers[offer].Time.At(r.Crystal).Sub(r.claim())
		if offset.Abs() > r.threshold || !r.Offers[offer].Mature {
			continue
		}
		standing.readings = min(standing.readings+1, firstOffsets+1)
		memory := standing.readings
		// A lone vote cannot contradict the grandmaster, so whatever it does counts as its offset.
		if memory > firstOffsets && v.corroborated() {
			memory = offsetMemory
		}
		standing.offset += (offset - standing.offset) / ptp.Span(memory)
	}
}
