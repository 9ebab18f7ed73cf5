package ieee1588

import (
	"fmt"
	"time"

	"gptpd/ptp"
)

// Trouble says why sensors on a port may not have the time. Its values are reason codes of status.
type Trouble string

// The kinds of Trouble.
const (
	None             Trouble = ""
	OtherTransmitter Trouble = "other_transmitter"
	NoTime           Trouble = "no_time"
	PeerDelay        Trouble = "sensor_uses_peer_delay"
	GPTP             Trouble = "sensor_speaks_gptp"
	OtherDomain      Trouble = "other_domain"
	NoSensor         Trouble = "no_sensor"
)

// signLife is how long a sign of trouble counts. It outlasts the 8 s between the slowest Announces of the default profile.
const signLife = 10 * time.Second

// sign is the latest message of a kind that a working sensor does not send.
type sign struct {
	until  ptp.Mono
	from   Address
	source ptp.PortIdentity
	domain ptp.Domain
}

type signs struct{ transmitter, peerDelay, gptp, otherDomain sign }

func noSigns(now ptp.Mono) signs {
	over := sign{until: now}
	return signs{transmitter: over, peerDelay: over, gptp: over, otherDomain: over}
}

func (s *sign) stands(now ptp.Mono) bool { return now < s.until }

// note records a message, and reports whether the sign is new.
func (s *sign) note(now ptp.Mono, from Address, header *ptp.Header) bool {
	isNew := !s.stands(now)
	*s = sign{until: now.Add(signLife), from: from, source: header.Source, domain: header.Domain}
	return isNew
}

// Trouble returns the worst that is known to be wrong.
func (s *Server) Trouble(now ptp.Mono) Trouble {
	switch {
	case s.signs.transmitter.stands(now):
		return OtherTransmitter
	case !s.Serving():
		return NoTime
	case s.signs.peerDelay.stands(now):
		return PeerDelay
	case s.HasSensors(now):
		return None // Other protocols and domains may then share the segment on purpose.
	case s.signs.gptp.stands(now):
		return GPTP
	case s.signs.otherDomain.stands(now):
		return OtherDomain
	case now.Sub(s.servingSince) > s.patience():
		return NoSensor
	}
	return None
}

// Explain says what trouble means on this port, and what to change.
func (s *Server) Explain(trouble Trouble) string {
	switch trouble {
	case OtherTransmitter:
		rival := &s.signs.transmitter
		return fmt.Sprintf("%v (%v) also transmits time in IEEE 1588 domain %d, and sensors may follow it; "+
			"make it a receiver only, or give this port a lower announce_priority1 than it has", rival.from, rival.source, rival.domain)
	case NoTime:
		return "this node has no time to serve, or still waits for a better one than its own"
	case PeerDelay:
		return fmt.Sprintf("%v sends Pdelay_Req, which this port does not answer; set its delay mechanism to end-to-end (E2E)", s.signs.peerDelay.from)
	case GPTP:
		return fmt.Sprintf("%v speaks gPTP, not plain IEEE 1588; set protocol = \"gptp\" on this port", s.signs.gptp.from)
	case OtherDomain:
		other := &s.signs.otherDomain
		return fmt.Sprintf("%v speaks in IEEE 1588 domain %d, and this port serves %d; set domain = %[2]d on this port", other.from, other.domain, s.config.Domain)
	case NoSensor:
		return fmt.Sprintf("no sensor sends Delay_Req; check that the sensors use PTP in domain %d, "+
			"over the transport (L2 or UDP) that protocol names, and with a priority1 no lower than announce_priority1", s.config.Domain)
	default:
		return ""
	}
}
