package localclock

import (
	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

// resolution is what reading a clock in whole nanoseconds adds to a bound.
const resolution ptp.Span = 1

// AddError makes the budget of a time that of the primary clock, unless that is not steered or has failed.
func (s *Set) AddError(now ptp.Mono, time *servo.Mapping, whole *budget.Budget) {
	clock := s.State(now)
	switch {
	case s.Health(s.Primary()).Failure != "":
		// Only the monotonic clock tells the time now.
		whole.Here[budget.Hardware] += s.MonoError(now)
	case !clock.Steerable:
	case clock.Moved || clock.Faulty:
		// The next readings will tell how far off it is.
		whole.Here[budget.Slew] = budget.Unlimited
	default:
		whole.Here[budget.Slew] += clock.Reading.Sub(time.At(clock.Crystal)).Abs()
		whole.Here[budget.Hardware] += resolution
	}
}
