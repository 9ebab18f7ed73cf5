package timebase

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

// Slept moves the time on by a sleep that neither crystal time nor the monotonic clock has counted. Its length is
// known only to a second or so, which is no holdover: the time is the node's own, as after a start. clock is nil if there is none.
func (t *TimeBase) Slept(now ptp.Mono, clock *Clock, length time.Duration) {
	v := &t.view
	t.restart()
	t.reclaim()
	t.release()
	t.started = now
	t.selector.ChangeCrystal()
	v.Budget = budget.Budget{Origin: budget.OwnTime}
	if clock == nil {
		t.handover.time = t.handover.time.Add(ptp.SpanOf(length))
		return
	}
	t.handover = handover{}
	v.Time = servo.Line(clock.Crystal, v.Time.At(clock.Crystal).Add(ptp.SpanOf(length)), v.Time.RateAt(clock.Crystal))
}
