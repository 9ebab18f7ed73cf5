package timebase

import (
	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

// The monotonic clock is trusted to carry a time to within handoverSlack, plus handoverDrift of how long it does so.
const (
	handoverSlack ptp.Span = 20e3
	handoverDrift          = 10 * ptp.PPM
)

// handover carries the node's time on the monotonic clock from one primary clock to the
// next. Some drivers remove their clock with the link, and bring it back showing system time.
// In holdover it lasts until a source is followed again, as the new crystal's rate is unknown and only the monotonic clock can bound the error.
type handover struct {
	valid bool
	at    ptp.Mono
	time  ptp.Time
	bound ptp.Span
	// These are the time's rates over the monotonic clock and over the old crystal.
	overMono, overCrystal ptp.Rate
	// adjusted is true if the old clock had a frequency.
	adjusted bool
	// unsteered is true until the new clock has been set to follow the time.
	unsteered bool
}

func (h *handover) timeAt(at ptp.Mono) ptp.Time {
	return h.time.Add(ptp.SpanOf(at.Sub(h.at)).Scale(h.overMono))
}

// slackAt returns how far the monotonic clock may have led the time astray.
func (h *handover) slackAt(at ptp.Mono) ptp.Span {
	return handoverSlack + ptp.SpanOf(at.Sub(h.at))*ptp.Span(handoverDrift)
}

// LeaveCrystal notes the time before the primary clock goes. crystalRate is that of its crystal over the monotonic clock.
func (t *TimeBase) LeaveCrystal(clock *Clock, crystalRate ptp.Rate) {
	v := &t.view
	if v.State == Following {
		t.lose(clock)
	}
	t.release()
	rate := v.Time.RateAt(clock.Crystal)
	t.handover = handover{
		valid: true, at: clock.Now, time: v.Time.At(clock.Crystal), bound: v.Bound(clock.Crystal),
		overMono: rate.Times(crystalRate), overCrystal: rate, adjusted: clock.Frequency != 0,
	}
}

// ChangeCrystal carries the time over to a new primary clock, or to none if that is nil. If the
// clock is far from the time that the old one had, it returns how far, and the clock should be put back.
func (t *TimeBase) ChangeCrystal(clock *Clock) (displacedBy ptp.Span) {
	h := &t.handover
	t.selector.ChangeCrystal()
	if !h.valid {
		t.restart()
	}
	if clock == nil {
		return 0
	}
	t.readClock(clock)
	if !h.valid {
		return 0
	}
	carried := h.timeAt(clock.Now)
	apart := clock.Reading.Sub(carried)
	// A clock that is within the slack has kept running, and is more precise than the carried time.
	// One that has lost its frequency has been reset, however close its time is.
	keptRunning := apart.Abs() < h.slackAt(clock.Now) && (clock.Frequency != 0 || !h.adjusted)
	if !keptRunning && (clock.Steerable || t.view.InHoldover()) {
		t.view.Time = servo.Line(clock.Crystal, carried, h.overCrystal)
	}
	h.valid = t.view.InHoldover()
	h.unsteered = h.valid
	if keptRunning || !clock.Steerable {
		return 0
	}
	return apart
}

// witness bounds a time that was carried over to this clock: the bound at the handover, plus the monotonic clock's slack, plus the distance between the two.
func (t *TimeBase) witness(clock *Clock, change *Change) {
	h := &t.handover
	if !h.valid {
		return
	}
	apart := t.view.Time.At(clock.Crystal).Sub(h.timeAt(clock.Now))
	holdover := &t.view.Budget.Here[budget.Holdover]
	*holdover = max(*holdover, h.bound+h.slackAt(clock.Now)+apart.Abs())
	change.Steer = change.Steer || h.unsteered
	h.unsteered = false
}

// Carried is the node's time while it has no clock.
type Carried struct {
	Time ptp.Time
	// Rate is that of Time over the monotonic clock.
	Rate  ptp.Rate
	Bound ptp.Span
}

// Carried returns the time of a node that is in holdover with no clock.
func (t *TimeBase) Carried(at ptp.Mono) Carried {
	h := &t.handover
	return Carried{Time: h.timeAt(at), Rate: h.overMono, Bound: h.bound + h.slackAt(at)}
}

// UpdateWithoutClock stands in for Update while the node has no clock.
func (t *TimeBase) UpdateWithoutClock(now ptp.Mono) {
	if t.view.InHoldover() {
		t.passLeap(t.handover.timeAt(now))
	}
	if t.holdoverIsOver(now) {
		t.expire()
	}
}
