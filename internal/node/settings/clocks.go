package settings

import "gptpd/internal/node/localclock"

// ForClocks returns the settings of the node's clocks.
func (c *Config) ForClocks() localclock.Config {
	return localclock.Config{
		Steer:      c.Clock.Steer,
		Steps:      c.Clock.Steps(),
		MaxSlew:    c.Clock.MaxSlew,
		Watch:      c.Clock.Watch,
		StepAlways: c.Baseline != nil,
	}
}
