package node

import (
	"time"

	"gptpd/ptp"
)

const (
	maxAwaited = 16
	// Timestamps count as all lost after this many in a row, over at least this long.
	lostStamps, lostStampsFor = 3, 2 * time.Second
)

// stampKey tells a port's event messages apart.
type stampKey struct {
	kind      ptp.Type
	sdo       ptp.SDO
	domain    ptp.Domain
	sequence  uint16
	requester ptp.PortIdentity
}

func keyOf(msg *ptp.Message) stampKey {
	return stampKey{msg.Type, msg.SDO, msg.Domain, msg.Sequence, msg.Port}
}

// ticket is what is needed to act on an event message's transmit timestamp.
type ticket struct {
	key    stampKey
	member *member // of a Sync
	link   *link   // of a Pdelay_Req
	// Of a Pdelay_Resp: when the request came, and its correctionField.
	arrival    ptp.Time
	correction ptp.Correction

	leaves ptp.Mono
	minor  uint8
}

// stamps matches transmit timestamps to their frames, and notices when they stop coming.
type stamps struct {
	awaited   []ticket // oldest first
	busyUntil ptp.Mono
	// Recent peaks of how long a timestamp takes to come back, and a frame to reach the wire.
	latency, handover time.Duration

	missed     int // in a row
	firstMiss  ptp.Mono
	lost       bool
	rxMissed   int
	lastUsable ptp.Mono // of a received timestamp
	nextCheck  ptp.Mono

	// proven is true once a frame was stamped; until then the minor version is in doubt.
	proven, fallback bool
}

func (s *stamps) clear() { s.awaited, s.busyUntil = s.awaited[:0], 0 }

func (s *stamps) restart(now ptp.Mono) {
	s.missed, s.rxMissed, s.lost, s.nextCheck, s.lastUsable = 0, 0, false, now, now
	s.latency = max(s.latency, time.Millisecond)
}

func (s *stamps) await(p *port, t ticket, leaves ptp.Mono) {
	if len(s.awaited) == maxAwaited {
		s.miss(p)
	}
	t.leaves, t.minor = leaves, p.minorVersion()
	s.awaited = append(s.awaited, t)
	// A lost timestamp holds up the next frame only a little longer than a late one has.
	s.busyUntil = leaves.Add(min(max(4*s.latency, time.Millisecond), p.config.TxTimeout))
}

// expire gives up on overdue timestamps. It needs no timer, as any event will do.
func (s *stamps) expire(p *port) {
	for len(s.awaited) > 0 && p.n.now.Sub(s.awaited[0].leaves) > p.config.TxTimeout {
		s.miss(p)
	}
}

// miss gives up on the oldest timestamp.
func (s *stamps) miss(p *port) {
	n, minor := p.n, s.awaited[0].minor
	s.awaited = append(s.awaited[:0], s.awaited[1:]...)
	p.drop(dropTxStampLost)
	if s.missed == 0 {
		s.firstMiss = n.now
	}
	s.missed++
	s.check(p)
	// Some PHYs stamp only version 2.0. Until one version is seen to work, try each in turn.
	if !s.proven && s.missed%lostStamps == 0 && minor == p.minorVersion() && p.config.MinorVersion > 0 {
		s.fallback = !s.fallback
	}
	if !s.lost && s.missed >= lostStamps && n.now.Sub(s.firstMiss) >= lostStampsFor {
		s.lost, n.unsettled = true, true
		n.warn(StampsLost, p.id, "no transmit timestamp has come back for %v", n.now.Sub(s.firstMiss).Round(time.Second))
	}
}

func (s *stamps) missRx(p *port) {
	s.check(p)
	if s.rxMissed = min(s.rxMissed+1, lostStamps); s.rxMissed == lostStamps {
		p.note(&p.heard.unstamped)
	}
}

func (s *stamps) check(p *port) {
	if p.n.now >= s.nextCheck {
		s.nextCheck = p.n.now.Add(time.Second)
		p.n.notify(Notice{Kind: CheckStamping, Port: p.id})
	}
}

// take removes and returns the ticket for an echoed frame.
func (s *stamps) take(p *port, payload []byte) (ticket, bool) {
	msg := &p.n.received
	if !p.up() || msg.UnmarshalBinary(payload) != nil {
		return ticket{}, false
	}
	key := keyOf(msg)
	for i, t := range s.awaited {
		if t.key == key {
			if i == len(s.awaited)-1 {
				s.busyUntil = 0
			}
			s.awaited = append(s.awaited[:i], s.awaited[i+1:]...)
			return t, true
		}
	}
	return ticket{}, false
}

func (p *port) stamped(payload []byte, stamp ptp.Time) {
	n, s := p.n, &p.stamps
	t, ok := s.take(p, payload)
	if !ok {
		p.drop(dropUnmatchedStamp)
		return
	}
	s.succeed(p, &t)
	// The margin is for a launch time that the kernel did not honour.
	x, ok := p.clock.convert(stamp, t.leaves.Add(-p.config.LaunchLead-time.Millisecond))
	if ok && n.now.Sub(t.leaves) <= p.config.TxTimeout {
		x = x.Add(p.latency().Egress)
		p.watchGuard(x, t.leaves)
		switch {
		case t.member != nil:
			t.member.followUp(t.key.sequence, x)
		case t.link != nil:
			t.link.sent(t.key.sequence, x)
		default:
			p.finishAnswer(&t, x)
		}
	} else {
		p.drop(dropStaleStamp)
	}
	p.flush()
}

func (s *stamps) succeed(p *port, t *ticket) {
	n := p.n
	s.latency = max(n.now.Sub(t.leaves), s.latency-s.latency/16)
	if !s.proven {
		s.proven, s.fallback = true, s.fallback && t.minor == 0
		if s.fallback {
			n.warn(VersionFallback, p.id, "only PTP version 2.0 frames get timestamps here, so the port sends minor version 0")
		}
	}
	n.unsettled = n.unsettled || s.lost
	s.missed, s.lost = 0, false
}

// watchGuard checks when a frame really left against the guard window.
func (p *port) watchGuard(left ptp.Time, meant ptp.Mono) {
	n, s := p.n, &p.stamps
	if n.config.Guard.Cycle == 0 || !n.keeper.vouches() {
		return
	}
	s.handover = max(left.Sub(n.primary.crystalAt(meant)).Duration(), s.handover-s.handover/64)
	if n.config.Guard.Wait(n.keeper.time.At(left)) > 0 {
		p.counters.guardMisses++
	}
}
