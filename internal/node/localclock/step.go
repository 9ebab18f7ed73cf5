package localclock

import (
	"math"
	"time"

	"gptpd/ptp"
)

// These govern a step of a hardware clock. All are tuned.
const (
	// stepDelay lets the Sync that called for a step be relayed first, as a residence time across the step would be wrong.
	stepDelay = 20 * time.Millisecond
	// A loss is believed from lossDeviations standard deviations on. Beyond maxStepLoss the step has not worked at all.
	lossDeviations          = 3
	maxStepLoss    ptp.Span = 100e6
	// A step is made again at once up to quickSteps times in all, and after that only every MaxHorizon.
	quickSteps = 3
	// What a step leaves is slewed at up to finishSlew, a piece every finishHorizon, until it is within finishedWithin.
	finishSlew              = 2000 * ptp.PPM
	finishHorizon           = 50 * time.Millisecond
	finishedWithin ptp.Span = 20
	// The step is over only once the target is known again to within confirmedWithin, or after confirmWait.
	confirmedWithin ptp.Span = 1e3
	confirmWait              = time.Second
	// A jump of less than leastStepBack is slewed back, as a step could lose as much.
	leastStepBack ptp.Span = 20e3
	// gainDoubt is the share by which so fast a slew may be off.
	gainDoubt = 0.01
)

// stepPhase is how far a step has got.
type stepPhase uint8

const (
	idle stepPhase = iota
	// exact lasts until the driver answers, for a step that is not read back.
	exact
	// waiting is the time until stepDelay is over.
	waiting
	// making lasts until the driver answers, and checking until readings have shown how far the clock went.
	making
	checking
	// finishing makes up for what the step fell short by.
	finishing
)

// stepping is a step in hand, and what earlier ones have taught. Many drivers read
// the clock, add and write it back while it runs, and so lose the time between.
type stepping struct {
	phase stepPhase
	// at is when waiting ends, and afterwards when the step was made.
	at ptp.Mono
	// attempts counts the steps made to reach the present target.
	attempts int
	// loss is what the last step fell short by, and shown the last such that was not 0.
	loss, shown ptp.Span
	count       uint64
}

// unmeasured reports whether the clock has moved by an amount that is not known yet.
func (s *stepping) unmeasured() bool { return s.phase == making || s.phase == checking }

// abandon gives up on a step that a stopped clock may not have taken, and forgets what that seemed to lose.
func (s *stepping) abandon() {
	if s.phase == checking || s.phase == finishing {
		s.phase = idle
		s.loss = 0
	}
}

// checksSteps reports whether a clock's steps are read back.
func (s *Set) checksSteps(c *clock) bool { return !c.info.Software && !s.config.StepAlways }

// finishRate returns the slew that finishes a step.
func (s *Set) finishRate(c *clock) ptp.Rate {
	return max(s.config.MaxSlew, min(finishSlew, c.info.MaxFrequency/2))
}

// advanceStep moves a clock's step on, given its offset and whether that is beyond the
// step threshold. It reports whether to step now. If the phase is waiting, do nothing until then.
func (s *Set) advanceStep(now ptp.Mono, c *clock, offset ptp.Span, beyond bool) bool {
	step := &c.step
	reach := ptp.SpanOf(MaxHorizon) * ptp.Span(s.finishRate(c))
	switch {
	case !beyond:
		if step.phase == waiting {
			step.phase = idle
		}
		return false
	case step.phase == waiting:
		return now >= step.at
	case step.phase == finishing:
		if offset.Abs() <= reach || (step.attempts >= quickSteps && offset.Abs() <= 2*step.loss.Abs()) {
			return false
		}
		if step.attempts < quickSteps {
			return true
		}
		step.wait(now, MaxHorizon)
		return false
	}
	step.attempts = 0
	least := step.loss.Abs()
	if c.steering.displaced {
		least = max(least, leastStepBack)
	}
	if offset.Abs() < min(least, reach) {
		// The offset is less than what a step may lose, so it is slewed.
		step.phase = finishing
		step.at = now
		return false
	}
	if c.steering.displaced {
		return true
	}
	step.wait(now, stepDelay)
	// The loss is the difference between the readings before and after the step, so the first must be fresh.
	s.read(now, c)
	return false
}

func (s *stepping) wait(now ptp.Mono, delay time.Duration) {
	s.phase = waiting
	s.at = now.Add(delay)
}

// checkStep reads a clock until it is known how far its step went, and then finishes that.
func (s *Set) checkStep(now ptp.Mono, c *clock, at ptp.Mono, target *Target) {
	if !c.readings.agreed() && !c.readings.hopeless() {
		s.read(now, c)
		return
	}
	offset, deviation := c.conclude(at)
	loss := -offset
	if loss.Abs() < lossDeviations*deviation || loss.Abs() < negligibleDoubt {
		// A loss within the readings' noise is taken as 0. Most clocks step exactly, and the noise would become a slip.
		deviation = ptp.Span(math.Hypot(float64(deviation), float64(loss)))
		loss = 0
	} else {
		c.book(c.bookedAt, -loss.Duration(), c.crystal.Frequency())
	}
	c.step.learn(loss)
	c.step.phase = finishing
	c.agreedAt = at
	s.doubt(c, deviation)
	if deviation >= negligibleDoubt {
		s.tell(Event{Kind: Interrupted, Clock: c.id})
	}
	s.steer(now, c, target)
}

func (s *stepping) learn(loss ptp.Span) {
	if loss.Abs() > maxStepLoss {
		return
	}
	s.loss = loss
	if loss != 0 {
		s.shown = loss
	}
}

// finished reports whether a clock that is finishing a step has arrived.
func (s *Set) finished(now ptp.Mono, c *clock, offset ptp.Span, target *Target) bool {
	ripple := ptp.SpanOf(finishHorizon) * ptp.Span(c.grain.model.size)
	confirmed := target.Time.Bound(s.CrystalAt(now)) < confirmedWithin || now.Sub(c.step.at) > confirmWait
	return offset.Abs() < finishedWithin+ripple && confirmed
}
