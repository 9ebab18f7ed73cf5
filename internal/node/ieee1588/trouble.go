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
	NoDate           Trouble = "no_date"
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
	sdo    ptp.SDO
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
	*s = sign{until: now.Add(signLife), from: from, source: header.Source, domain: header.Domain, sdo: header.SDO}
	return isNew
}

// Trouble returns the worst that is known to be wrong.
func (s *Server) Trouble(now ptp.Mono) Trouble {
	switch {
	case s.signs.transmitter.stands(now):
		return OtherTransmitter
	case s.awaitsDate:
		return NoDate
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

// MaxDomain is the highest domain that a port can serve.
const MaxDomain = 127

// Explain says what trouble means on this port, and what to change.
func (s *Server) Explain(trouble Trouble) (symptom, remedy string) {
	switch trouble {
	case OtherTransmitter:
		rival := &s.signs.transmitter
		return fmt.Sprintf("%v (%v) also transmits time in IEEE 1588 domain %d, and sensors may follow it", rival.from, rival.source, rival.domain),
			"make it a receiver only, or give this port a lower announce_priority1 than it has"
	case NoTime:
		return "this node has no time to serve, or still waits for a better one than its own", ""
	case NoDate:
		return "network time is not the date, and is kept from the sensors, as many step only once",
			`give the grandmaster the date, or if the sensors need none, set timescale = "arbitrary" on this port`
	case PeerDelay:
		return fmt.Sprintf("%v sends Pdelay_Req, which this port does not answer", s.signs.peerDelay.from), "set its delay mechanism to end-to-end (E2E)"
	case GPTP:
		return s.explainGPTP()
	case OtherDomain:
		other := &s.signs.otherDomain
		symptom = fmt.Sprintf("%v speaks in IEEE 1588 domain %d, and this port serves %d", other.from, other.domain, s.config.Domain)
		if other.domain > MaxDomain {
			return symptom, "give that device this port's domain"
		}
		return symptom, fmt.Sprintf("set domain = %d on this port", other.domain)
	case NoSensor:
		return "no sensor sends Delay_Req", fmt.Sprintf("check that the sensors use PTP in domain %d, "+
			"over the transport (L2 or UDP) that protocol names, and with a priority1 no lower than announce_priority1", s.config.Domain)
	default:
		return "", ""
	}
}

func (s *Server) explainGPTP() (symptom, remedy string) {
	heard := &s.signs.gptp
	if heard.from.IP.IsValid() || heard.sdo != ptp.SDOGPTP && heard.sdo != ptp.SDOCMLDS {
		return fmt.Sprintf("%v speaks with transportSpecific %d, which is neither gPTP nor plain IEEE 1588", heard.from, heard.sdo), "set that to 0 there"
	}
	remedy = `set protocol = "gptp" on this port`
	if s.config.Config != DefaultConfig() {
		remedy += ", and remove its keys for plain IEEE 1588"
	}
	return fmt.Sprintf("%v speaks gPTP, not plain IEEE 1588", heard.from), remedy
}
