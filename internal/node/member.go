package node

import (
	"time"

	"gptpd/bmca"
	"gptpd/ptp"
)

// member is one port's part in one domain.
type member struct {
	p     *port
	d     *domain
	link  *link
	fixed Role
	role  bmca.Role

	announce announceState
	// The receiving side of Sync.
	pair        syncPair
	syncHeard   ptp.Optional[ptp.LogInterval] // the parent's interval
	syncExpires ptp.Mono
	lastArrival ptp.Time
	pace        ptp.Span
	// The first and last of a run of Syncs that no Announce vouches for.
	straySince, strayLast ptp.Mono
	// The sending side.
	sync     cadence
	lastSync ptp.Mono
	relaying bool // the Sync on its way carries the parent's sample, not our estimate

	signal signalState

	syncTimeouts, announceTimeouts uint64
	reportedRole                   bmca.Role
	reportedReason                 reasonCode
}

func newMember(p *port, d *domain) *member {
	m := &member{p: p, d: d, fixed: d.config.RoleOf(p.config), reportedReason: reasonUnavailable}
	m.sync.sequence, m.announce.cadence.sequence = p.n.firstSequence(), p.n.firstSequence()
	if p.config.Shared || len(p.links) == 0 {
		p.links = append(p.links, newLink(p, m))
	}
	m.link = p.links[len(p.links)-1]
	// A 2011 neighbour answers only in domain 0.
	if d.config.Number == 0 {
		m.link.owner = m
	}
	p.members = append(p.members, m)
	m.restart()
	return m
}

// restart follows a change of the link's state.
func (m *member) restart() {
	config, now := m.p.config, m.p.n.now
	m.sync.reset(config.SyncInterval, now)
	m.announce.cadence.reset(config.AnnounceInterval, now)
	m.announce.forget()
	m.syncHeard.Present, m.syncExpires, m.lastSync = false, ptp.Never, now.Add(-time.Hour)
	m.strayLast, m.announce.sent = m.lastSync, m.lastSync
	m.signal = signalState{presentUntil: now, capableUntil: now, nextRequest: now}
	m.signal.capable.reset(m.capableInterval(), now)
}

func (m *member) reconfigure(old *PortConfig) {
	config, now := m.p.config, m.p.n.now
	if config.SyncInterval != old.SyncInterval {
		m.sync.request(ptp.IntervalInitial, config.SyncInterval, config.SyncTimeout, now)
	}
	if config.AnnounceInterval != old.AnnounceInterval {
		m.announce.cadence.request(ptp.IntervalInitial, config.AnnounceInterval, config.AnnounceTimeout, now)
	}
	m.fixed = m.d.config.RoleOf(config)
}

func (m *member) void() {
	m.pair = syncPair{}
	if m == m.d.parent {
		m.d.latest.usable, m.d.waiting.usable = false, false
	}
}

func (m *member) excuse(stall time.Duration) {
	for _, expiry := range []*ptp.Mono{&m.syncExpires, &m.announce.expires} {
		if *expiry != ptp.Never {
			*expiry = expiry.Add(stall)
		}
	}
}

// capable is asCapable in this domain.
func (m *member) capable() bool {
	return m.p.up() && m.fixed != Off && m.link.capable() && m.supported()
}

// supported reports whether the neighbour has this domain. Answering our requests proves it for the domain that they name.
func (m *member) supported() bool {
	return m.d.config.Number == 0 || m.p.n.config.Profile != Standard || m.p.config.MinorVersion == 0 ||
		m.p.config.Shared || len(m.p.members) == 1 || m.p.n.now < m.signal.presentUntil
}

func (m *member) transmits() bool { return m.role == bmca.Transmitter }

func (m *member) receive(msg *ptp.Message, arrival ptp.Time, stamped bool) {
	if msg.Type == ptp.Signaling {
		m.receiveSignal(msg)
		return
	}
	m.present(0)
	switch {
	case !m.capable():
		m.p.drop(dropNotCapable)
	case msg.Type == ptp.Announce:
		m.receiveAnnounce(msg)
	default:
		m.receiveTiming(msg, arrival, stamped)
	}
}

// setRole acts on the result of an election.
func (m *member) setRole(role bmca.Role) {
	if role == m.role {
		return
	}
	m.role, m.pair = role, syncPair{}
	if role == bmca.Transmitter || role == bmca.Disabled {
		m.announce.forget()
	}
	if role != bmca.Receiver {
		m.syncExpires = ptp.Never
	}
	if role == bmca.Transmitter {
		m.announce.urgent = true
		m.startSync()
	}
}

func (m *member) expire() {
	n := m.p.n
	if n.now >= m.announce.expires {
		m.announceTimeouts++
		m.announce.forget()
		n.unsettled = true
	}
	if n.now >= m.syncExpires {
		m.syncTimeouts++
		m.announce.forget()
		m.syncExpires, m.signal.requests, n.unsettled = ptp.Never, 0, true
		m.d.silence()
	}
}

// transmit sends whatever is due.
func (m *member) transmit() {
	if !m.p.up() {
		return
	}
	now := m.p.n.now
	// A new child needs the Announce first, but in a switch it would hold the Sync up.
	if m.p.config.Shared && now >= m.syncDeadline() {
		m.sendSync(false)
	}
	if now >= m.announceDeadline() {
		m.sendAnnounce()
	}
	if now >= m.syncDeadline() {
		m.sendSync(false)
	}
	if now >= m.capableDeadline() {
		m.sendCapable()
	}
}

func (m *member) deadline() ptp.Mono {
	return min(m.announce.expires, m.syncExpires, m.announceDeadline(), m.syncDeadline(), m.capableDeadline())
}
