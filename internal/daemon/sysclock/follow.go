package sysclock

import (
	"fmt"
	"time"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// settle is the time in which a slew would remove the whole offset. At twice
	// the period, a late wake-up does not overshoot.
	settle = 2 * period
	// confirm is how long an offset beyond the step threshold must last before it
	// is acted on. The node undoes a jump of its own hardware clock sooner.
	confirm = time.Second
	// rearm is how long a leap stays unarmed after a step. A step makes the
	// kernel forget the leap's date, and it looks again only after a second without the flag.
	rearm = 1500 * time.Millisecond
	// stepPatience is how long a step that was asked for waits for the node, which has just stepped too, to lock again.
	stepPatience = 5 * time.Second
	// Beyond slack plus slackRate, the clock has not run as it was set to.
	slack     = ptp.Span(2 * time.Microsecond)
	slackRate = 20 * ptp.PPM
)

// follower decides how to steer the system clock. It does no I/O.
type follower struct {
	// steering is true while the clock is ours, and last is then how we left it.
	steering bool
	last     reading
	// bias is how much faster the clock runs than it is set to, from the kernel's rounding.
	bias ptp.Rate
	// rate is that of network time when it last agreed with the clock.
	rate ptp.Rate
	// synchronised and bounds are what the kernel was last told.
	synchronised bool
	bounds       bounds

	// began is true once the clock has been put on any time, and locked once on
	// another node's. Until then a step needs no leave from the policy.
	began, locked bool
	far           bool
	farSince      ptp.Mono
	unarmedUntil  ptp.Mono
	// askedUntil is when a step that the user has asked for, and that is yet to be made, lapses.
	askedUntil ptp.Mono
	// slewing explains a long slew that is under way.
	slewing string
}

// observe compares the clock with how it was left, and says what another program did to it, if anything.
func (f *follower) observe(now reading) string {
	if !f.steering {
		return ""
	}
	elapsed := ptp.SpanOf(now.at.Sub(f.last.at))
	moved := now.tai.Sub(f.last.tai) - elapsed.Scale(f.last.frequency+f.bias)
	switch {
	case now.frequency != f.last.frequency:
		return fmt.Sprintf("set its frequency to %v", now.frequency)
	case now.looped:
		return "switched the kernel's phase-locked loop on"
	case moved.Abs() > slack+ptp.SpanOf(now.window+f.last.window)+elapsed*ptp.Span(slackRate):
		f.unarmedUntil = now.at.Add(rearm)
		return fmt.Sprintf("moved it by %v", moved)
	}
	f.bias += ptp.Rate(moved/max(elapsed, ptp.Span(period))) / 8
	return ""
}

// left records how the clock stands after an adjustment.
func (f *follower) left(now reading, a adjustment) {
	f.steering = true
	f.last = now
	f.synchronised = a.synchronised
	f.bounds = a.bounds
}

// refused records that an adjustment failed. A step is then still due, and needs no new confirming.
func (f *follower) refused(a adjustment) { f.steering, f.far = false, f.far || a.step != 0 }

// release leaves the clock at the network's rate, and says whether it still has the network's time.
func (f *follower) release(hasTime bool) adjustment {
	f.steering, f.far = false, false
	f.slewing = ""
	return adjustment{
		frequency: f.limit(f.rate), keepOffset: true, leap: f.last.leap,
		synchronised: hasTime && f.synchronised, bounds: f.bounds.plus(slack),
	}
}

func (f *follower) limit(rate ptp.Rate) ptp.Rate { return min(max(rate-f.bias, -maxRate), maxRate) }

// offsetOf is CLOCK_REALTIME minus the target's UTC. Around a leap second the two
// may not have leapt together, but their TAI runs on.
func offsetOf(now reading, t target) ptp.Span {
	if t.leaping {
		return now.tai.Sub(t.tai)
	}
	return now.utc().Sub(t.utc())
}

// steer returns the adjustment that brings the clock to t.
func (f *follower) steer(now reading, t target, policy settings.ClockConfig) (adjustment, trouble) {
	offset := offsetOf(now, t)
	a := adjustment{taiOffset: t.taiOffset, keepOffset: t.leaping, leap: t.leap, seize: !f.steering}
	a.bounds = t.bounds.plus(offset.Abs() + ptp.SpanOf(now.window)/2)
	slew := servo.Controller{MaxSlew: policy.MaxSlew, MaxFrequency: maxRate}.Steer(offset, 0, settle).Frequency
	steps := policy.Steps()
	first := (!f.began || !f.locked && !t.own) && !steps.Locks(offset)
	decision := steps.Decide(step.Offset{Size: offset, First: first})
	asked := now.at < f.askedUntil && !t.leaping
	if asked {
		f.askedUntil = 0
		asked = offset.Abs() > slack
	}
	if asked {
		decision = step.Decision{Action: step.Step}
	}
	far := first || asked || decision.Rule == step.Beyond
	if !first {
		f.began = true
		f.locked = f.locked || !t.own
	}
	if far && !f.far {
		f.farSince = now.at
	}
	f.far = far
	f.slewing = diagnose.Slew{Offset: offset, Decision: decision, MaxSlew: policy.MaxSlew, Fastest: maxRate}.Explain()

	var held trouble
	switch {
	case !far:
		f.rate = t.rate
		a.synchronised = t.vouched && f.slewing == "" && a.bounds.worstCase < ptp.SpanOf(unknownError)
	case !first && !asked && now.at.Sub(f.farSince) < confirm:
		a.keepOffset, slew = true, 0
	case decision.Action == step.Step:
		a.step, slew = -offset.Duration(), 0
		f.rate = t.rate
		f.far = false
		f.unarmedUntil = now.at.Add(rearm)
	case decision.Action == step.Slew:
		f.rate = t.rate
	default:
		f.rate, slew = t.rate, 0
		held = trouble{`the system clock is further from network time than clock.step_threshold, and clock.step_policy is "hold"; ` +
			"change the policy and reload, or restart, to step it", alarmHeld}
	}
	if now.at < f.unarmedUntil && !t.leaping {
		a.leap = 0
	}
	a.frequency = f.limit(f.rate + slew)
	return a, held
}
