package config

import (
	"errors"
	"fmt"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
)

// Overrides are the settings that flags give. They win over the file's. The zero value changes nothing.
type Overrides struct {
	// ReceiverOnly keeps the node from ever leading.
	ReceiverOnly bool
	// Priority1 counts if HasPriority1.
	Priority1    uint8
	HasPriority1 bool
	SystemClock  SystemClockMode
}

// Check refuses flags that are wrong whatever the file says.
func (o Overrides) Check() error {
	switch o.SystemClock {
	case "", SystemClockOff, SystemClockFollow, SystemClockSource, SystemClockChrony:
	default:
		return fmt.Errorf("--system-clock takes off, follow, source or chrony, not %q", o.SystemClock)
	}
	switch {
	case o.ReceiverOnly && o.HasPriority1:
		return errors.New("--receiver-only makes the priority 255; leave out one of the two flags")
	case o.SystemClock == SystemClockSource && (o.ReceiverOnly || o.Priority1 == neverLeads):
		return errors.New("--system-clock source is for a grandmaster, but this node can never be one; did you mean follow?")
	}
	return nil
}

// Apply returns c with the overrides, checked as a file would be.
func (o Overrides) Apply(c *Config) (*Config, error) {
	if o == (Overrides{}) {
		return c, nil
	}
	changed := *c
	changed.Node = c.Node.Clone()
	for i := range changed.Node.Domains {
		o.applyToDomain(&changed.Node.Domains[i])
	}
	if o.SystemClock != "" {
		changed.SystemClock.Mode = o.SystemClock
	}
	if o.SystemClock == SystemClockOff {
		changed.SystemClock.FixedOffset = false
		changed.SystemClock.HasDomain = false
	}
	changed.Node.Clock.Watch = changed.Node.Clock.Watch || changed.readsSystemClock()
	_, err := Parse("flags", []byte(changed.Show()))
	if fault, ok := errors.AsType[*tomlfile.Error](err); ok {
		return nil, fmt.Errorf("the flags do not go with the other settings: %s", fault.Message)
	}
	return &changed, err
}

func (o Overrides) applyToDomain(d *settings.DomainConfig) {
	switch {
	case o.ReceiverOnly:
		d.Priority1 = neverLeads
	case o.HasPriority1:
		d.Priority1 = o.Priority1
	}
}
