package ieee1588

import (
	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/status"
)

// Role returns the port's role, which depends on whether its link is up.
func (s *Server) Role(up bool) bmca.Role {
	if up && s.Serving() {
		return bmca.Transmitter
	}
	return bmca.Disabled
}

// PortState describes the port in gPTP's terms. stamping is true if it gets transmit timestamps.
func (s *Server) PortState(up, stamping bool) status.PortState {
	role := s.Role(up)
	return status.PortState{
		Role: status.Role(role.String()), ASCapable: role == bmca.Transmitter && stamping,
		SyncInterval: ptp.SpanOf(s.config.SyncInterval.Duration()), AnnounceInterval: ptp.SpanOf(s.config.AnnounceInterval.Duration()),
	}
}

// Describe adds the sensors to the port's status, and takes out what only peer delay has. tai is true if the node's time is TAI.
func (s *Server) Describe(now ptp.Mono, tai bool, port *status.Port) {
	timescale := s.config.Timescale
	if !tai {
		timescale = Arbitrary
	}
	port.MaxLinkDelay = 0
	port.PdelayInterval = 0
	port.IEEE1588 = &status.IEEE1588{
		Domain: s.config.Domain, Timescale: string(timescale), DelayReqInterval: ptp.SpanOf(s.config.DelayReqInterval.Duration()),
		Sensors: s.list(now), ExpectSensors: s.config.ExpectSensors,
	}
}

func (s *Server) list(now ptp.Mono) []status.Sensor {
	list := []status.Sensor{}
	for i := range s.sensors {
		entry := &s.sensors[i]
		if s.listed(now, entry) {
			list = append(list, s.describe(now, entry))
		}
	}
	return list
}

func (s *Server) describe(now ptp.Mono, entry *sensor) status.Sensor {
	described := status.Sensor{
		Identity: entry.identity, Address: entry.address.MAC.String(), Requests: entry.requests, Silent: ptp.SpanOf(now.Sub(entry.heard)),
		FarOff: s.farOff(now, entry), Stepped: entry.stepped,
	}
	if entry.address.IP.IsValid() {
		described.IP = entry.address.IP.String()
	}
	if best := s.offsetOf(now, entry); best.method != "" {
		described.Offset = &best.offset
		described.OffsetMethod = best.method
		described.OffsetAge = ptp.SpanOf(now.Sub(best.at))
	}
	return described
}
