package pdelay

import (
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
)

// AppendGauge appends what NeighbourTime says, unless that is nil. name is that of the port's interface.
func (l *Link) AppendGauge(now ptp.Mono, name string, readings []gauge.Reading) []gauge.Reading {
	t := &l.neighbourTime
	if t.known < len(t.recent) || l.neighbourTimeStale(now) {
		return readings
	}
	reading := gauge.Reading{Subject: gauge.Subject{Kind: gauge.Neighbour, Interface: name, Identity: l.neighbour}}
	if t.follows {
		reading.Method = "pdelay"
		reading.Offset = t.offset()
		reading.At = t.last
	}
	return append(readings, reading)
}
