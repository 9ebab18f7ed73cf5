package instance

import (
	"math"

	"gptpd/ptp"
)

// impliedDeviations is how many standard deviations a Sync may be early before the delay is doubted. It is tuned.
const impliedDeviations = 2.5

// impliedDelay is the delay to a new parent behind a switch, as its Syncs imply it.
//
// The first exchanges with that parent may all have been queued, and each Sync then seems early by their wait. A backup
// carries on the old time, so until the measured delay has settled, an early Sync is taken to show the delay and not a jump.
type impliedDelay struct {
	// value is the shortest so far, or 0. It is fixed once a second Sync has agreed with it.
	value ptp.Span
	fixed bool
	// needless is true once a Sync has borne out the measured delay.
	needless bool
}

// excessDelay returns how much too long the measured delay is taken to be, given the Sample that it
// leads to. If known is false, the Sync has been spent on finding that out and says nothing of the time.
func (t *tracker) excessDelay(s *Sample, link *Link) (excess ptp.Span, known bool) {
	d := &t.implied
	if d.needless || t.oneLink || link.DelaySettled || t.estimator.Support() < mature {
		return 0, true
	}
	mapping := t.estimator.Mapping()
	early := s.Time.Sub(mapping.At(s.Arrival))
	tolerance := impliedDeviations * ptp.Span(math.Hypot(float64(mapping.Deviation(s.Arrival)), float64(t.estimator.Noise())))
	d.needless = early.Abs() <= tolerance && link.Exchanges > 1
	// No delay is negative, so a Sync that is early by more than the whole of it does show a jump.
	if early <= tolerance || early > link.MeanLinkDelay {
		return 0, true
	}
	implied := link.MeanLinkDelay - early
	if !d.fixed && (d.value == 0 || implied < d.value-tolerance) {
		d.value = implied
		return 0, false
	}
	d.fixed = d.fixed || implied <= d.value+tolerance
	return max(link.MeanLinkDelay-d.value, 0), true
}
