package localclock

import (
	"math"
	"time"

	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// MaxHorizon is the longest that a clock runs on one frequency, so that it keeps up with drift.
	MaxHorizon = 250 * time.Millisecond
	// coarseHold is the longest for a clock with coarse rates, which strays from the target between any two.
	coarseHold = 62500 * time.Microsecond
	// farOff is the offset beyond which a clock does not wait for its next reading to be steered.
	farOff ptp.Span = 1e3
	// exactStep is the longest step that a ptp.Span holds to the nanosecond, with room to spare.
	exactStep = 24 * time.Hour
)

// Target is the time that the clocks should show.
type Target struct {
	// Time maps crystal time to it, and Bias bounds the error that its own bound leaves out.
	Time servo.Mapping
	Bias ptp.Span
	// Own is true if it is the primary clock's own time.
	Own bool
	// Following is true while it is updated from a source, every Interval.
	Following bool
	Interval  time.Duration
	// Mature is true once a source has been followed for long enough that the step policy applies.
	Mature bool
}

// Outcome is what became of an Adjust.
type Outcome struct {
	// Step is the step that the clock accepted, even if setting the frequency then failed.
	Step time.Duration
	// Frequency is what the kernel accepted, in a call that ran from Began to Ended.
	Frequency    ptp.Rate
	Began, Ended ptp.Mono
	// Err is why the step or the frequency was refused.
	Err error
}

// steering is the state of making one clock follow the target.
type steering struct {
	due ptp.Mono
	// adjusting is true while an Adjust waits for its answer.
	adjusting bool
	// repeating is the same for a Repeat. An Adjust may be queued behind that.
	repeating bool
	// aligned is true once the clock has shown a mature time. From then on the step policy applies.
	aligned bool
	// displaced is true while a jump of the clock's own is yet to be undone.
	displaced bool
	// request is the frequency that the kernel holds, which is ours if written.
	request ptp.Rate
	written bool
	// foreign is true if the last Repeat found another frequency in the kernel, which another program must have set.
	foreign bool
	// slewing is true if request has a slew on top of the rate that the target needs, which is unslewed.
	slewing  bool
	unslewed ptp.Rate
	// offset is that at the last adjustment, and refusal why that failed.
	offset  ptp.Span
	refusal string
}

func (s *Set) steerable(c *clock) bool { return c.info.Software || s.config.Steer }

// aim returns a clock's offset from the target, and the rate that would keep it there over the coming hold.
func (c *clock) aim(now ptp.Mono, target *Target, hold time.Duration) (offset ptp.Span, rate ptp.Rate, ok bool) {
	x := c.crystalAt(now)
	primary, ok := c.inPrimary(x)
	middle := ptp.SpanOf(hold / 2)
	rate = target.Time.RateAt(primary.Add(middle))
	if c.toPrimary != nil {
		rate = rate.Times(c.toPrimary.Mapping().RateAt(x.Add(middle)))
	}
	return c.crystal.Clock(x).Sub(target.Time.At(primary)), rate, ok
}

// NetworkRate returns the adjustment that keeps a clock at the target's rate, if that is known.
func (s *Set) NetworkRate(now ptp.Mono, id ID, target *Target) (ptp.Rate, bool) {
	c := s.clocks[id]
	_, rate, ok := c.aim(now, target, 0)
	return c.nominal.adjustmentFor(rate), ok
}

// follows reports whether a clock is to be steered to the target. A grandmaster's own clock
// is the time, and may be steered by another program.
func (s *Set) follows(c *clock, target *Target) bool {
	return s.steerable(c) && !s.leaving && (c != s.primary || !target.Own || c.steering.displaced)
}

// Steer adjusts the primary clock to a new target. The others follow when they are next read, unless they are far off.
func (s *Set) Steer(now ptp.Mono, target *Target) {
	s.steer(now, s.primary, target)
	s.checkIfTargetMoved(now, target)
	for _, c := range s.clocks {
		if c == nil || c == s.primary {
			continue
		}
		offset, _, _ := c.aim(now, target, 0)
		if offset.Abs() > farOff {
			s.steer(now, c, target)
		}
	}
}

// AllowStep lets every clock step once more, whatever the step policy.
func (s *Set) AllowStep() {
	for _, c := range s.clocks {
		if c != nil {
			c.steering.aligned = false
		}
	}
}

// pace returns how long a clock is expected to hold its next frequency, and within what time that should take out its offset.
func (c *clock) pace(target *Target) (hold, horizon time.Duration) {
	hold = MaxHorizon
	if c.toPrimary != nil {
		hold = fastRead
	} else if target.Following {
		hold = min(target.Interval, MaxHorizon)
	}
	if c.grain.coarse() {
		hold = min(hold, coarseHold)
		return hold, hold
	}
	// The slew is offset / horizon. With a horizon of two holds, one noisy sample changes the frequency by half as much.
	return hold, min(2*hold, MaxHorizon)
}

func (s *Set) steer(now ptp.Mono, c *clock, target *Target) {
	hold, horizon := c.pace(target)
	c.steering.due = now.Add(horizon)
	if c.steering.adjusting && c.step.phase == finishing {
		// The fast slew that is being set overshoots if it is left for longer.
		c.steering.due = now.Add(min(horizon, finishHorizon))
	}
	if c.steering.adjusting || c.step.unmeasured() || c.reset.stopped {
		return
	}
	if !s.follows(c, target) {
		s.stopSteering(c, target)
		return
	}
	offset, rate, ok := c.aim(now, target, hold)
	if !ok {
		return
	}
	c.steering.offset = offset
	if target.Mature && s.config.Steps.Locks(offset) {
		c.steering.aligned = true
	}
	stepNow := s.beyondThreshold(now, c, target, offset)
	if s.checksSteps(c) {
		wasIdle := c.step.phase == idle
		stepNow = s.advanceStep(now, c, offset, stepNow)
		if wasIdle && c.step.phase != idle {
			s.tell(Event{Kind: Stepping, Clock: c.id})
		}
	}

	switch {
	case stepNow:
		c.step.phase = exact
		if s.checksSteps(c) {
			c.step.phase = making
		}
		s.adjust(c, (c.step.loss - offset).Duration(), rate)
	case c.step.phase == waiting:
		c.steering.due = c.step.at
	case c.step.phase == finishing && !s.finished(now, c, offset, target):
		horizon = min(horizon, finishHorizon)
		c.steering.due = now.Add(horizon)
		s.slew(c, rate, offset, horizon, s.finishRate(c))
	case c.step.phase == finishing || c.steering.displaced:
		// No slew may be left in force, as a grandmaster's clock is not steered from here on.
		c.step.phase = idle
		c.steering.displaced = false
		s.adjust(c, 0, rate)
	default:
		s.slew(c, rate, offset, horizon, s.config.MaxSlew)
	}
}

// stopSteering leaves a clock alone, but not in the middle of a slew, which would go on for ever.
func (s *Set) stopSteering(c *clock, target *Target) {
	c.steering.due = ptp.Never
	wasFinishing := c.step.phase == finishing
	c.step.phase = idle
	switch {
	case !s.steerable(c):
		c.steering.displaced = false
		if c.steering.slewing {
			s.adjust(c, 0, c.steering.unslewed)
		}
	case wasFinishing && target.Own:
		s.coast(c, 0)
	}
}

// slew asks for rate, changed by up to maxSlew so as to take out offset within horizon.
func (s *Set) slew(c *clock, rate ptp.Rate, offset ptp.Span, horizon time.Duration, maxSlew ptp.Rate) {
	controller := servo.Controller{MaxSlew: maxSlew, MaxFrequency: 1}
	s.adjust(c, 0, controller.Steer(offset, rate, horizon).Frequency)
	c.steering.slewing = true
	c.steering.unslewed = rate
}

// beyondThreshold reports whether the step policy calls for a step.
func (s *Set) beyondThreshold(now ptp.Mono, c *clock, target *Target, offset ptp.Span) bool {
	if c.steering.displaced || s.config.StepAlways {
		return offset.Abs() > ptp.SpanOf(time.Nanosecond)
	}
	measured := step.Offset{Size: offset, First: !c.steering.aligned}
	if target.Following {
		bound := math.Hypot(float64(target.Time.Bound(s.CrystalAt(now))), float64(target.Bias))
		measured.Noise = ptp.Span(2 * bound)
	}
	// Holding is up to the time base. A time that it has taken is stepped to.
	return s.config.Steps.Decide(measured).Action != step.Slew
}

// adjust asks for a step, which may be 0, and for the frequency that comes closest to a rate over the crystal.
func (s *Set) adjust(c *clock, step time.Duration, rate ptp.Rate) {
	request := c.grain.model.requestFor(c.nominal.adjustmentFor(rate))
	request = min(max(request, -c.info.MaxFrequency), c.info.MaxFrequency)
	c.steering.adjusting = true
	c.steering.slewing = false
	s.tell(Event{Kind: Adjust, Clock: c.id, Adjustment: servo.Adjustment{Step: step, Frequency: request}})
}

// Restore starts a clock at a saved frequency. One that still has a frequency has kept running, and knows better than a file.
func (s *Set) Restore(id ID, saved ptp.Rate) {
	c := s.clocks[id]
	if c.info.Frequency == 0 && saved.Abs() < min(wildRate, c.info.MaxFrequency) {
		s.coast(c, saved)
	}
}

// PutBack moves the primary clock to the target, whatever the step policy.
func (s *Set) PutBack(now ptp.Mono, target *Target) { s.putBack(now, s.primary, target) }

func (s *Set) putBack(now ptp.Mono, c *clock, target *Target) {
	c.steering.displaced = s.steerable(c)
	if !c.step.unmeasured() {
		c.step.phase = idle
	}
	s.steer(now, c, target)
}

// Release leaves the primary clock at a rate, with no slew on top.
func (s *Set) Release(rate ptp.Rate) {
	s.primary.steering.due = ptp.Never
	if !s.primary.step.unmeasured() {
		s.primary.step.phase = idle
	}
	s.coast(s.primary, rate)
}

// Leave leaves every clock at the target's rate for good.
func (s *Set) Leave(now ptp.Mono, target *Target) {
	s.leaving = true
	for _, c := range s.clocks {
		if c == nil {
			continue
		}
		c.steering.due = ptp.Never
		_, rate, ok := c.aim(now, target, 0)
		// The driver keeps a clock's adjustments in order, so this one has the last word.
		if ok && s.steerable(c) && (c != s.primary || !target.Own || c.steering.displaced) {
			s.adjust(c, 0, rate)
		}
	}
}

// coast sets a clock's rate with no slew, if it may be steered and no other adjustment is under way.
func (s *Set) coast(c *clock, rate ptp.Rate) {
	if s.steerable(c) && !c.steering.adjusting {
		s.adjust(c, 0, rate)
	}
}

// Adjusted answers an Adjust or a Repeat.
func (s *Set) Adjusted(now ptp.Mono, id ID, outcome Outcome, target *Target) {
	c := s.clocks[id]
	if c.steering.repeating {
		c.steering.repeating = false
		c.steering.foreign = outcome.Err == nil && (outcome.Frequency-c.steering.request).Abs() > ptp.PPB
		return
	}
	c.steering.adjusting = false
	c.steering.refusal = ""
	if outcome.Err != nil {
		// Good readings say nothing about whether the clock can be adjusted.
		c.steering.refusal = outcome.Err.Error()
		s.readFast(now, c)
		s.countBad(c, c.steering.refusal)
	}
	if outcome.Err == nil || outcome.Step != 0 {
		s.bookOutcome(c, &outcome)
	}
	if outcome.Step != 0 && !s.config.StepAlways {
		c.step.count++
		s.tell(Event{Kind: Stepped, Clock: c.id, By: ptp.SpanOf(outcome.Step)})
	}

	if c.step.phase == exact {
		c.step.phase = idle
	}
	switch {
	case c.step.phase == making && outcome.Step == 0:
		c.step.phase = idle
	case c.step.phase == making:
		c.step.phase = checking
		c.step.at = now
		c.step.attempts++
		c.readings.run = run{}
		s.read(now, c)
	case outcome.Step.Abs() > exactStep && c.steering.displaced:
		// A step of years is rounded, and leaves a rest for another.
		s.steer(now, c, target)
	case outcome.Step != 0:
		c.steering.displaced = false
	}
}

// bookOutcome enters an adjustment in the book, and reports how far crystal time may have slipped by it.
func (s *Set) bookOutcome(c *clock, outcome *Outcome) {
	took := outcome.Ended.Sub(outcome.Began)
	at := c.crystalAt(outcome.Began.Add(took / 2))
	old := c.crystal.Frequency()
	rate := old
	if outcome.Err == nil {
		applied := c.grain.model.applied(outcome.Frequency)
		rate = c.nominal.overCrystal(applied)
		c.steering.request = outcome.Frequency
		c.steering.written = true
		c.grain.record(at, outcome.Frequency, applied)
	}
	c.book(at, outcome.Step, rate)
	if !s.checksSteps(c) {
		return
	}
	// The new rate began at some moment in the call, so the slip is up to: change of rate * (length of the call + read window) / 2.
	change := ptp.Span((rate - old).Abs())
	deviation := change * (ptp.SpanOf(took) + c.readings.window) / 2
	if c.step.phase == finishing {
		deviation += gainDoubt * change * ptp.SpanOf(finishHorizon)
	}
	s.doubt(c, deviation)
}
