package instance

import (
	"math"

	"gptpd/ptp"
)

// A Sync agrees with a delay to within impliedDeviations standard deviations. A settled delay
// that is within handOverDeviations of the implied one shows no jump. Both are tuned.
const (
	impliedDeviations  = 2.5
	handOverDeviations = 6
)

// impliedDelay is the delay to a new parent behind a switch, as its Syncs imply it.
//
// The first exchanges with that parent may all have been queued, and the measured delay moves as better ones come. The
// estimate would take that for jumps and wander. A backup carries on the old time, so until the measured delay has
// settled, the delay is taken to be what makes the earliest Syncs fit the estimate.
type impliedDelay struct {
	// value is the mean of the shortest delays, and support their number.
	value   ptp.Span
	support int
}

// excessDelay returns how much too long the measured delay is taken to be, given the Sample that it
// leads to. If known is false, the Sync has been spent on finding that out and says nothing of the time.
func (t *tracker) excessDelay(s *Sample, link *Link) (excess ptp.Span, known bool) {
	if t.oneLink || t.estimator.Support() < mature {
		return 0, true
	}
	mapping := t.estimator.Mapping()
	deviation := ptp.Span(math.Hypot(float64(mapping.Deviation(s.Arrival)), float64(t.estimator.Noise())))
	if link.DelaySettled {
		t.handOver(link.MeanLinkDelay, handOverDeviations*deviation)
		return 0, true
	}
	implied := link.MeanLinkDelay - s.Time.Sub(mapping.At(s.Arrival))
	if implied < 0 {
		// No delay is negative, so this Sync does show a jump.
		return 0, true
	}
	delay, known := t.implied.add(implied, link.MeanLinkDelay, impliedDeviations*deviation)
	// A Sync that is early by no more than the estimate puts down to noise bears the time out.
	return link.MeanLinkDelay - delay, known || t.estimator.Plausible(s.Arrival, s.Time)
}

// add takes the delay that one Sync implies, and returns the delay to use. If known is false, that rests on this Sync alone.
func (d *impliedDelay) add(implied, measured, tolerance ptp.Span) (delay ptp.Span, known bool) {
	if d.support == 0 || measured < d.value-tolerance {
		*d = impliedDelay{value: measured}
	}
	switch {
	case (implied - d.value).Abs() <= tolerance:
		// A measured delay that a Sync bears out counts as one of the samples.
		d.support = max(d.support, 1) + 1
		d.value += (implied - d.value) / ptp.Span(d.support)
	case implied < d.value && d.support < confirmed:
		*d = impliedDelay{value: implied, support: 1}
		return implied, false
	}
	return d.value, true
}

// handOver moves the estimate from the implied delay to the settled one, as if every sample had come over the new link.
// A difference beyond tolerance is the backup's own offset, which the estimate then finds as it does any jump.
func (t *tracker) handOver(settled, tolerance ptp.Span) {
	if by := settled - t.implied.value; t.implied.support > 1 && by.Abs() <= tolerance {
		t.estimator.Shift(by)
		t.oneLink = true
	}
	t.implied = impliedDelay{}
}
