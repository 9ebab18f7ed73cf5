package sysclock

import (
	"fmt"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/forecast"
	"gptpd/ptp"
)

// The kernel measures a sleep with the RTC, to within rtcSlack plus rtcRate of its length.
const (
	rtcSlack = ptp.Span(2 * time.Second)
	rtcRate  = 500 * ptp.PPM
)

// waking defends the date that the kernel restored after a sleep, until the node has a time that agrees or comes from elsewhere.
// A node that may not steer its clock cannot move its own time on, and a restart forgets the timescale that it had.
type waking struct {
	// tolerance is how wrong that date can be. It is 0 while there is nothing to defend.
	tolerance ptp.Span
}

// wake lets go of the clock, which the kernel has moved by a sleep. As after a start, the next step needs no leave from the policy.
func (k *Keeper) wake(slept time.Duration) {
	k.release(false)
	k.follower.began = false
	k.follower.locked = false
	k.waking.tolerance += rtcSlack + ptp.SpanOf(slept)*ptp.Span(rtcRate)
	if k.options.Mode != config.SystemClockOff {
		k.publish(0, k.follower.rate, trouble{reason: reasonWaiting})
	}
}

// judge says why a time that the system clock is offset from must not be handed to it, if so.
func (w *waking) judge(network forecast.Instant, offset ptp.Span) trouble {
	fromPulses := network.Pulsed && network.Timescale.TimeTraceable
	if w.tolerance == 0 || !network.Own || fromPulses || offset.Abs() <= w.tolerance {
		w.tolerance = 0
		return trouble{}
	}
	return trouble{reason: fmt.Sprintf("this machine has slept, and its own time is %v from the date that the kernel restored; %s",
		(-offset).Duration().Round(time.Second), dateCure(network))}
}
