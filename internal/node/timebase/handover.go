package timebase

import (
	"gptpd/ptp"
	"gptpd/servo"
)

// A new clock counts as having kept running if it is within handoverSlack, plus handoverDrift of the time without one.
const (
	handoverSlack ptp.Span = 20e3
	handoverDrift          = 10 * ptp.PPM
)

// handover carries the node's time on the monotonic clock from one primary clock to the
// next. Some drivers remove their clock with the link, and bring it back showing system time.
type handover struct {
	valid bool
	at    ptp.Mono
	time  ptp.Time
	// These are the time's rates over the monotonic clock and over the old crystal.
	overMono, overCrystal ptp.Rate
}

// LeaveCrystal notes the time before the primary clock goes. crystalRate is that of its crystal over the monotonic clock.
func (t *TimeBase) LeaveCrystal(clock *Clock, crystalRate ptp.Rate) {
	rate := t.view.Time.RateAt(clock.Crystal)
	t.handover = handover{
		valid: true, at: clock.Now, time: t.view.Time.At(clock.Crystal),
		overMono: rate.Times(crystalRate), overCrystal: rate,
	}
}

// ChangeCrystal starts again from a new primary clock, or from none if that is nil. If the
// clock is far from the time that the old one had, it returns how far, and the clock should be put back.
func (t *TimeBase) ChangeCrystal(clock *Clock) (displacedBy ptp.Span) {
	t.restart()
	if clock == nil {
		return 0
	}
	t.readClock(clock)
	old := t.handover
	t.handover = handover{}
	if !old.valid || !clock.Steerable {
		return 0
	}
	absence := ptp.SpanOf(clock.Now.Sub(old.at))
	carried := old.time.Add(absence.Scale(old.overMono))
	apart := clock.Reading.Sub(carried)
	// A clock that kept running knows better than the monotonic clock does.
	if apart.Abs() < handoverSlack+absence*ptp.Span(handoverDrift) {
		return 0
	}
	t.view.Time = servo.Line(clock.Crystal, carried, old.overCrystal)
	return apart
}
