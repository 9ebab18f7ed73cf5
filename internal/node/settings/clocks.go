package settings

import (
	"cmp"

	"gptpd/internal/node/localclock"
	"gptpd/internal/node/step"
)

// ForClocks returns the settings of the node's clocks.
func (c *Config) ForClocks() localclock.Config {
	return localclock.Config{
		Steer:              c.Clock.Steer,
		FirstStepThreshold: cmp.Or(c.Clock.FirstStepThreshold, c.Clock.StepThreshold),
		StepThreshold:      c.Clock.StepThreshold,
		NeverStep:          c.Clock.StepPolicy == step.Slew,
		MaxSlew:            c.Clock.MaxSlew,
		Watch:              c.Clock.Watch,
		StepAlways:         c.Baseline != nil,
	}
}
