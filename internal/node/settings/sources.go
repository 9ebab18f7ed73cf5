package settings

// TakesDateFromPulses reports whether the node's date is to come from a receiver.
func (c *Config) TakesDateFromPulses() bool { return len(c.PulseInputs) > 0 && c.TimescaleOf(0).TAI }
