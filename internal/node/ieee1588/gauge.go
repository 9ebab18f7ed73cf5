package ieee1588

import (
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
)

// AppendGauges appends a reading for each listed sensor. name is that of the port's interface.
func (s *Server) AppendGauges(now ptp.Mono, name string, readings []gauge.Reading) []gauge.Reading {
	for i := range s.sensors {
		entry := &s.sensors[i]
		if s.listed(now, entry) {
			subject := gauge.Subject{Kind: gauge.Sensor, Interface: name, Identity: entry.identity}
			best := s.offsetOf(now, entry)
			readings = append(readings, gauge.Reading{
				Subject: subject, MAC: entry.address.MAC, IP: entry.address.IP, Method: best.method, Offset: best.offset, At: best.at,
			})
		}
	}
	return readings
}
