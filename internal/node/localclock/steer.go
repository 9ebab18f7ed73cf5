package localclock

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// MaxHorizon is the longest that a clock runs on one frequency, so that it keeps up with drift.
	MaxHorizon = 250 * time.Millisecond
	// farOff is the offset beyond which a clock does not wait for its next reading to be steered.
	farOff ptp.Span = 1e3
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
	// Mature is true once it is worth defending by the step policy.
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
	// adjusting is true while an Adjust waits for its answer, and stepping if that has a step.
	adjusting, stepping bool
	// aligned is true once the clock has shown a mature time. From then on the step policy applies.
	aligned bool
	// displaced is true while a jump of the clock's own is yet to be undone.
	displaced bool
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
	_, rate, ok := s.clocks[id].aim(now, target, 0)
	return rate, ok
}

// follows reports whether a clock is ours to move. A grandmaster's own clock
// is the time, and may be steered by another program.
func (s *Set) follows(c *clock, target *Target) bool {
	return s.steerable(c) && !s.leaving && (c != s.primary || !target.Own || c.steering.displaced)
}

// Steer adjusts the primary clock to a new target. The others follow when they are next read, unless they are far off.
func (s *Set) Steer(now ptp.Mono, target *Target) {
	s.steer(now, s.primary, target)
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

func (s *Set) steer(now ptp.Mono, c *clock, target *Target) {
	c.steering.due = ptp.Never
	if !s.follows(c, target) {
		return
	}
	hold := MaxHorizon
	if c.toPrimary != nil {
		hold = fastRead
	} else if target.Following {
		hold = min(target.Interval, MaxHorizon)
	}
	// Taking two samples' time over an offset halves the jolt that each gives the frequency.
	horizon := min(2*hold, MaxHorizon)
	c.steering.due = now.Add(horizon)
	offset, rate, ok := c.aim(now, target, hold)
	if !ok || c.steering.adjusting {
		return
	}
	controller := servo.Controller{StepThreshold: s.stepThreshold(now, c, target, offset), MaxSlew: s.config.MaxSlew, MaxFrequency: c.info.MaxFrequency}
	c.steering.offset = offset
	if target.Mature && offset.Abs() < ptp.SpanOf(s.config.FirstStepThreshold) {
		c.steering.aligned = true
	}
	s.adjust(c, controller.Steer(offset, rate, horizon))
}

// stepThreshold returns the offset beyond which a clock steps now, or 0 for never.
func (s *Set) stepThreshold(now ptp.Mono, c *clock, target *Target, offset ptp.Span) time.Duration {
	switch {
	case c.steering.displaced || s.config.StepAlways:
		return time.Nanosecond
	case !c.steering.aligned:
		return s.config.FirstStepThreshold
	case s.config.NeverStep:
		return 0
	case target.Following && offset.Abs() > ptp.SpanOf(s.config.StepThreshold):
		// An offset that noise alone could explain must never cause a step.
		bound := math.Hypot(float64(target.Time.Bound(s.CrystalAt(now))), float64(target.Bias))
		return max(s.config.StepThreshold, ptp.Span(2*bound).Duration())
	}
	return s.config.StepThreshold
}

func (s *Set) adjust(c *clock, adjustment servo.Adjustment) {
	c.steering.adjusting = true
	c.steering.stepping = adjustment.Step != 0
	s.tell(Event{Kind: Adjust, Clock: c.id, Adjustment: adjustment})
}

// Restore starts a clock at a saved frequency. One that still has a frequency has kept running, and knows better than a file.
func (s *Set) Restore(id ID, saved ptp.Rate) {
	c := s.clocks[id]
	if c.info.Frequency == 0 && s.steerable(c) && !c.steering.adjusting && saved.Abs() < min(wildRate, c.info.MaxFrequency) {
		s.adjust(c, servo.Adjustment{Frequency: saved})
	}
}

// PutBack moves the primary clock to the target, whatever the step policy.
func (s *Set) PutBack(now ptp.Mono, target *Target) { s.putBack(now, s.primary, target) }

func (s *Set) putBack(now ptp.Mono, c *clock, target *Target) {
	c.steering.displaced = s.steerable(c)
	s.steer(now, c, target)
}

// Release leaves the primary clock at a rate, with no slew on top.
func (s *Set) Release(rate ptp.Rate) { s.coast(s.primary, rate) }

// Leave leaves every clock at the target's rate for good.
func (s *Set) Leave(now ptp.Mono, target *Target) {
	s.leaving = true
	for _, c := range s.clocks {
		if c == nil {
			continue
		}
		c.steering.due = ptp.Never
		_, rate, ok := c.aim(now, target, 0)
		if ok && (c != s.primary || !target.Own) {
			s.coast(c, rate)
		}
	}
}

func (s *Set) coast(c *clock, rate ptp.Rate) {
	c.steering.due = ptp.Never
	if s.steerable(c) && !c.steering.adjusting {
		s.adjust(c, servo.Adjustment{Frequency: min(max(rate, -c.info.MaxFrequency), c.info.MaxFrequency)})
	}
}

// Adjusted answers an Adjust.
func (s *Set) Adjusted(now ptp.Mono, id ID, outcome Outcome, target *Target) {
	if outcome.Err != nil {
		s.Fail(now, id, outcome.Err)
		return
	}
	c := s.clocks[id]
	middle := outcome.Began.Add(outcome.Ended.Sub(outcome.Began) / 2)
	c.crystal.Adjust(c.crystalAt(middle), outcome.Step, outcome.Frequency)
	c.steering.adjusting = false
	c.steering.stepping = false
	c.steering.refusal = ""
	// A step of years is rounded, and leaves a rest for the next adjustment.
	c.steering.displaced = c.steering.displaced && outcome.Step.Abs() > 24*time.Hour
	if outcome.Step != 0 && !s.config.StepAlways {
		c.steps++
		s.tell(Event{Kind: Stepped, Clock: c.id, By: ptp.SpanOf(outcome.Step)})
	}
	if c.steering.displaced {
		s.steer(now, c, target)
	}
}
