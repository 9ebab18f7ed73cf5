package node

import (
	"fmt"
	"time"

	"gptpd/ptp"
)

// longSlew is how long a slew must take to be worth a word.
const longSlew = 5 * time.Second

// ExplainSlew says how long a clock will take to slew an offset away, and which
// keys decide that. It returns "" if the slew is short, or if the clock will
// step. fastest is the clock's own limit, and first is true until it has locked.
func (c *ClockConfig) ExplainSlew(offset ptp.Span, fastest ptp.Rate, first bool) string {
	size := offset.Abs()
	var key string
	switch {
	case first && c.FirstStepThreshold != 0 && size <= ptp.SpanOf(c.FirstStepThreshold):
		key = "clock.first_step_threshold"
	case size <= ptp.SpanOf(c.StepThreshold):
		key = "clock.step_threshold"
	case c.StepPolicy == Slew:
		key = "clock.step_policy"
	default:
		return ""
	}
	rate := c.MaxSlew
	limit := "clock.max_slew"
	if fastest > 0 && fastest < rate {
		rate = fastest
		limit = "the clock's own limit"
	}
	seconds := size.Seconds() / float64(rate)
	if seconds < longSlew.Seconds() {
		return ""
	}
	return fmt.Sprintf("slewing takes %s at %.6gppm (%s), and %s forbids a step", roughly(seconds), float64(rate/ptp.PPM), limit, key)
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

// slewReason explains a long slew of the primary clock to the network's time, if one is under way.
func (n *Node) slewReason() string {
	view := n.timeBase.View()
	if n.report.state.Synchronised() || !view.FollowsNetwork() {
		return ""
	}
	clock := n.clocks.State(n.now)
	if clock.Stepping || clock.Displaced {
		return ""
	}
	return n.config.Clock.ExplainSlew(n.clockOffset(), clock.MaxFrequency, !n.report.hasLocked)
}

// reportSlew warns of a long slew that began with no change of state.
func (n *Node) reportSlew() {
	slewing := n.slewReason() != ""
	if slewing && !n.report.slewing {
		n.warn(ClockSlewing, NoPort, "%s", n.clockReason())
	}
	n.report.slewing = slewing
}
