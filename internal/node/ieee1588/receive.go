package ieee1588

import (
	"net/netip"
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

const (
	// MaxSensors is how many sensors one port lists. It serves any number.
	MaxSensors = 128
	// A silent sensor stays listed for sensorLife, and for at least silentIntervals of its Delay_Req.
	// It spreads those at random over up to twice the interval, so that allows for two to be lost.
	sensorLife      = 30 * time.Second
	silentIntervals = 6
	// A sensor whose sequenceId goes back, or skips more than mostLost, has restarted.
	mostLost = 1024
)

// Address is where a frame came from. IP is the zero value unless it came by UDP.
type Address struct {
	MAC ptp.MAC
	IP  netip.Addr
}

func (a Address) String() string {
	if a.IP.IsValid() {
		return a.IP.String()
	}
	return a.MAC.String()
}

type sensor struct {
	identity   ptp.PortIdentity
	address    Address
	requests   uint64
	sequenceID uint16
	heard      ptp.Mono
	// gone is true if the link has come or gone since it was heard.
	gone bool

	asking asking
	// reported is its offset by its own account, and shown that of the time in its Delay_Req.
	reported, shown sample
	far             cadence.Condition
	// farBy is the last sample before the alarm, whose text must not change while it stands.
	farBy sample
	// stepped is how far the served time has jumped since the sensor was last seen to have it.
	stepped ptp.Span
}

// Received is what Receive makes of a payload.
type Received struct {
	// Header is valid unless Drop is drop.Malformed.
	Header ptp.Header
	Drop   drop.Reason
	// Answer is true for a Delay_Req, which should go to Reply with its arrival.
	Answer bool
	// Changed is true if Trouble or HasSensors may have changed.
	Changed bool
	origin  ptp.Time
}

// Receive takes any payload that reached the port.
func (s *Server) Receive(now ptp.Mono, payload []byte, from Address) Received {
	message, _, ok := wire.Split(payload)
	if !ok {
		return Received{Drop: drop.Malformed}
	}
	result := Received{Header: wire.Header(message)}
	header := &result.Header
	switch {
	case header.Source == s.config.Identity:
		result.Drop = drop.Loop
	case header.SDO != ptp.SDO1588:
		result.Drop = drop.NotServed
		result.Changed = s.signs.gptp.note(now, from, header)
	case header.Domain != s.config.Domain:
		result.Drop = drop.OtherDomain
		result.Changed = s.signs.otherDomain.note(now, from, header)
	case header.Type == wire.DelayReq:
		result.Answer = true
		result.origin = originOf(message)
		result.Changed = s.hear(now, header, from)
	case header.Type == wire.Management && s.hearAnswer(now, header, message):
	case header.Type == ptp.PdelayReq:
		result.Drop = drop.NotServed
		result.Changed = s.signs.peerDelay.note(now, from, header)
	case header.Type == ptp.Announce || header.Type == ptp.Sync:
		result.Drop = drop.NotServed
		result.Changed = s.signs.transmitter.note(now, from, header)
	default:
		result.Drop = drop.NotServed
	}
	return result
}

// hear counts a sensor's Delay_Req, and reports whether that is news.
func (s *Server) hear(now ptp.Mono, request *ptp.Header, from Address) bool {
	identity := request.Source
	news := !s.HasSensors(now)
	// A sensor that boots may transmit until it has heard enough of our Announces.
	if rival := &s.signs.transmitter; rival.stands(now) && rival.source == identity {
		rival.until = now
		news = true
	}
	entry := s.entryFor(identity)
	restarted := request.Sequence-entry.sequenceID > mostLost
	if restarted {
		entry.stepped = 0
	}
	if restarted || !s.listed(now, entry) {
		// It may have been set to answer.
		entry.asking = asking{next: now}
		entry.far.Set(now, false)
	}
	entry.sequenceID = request.Sequence
	entry.address = from
	entry.heard = now
	entry.gone = false
	entry.requests++
	return news
}

// find returns a sensor's place in the list, or nil.
func (s *Server) find(identity ptp.PortIdentity) *sensor {
	for i := range s.sensors {
		if s.sensors[i].identity == identity {
			return &s.sensors[i]
		}
	}
	return nil
}

// entryFor finds or makes a sensor's place in the list. When that is full, the longest silent makes way.
func (s *Server) entryFor(identity ptp.PortIdentity) *sensor {
	if entry := s.find(identity); entry != nil {
		return entry
	}
	if len(s.sensors) < MaxSensors {
		s.sensors = append(s.sensors, sensor{identity: identity})
		return &s.sensors[len(s.sensors)-1]
	}
	oldest := &s.sensors[0]
	for i := range s.sensors {
		if s.sensors[i].heard < oldest.heard {
			oldest = &s.sensors[i]
		}
	}
	*oldest = sensor{identity: identity}
	return oldest
}

func (s *Server) patience() time.Duration {
	return max(sensorLife, silentIntervals*s.config.DelayReqInterval.Duration())
}

func (s *Server) listed(now ptp.Mono, entry *sensor) bool {
	return entry.requests > 0 && !entry.gone && now.Sub(entry.heard) < s.patience()
}

// HasSensors reports whether any sensor has sent Delay_Req lately.
func (s *Server) HasSensors(now ptp.Mono) bool {
	for i := range s.sensors {
		if s.listed(now, &s.sensors[i]) {
			return true
		}
	}
	return false
}
