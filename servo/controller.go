package servo

import (
	"time"

	"gptpd/ptp"
)

// Controller makes a clock follow a time. It has no memory, as the filtering
// is all in the Estimate.
type Controller struct {
	// StepThreshold is the offset beyond which the clock is stepped. Zero means never.
	StepThreshold time.Duration
	// MaxSlew limits the rate at which an offset is worked off.
	MaxSlew ptp.Rate
	// MaxFrequency is the largest adjustment that the clock takes.
	MaxFrequency ptp.Rate
}

// Adjustment is a step, which may be 0, and then a frequency.
type Adjustment struct {
	Step      time.Duration
	Frequency ptp.Rate
}

// Steer returns the adjustment for a clock that is ahead by offset of a time
// that runs at rate over its crystal. It takes out the offset within horizon,
// if MaxSlew allows; call it again by then. A horizon of zero or less means at once.
func (c Controller) Steer(offset ptp.Span, rate ptp.Rate, horizon time.Duration) Adjustment {
	var step time.Duration
	if c.StepThreshold > 0 && offset.Abs() > ptp.SpanOf(c.StepThreshold) {
		step = -offset.Duration()
		offset = 0
	}
	horizon = max(horizon, time.Nanosecond)
	slew := clamp(ptp.Rate(-offset/ptp.SpanOf(horizon)), c.MaxSlew)
	return Adjustment{Step: step, Frequency: clamp(rate+slew, c.MaxFrequency)}
}

func clamp(rate, limit ptp.Rate) ptp.Rate { return min(max(rate, -limit), limit) }
