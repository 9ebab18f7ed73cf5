package node

import (
	"time"

	"gptpd/bmca"
	"gptpd/ptp"
)

// syncPair joins a Sync and its Follow_Up, which may be read in either order.
type syncPair struct {
	sequence             uint16
	hasSync, hasFollowUp bool
	since                ptp.Mono
	sample               syncSample
}

// syncSample is one Sync as the parent sent it.
type syncSample struct {
	usable     bool
	arrival    ptp.Time // in crystal time
	at         ptp.Mono
	origin     ptp.Time
	correction ptp.Span
	info       ptp.FollowUpInfo
	// Filled in once the link is allowed for: the grandmaster's time at arrival
	// is origin plus elapsed, and it runs at rate over our crystal.
	elapsed ptp.Span
	rate    ptp.Rate
}

// syncPeriod is how often Sync is expected from the parent.
func (m *member) syncPeriod() time.Duration { return m.syncInterval().Duration() }

func (m *member) syncInterval() ptp.LogInterval {
	if m.syncHeard.Present {
		return m.syncHeard.Value
	}
	return m.p.config.SyncInterval
}

// expectSync starts the timeout for a new parent's first Sync. Its interval
// is not known yet, and it may be waiting for its own parent, so be generous.
func (m *member) expectSync() {
	config := m.p.config
	m.syncExpires = m.p.n.now.Add(max(timeout(m.syncInterval(), config.SyncTimeout), timeout(config.AnnounceInterval, config.AnnounceTimeout)))
}

// fromParent reports whether a Sync or Follow_Up is the one to follow.
func (m *member) fromParent(msg *ptp.Message) bool {
	p, d := m.p, m.d
	switch {
	case m.announce.heard:
		return m.role == bmca.Receiver && d.present() && msg.Source == m.announce.vector.Sender
	case m.fixed != Receiver:
		// On a shared port this is usual for a moment, when everyone stands for election.
		if msg.Type == ptp.Sync && !p.config.Shared {
			m.noteUnannounced()
		}
		return false
	case msg.Source != d.sender || m.syncExpires == ptp.Never:
		if m.syncExpires != ptp.Never && d.sender != (ptp.PortIdentity{}) {
			return false
		}
		d.sender = msg.Source
		m.expectSync()
		p.n.unsettled = true
		p.n.settle()
	}
	return m == d.parent
}

// noteUnannounced counts Syncs from a neighbour that is not known to have a grandmaster.
func (m *member) noteUnannounced() {
	p := m.p
	if p.n.now.Sub(m.strayLast) > signLife {
		m.straySince = p.n.now
	}
	// A few are normal while two neighbours sort out which of them leads.
	if m.strayLast = p.n.now; p.n.now.Sub(m.straySince) > timeout(p.config.AnnounceInterval, p.config.AnnounceTimeout) {
		p.note(&p.heard.unannounced)
	}
}

func (m *member) receiveTiming(msg *ptp.Message, arrival ptp.Time, stamped bool) {
	p, n, pair := m.p, m.p.n, &m.pair
	if !m.fromParent(msg) {
		p.drop(dropNotParent)
		return
	}
	m.syncHeard = ptp.Some(heardInterval(msg.Interval, m.syncInterval()))
	// Either message shows that the parent is alive, even if the other is lost.
	m.syncExpires = n.now.Add(timeout(m.syncHeard.Value, p.config.SyncTimeout))

	isSync := msg.Type == ptp.Sync
	if pair.sequence != msg.Sequence || (isSync && pair.hasSync) || (!isSync && pair.hasFollowUp) || n.now.Sub(pair.since) > max(m.syncPeriod(), p.guardPatience()) {
		if pair.hasSync != pair.hasFollowUp {
			p.drop(dropUnmatched)
		}
		*pair = syncPair{sequence: msg.Sequence, since: n.now}
	}
	s := &pair.sample
	s.correction += msg.Correction.Span()
	if isSync {
		pair.hasSync, s.arrival, s.at, s.usable = true, arrival, n.now, stamped
		if stamped && p.config.Slotted {
			m.notePace(arrival)
			m.planSlot(arrival)
		}
	}
	if !isSync || msg.OneStep() {
		pair.hasFollowUp, s.origin, s.info = true, msg.Timestamp, msg.Info.Value
	}
	if pair.hasSync && pair.hasFollowUp && s.usable {
		m.d.measure(s)
		m.requestInterval()
	}
}
