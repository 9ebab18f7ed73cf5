package diagnose

import (
	"fmt"
	"time"

	"gptpd/internal/node/step"
	"gptpd/ptp"
)

// longSlew is how long a slew must take to be worth a word.
const longSlew = 5 * time.Second

// Slew describes a clock that is on its way to its time.
type Slew struct {
	Offset   ptp.Span
	Decision step.Decision
	// MaxSlew is the setting, and Fastest the clock's own limit, or 0 if that is unknown.
	MaxSlew, Fastest ptp.Rate
}

// Explain says how long the slew will take, and which keys decide that. It
// returns "" if the slew is short, or if the clock does not slew.
func (s Slew) Explain() string {
	rate := s.MaxSlew
	limit := "clock.max_slew"
	if s.Fastest > 0 && s.Fastest < rate {
		rate = s.Fastest
		limit = "the clock's own limit"
	}
	seconds := s.Offset.Abs().Seconds() / float64(rate)
	if s.Decision.Action != step.Slew || seconds < longSlew.Seconds() {
		return ""
	}
	return fmt.Sprintf("slewing takes %s at %.6gppm (%s), and %s forbids a step", roughly(seconds), float64(rate/ptp.PPM), limit, s.Decision.Rule)
}

// roughly writes a number of seconds that may be beyond any Duration.
func roughly(seconds float64) string {
	const day, year = 86400, 365 * 86400
	switch {
	case seconds >= 2*year:
		return fmt.Sprintf("%.0f years", seconds/year)
	case seconds >= 2*day:
		return fmt.Sprintf("%.0f days", seconds/day)
	}
	return (time.Duration(seconds) * time.Second).String()
}

// SourceSlew explains a long slew of the time that a grandmaster serves, or returns "". rule is empty if the source has only slewed.
func SourceSlew(distance ptp.Span, rule step.Rule, maxSlew ptp.Rate) string {
	seconds := distance.Abs().Seconds() / float64(maxSlew)
	if seconds < longSlew.Seconds() {
		return ""
	}
	cause := "the source has slewed faster than receivers could follow"
	if rule != "" {
		cause = string(rule) + " forbids a step"
	}
	return fmt.Sprintf("network time is %v from its source, and %s; slewing takes over %s at %.6gppm (clock.max_slew), unless \"gptpd step\" ends it",
		distance.Abs(), cause, roughly(seconds), float64(maxSlew/ptp.PPM))
}
