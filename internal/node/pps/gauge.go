package pps

import (
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
)

// Gauge gives the node's time minus that of the last pulse, while the pulses give a time.
func (in *Input) Gauge(now ptp.Mono) gauge.Reading {
	reading := gauge.Reading{Subject: gauge.Subject{Kind: gauge.Pulses, Interface: in.config.Interface, Pin: in.config.Pin}}
	if in.Usable(now) {
		reading.Method = "pulse"
		reading.Offset = in.offset
		reading.At = in.lastPulse
	}
	return reading
}
