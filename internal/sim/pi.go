package sim

import (
	"math"
	"time"

	"gptpd/ptp"
)

// firstStepThreshold is the offset beyond which a piServo steps when it first locks.
const firstStepThreshold ptp.Span = 20_000

// piServo is a proportional and integral servo, with the gains that ptp4l's manual gives for hardware timestamps.
// It takes the rate from its first two samples, and believes every sample after them.
type piServo struct {
	clock         *Clock
	stepThreshold ptp.Span
	// hasLocked is true once it has locked at all, and locked until it has to start again.
	hasLocked, locked bool
	// first is the offset that it had at firstAt, if hasFirst.
	hasFirst bool
	first    ptp.Span
	firstAt  ptp.Time
	integral ptp.Rate
}

// gains returns the proportional and the integral gain, per second, for a Sync interval.
func gains(interval time.Duration) (kp, ki float64) {
	seconds := interval.Seconds()
	return min(0.7*math.Pow(seconds, -0.3), 0.7/seconds), min(0.3*math.Pow(seconds, 0.4), 0.3/seconds)
}

func (s *piServo) restart() {
	s.locked = false
	s.hasFirst = false
}

// sample takes how far the clock was ahead when it read at.
func (s *piServo) sample(offset ptp.Span, at ptp.Time, interval time.Duration) {
	if s.clock.failure() != nil {
		return
	}
	switch {
	case s.locked && s.exceeds(offset):
		s.restart()
	case s.locked:
		kp, ki := gains(interval)
		s.integral = s.limit(s.integral - ptp.Rate(ki*offset.Seconds()))
		s.set(s.integral - ptp.Rate(kp*offset.Seconds()))
	case s.hasFirst && at.Sub(s.firstAt) > 0:
		s.lock(offset, at)
	default:
		s.hasFirst = true
		s.first = offset
		s.firstAt = at
	}
}

func (s *piServo) exceeds(offset ptp.Span) bool {
	return s.stepThreshold != 0 && offset.Abs() > s.stepThreshold
}

func (s *piServo) lock(offset ptp.Span, at ptp.Time) {
	s.integral = s.limit(s.clock.reported - ptp.Rate((offset-s.first)/at.Sub(s.firstAt)))
	s.set(s.integral)
	if s.exceeds(offset) || (!s.hasLocked && offset.Abs() > firstStepThreshold) {
		s.clock.step(-offset)
	}
	s.locked = true
	s.hasLocked = true
}

func (s *piServo) limit(rate ptp.Rate) ptp.Rate { return s.clock.Driver.accepted(rate) }

func (s *piServo) set(rate ptp.Rate) { s.clock.SetFrequency(s.limit(rate)) }
