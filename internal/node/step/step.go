// Package step is the step policy. Its one function decides for the node's
// time, for the NICs' clocks and for the system clock alike.
package step

import (
	"cmp"
	"time"

	"gptpd/ptp"
)

// Action is what is done about an offset.
type Action string

// The actions, which are also the settings of step_policy.
const (
	// Step moves the clock at once.
	Step Action = "step"
	// Slew moves it by changing its rate.
	Slew Action = "slew"
	// Hold leaves it where it is.
	Hold Action = "hold"
)

// Policy is a node's settings.
type Policy struct {
	// Beyond is what a clock that has been locked does about an offset of more than Threshold.
	Beyond    Action
	Threshold time.Duration
	// FirstThreshold applies until the clock has first locked. If it is 0, Threshold does.
	FirstThreshold time.Duration
}

// Offset is how far a clock is from the time that it should show.
type Offset struct {
	Size ptp.Span
	// Noise is the largest Size that the error of measuring could explain.
	Noise ptp.Span
	// First is true until the clock has first locked.
	First bool
}

// Rule is the setting that has decided, by its config key.
type Rule string

// The rules.
const (
	FirstThreshold Rule = "clock.first_step_threshold"
	Threshold      Rule = "clock.step_threshold"
	Beyond         Rule = "clock.step_policy"
)

// Decision is what to do, and why.
type Decision struct {
	Action Action
	Rule   Rule
}

// Decide says what to do about an offset.
func (p Policy) Decide(offset Offset) Decision {
	size := offset.Size.Abs()
	switch {
	case offset.First && !p.Locks(size):
		return Decision{Step, p.firstRule()}
	case offset.First:
		return Decision{Slew, p.firstRule()}
	case size <= max(ptp.SpanOf(p.Threshold), offset.Noise):
		return Decision{Slew, Threshold}
	}
	return Decision{p.Beyond, Beyond}
}

// Locks reports whether a clock with that offset has no first step left to make.
func (p Policy) Locks(offset ptp.Span) bool {
	return offset.Abs() <= ptp.SpanOf(cmp.Or(p.FirstThreshold, p.Threshold))
}

func (p Policy) firstRule() Rule {
	if p.FirstThreshold == 0 {
		return Threshold
	}
	return FirstThreshold
}
