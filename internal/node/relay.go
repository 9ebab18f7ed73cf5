package node

import (
	"gptpd/ptp"
	"gptpd/servo"
)

// served returns the time that the domain gives out when it has no fresh sample to relay, or nil.
func (d *domain) served() *servo.Mapping {
	n := d.n
	switch {
	case n.leaving || n.primary == nil || (d.leading() && d.onTrial()):
		return nil
	case d.usable() && !d.expectJump:
		return d.mapping()
	case d.leading() && n.config.Redundancy.Mode == NoRedundancy && d != n.domains[0] && d.estimate.Support() >= confirmed:
		return d.mapping() // a domain that the clock does not follow carries on its own time
	case d.leading():
		return &n.keeper.time
	case n.config.Profile == Automotive && n.config.Redundancy.Mode == NoRedundancy && d == n.domains[0] && n.keeper.source == holdover:
		return &n.keeper.time // with no election, nobody else can keep the nodes below together
	}
	return nil
}

// startSync has a Sync sent as soon as there is a time to send.
func (m *member) startSync() {
	now := m.p.n.now
	m.sync.next = max(now, m.lastSync.Add(m.sync.period()/8))
	if m.p.config.Shared {
		// After a failover everyone announces at once. Let the losers learn of it before they crowd the switch.
		m.sync.next = max(m.sync.next, now.Add(m.sync.period()/8))
	}
}

func (m *member) syncDeadline() ptp.Mono {
	if !m.transmits() || m.d.served() == nil {
		return ptp.Never
	}
	return m.sync.due()
}

// syncLocked reports whether the port sends at its parent's pace, and so forwards each Sync at once.
func (m *member) syncLocked() bool {
	return m.d.parent != nil && m.sync.interval == m.d.parent.syncInterval() && m.sync.grace == 0
}

// relay forwards a Sync that just came from the parent. If that was not good, our estimate goes instead.
func (m *member) relay(good bool) {
	now, period := m.p.n.now, m.sync.period()
	switch soon := now.Sub(m.lastSync) < period/4; {
	case !m.transmits() || m.sync.stopped():
	case m.syncLocked() && soon:
		// The timer has just sent one. It must not get in before the next Sync too.
		m.sync.next = now.Add(period + period/2)
	case m.syncLocked():
		m.sendSync(good)
	case !soon && now >= m.sync.next && m.d.served() == nil:
		// Until the estimate is confirmed, a port on its own timer has nothing else to send.
		m.sendSync(good)
	}
}

func (m *member) sendSync(relaying bool) {
	p, n, due := m.p, m.p.n, m.sync.next
	msg := ptp.Message{Header: p.header(ptp.Sync, m.d.config.Number, m.sync.fire(n), m.sync.interval), Padded: p.config.Shared}
	msg.Flags = ptp.TwoStep
	m.relaying, m.lastSync = relaying, n.now
	if n.keeper.source == ownClock && m.d.leading() {
		n.primary.check() // a jump must be known before its time goes out
	}
	var launch ptp.Mono
	switch period, lead := m.sync.period(), p.config.LaunchLead; {
	case m.syncLocked() && (relaying || n.now < due):
		// The timer only stands in for a Sync that is lost, so it gives the next one time to come.
		m.sync.next = n.now.Add(period + period/2)
	case m.syncLocked():
		m.sync.next = n.now.Add(period)
	case lead > 0:
		// An even pace, free of the host's jitter, lets receivers aim at their slots.
		launch = due.Add(2 * lead)
	}
	p.sendEvent(&msg, ticket{member: m}, launch)
}

// followUp tells the time at which a Sync left.
func (m *member) followUp(sequence uint16, left ptp.Time) {
	p, d := m.p, m.d
	if !m.transmits() {
		return
	}
	msg := ptp.Message{Header: p.header(ptp.FollowUp, d.config.Number, sequence, m.sync.interval), Info: ptp.Some(d.info)}
	if s := &d.latest; m.relaying && s.usable && left.Sub(s.arrival) < ptp.SpanOf(maxAge) {
		residence := left.Sub(s.arrival)
		p.counters.residence.add(&delayBounds, residence)
		msg.Timestamp, msg.Correction = s.origin, ptp.CorrectionOf(s.elapsed+residence.Scale(s.rate))
		msg.Info.Value.Rate = ptp.ScaledRateOf(s.rate)
	} else if served := d.served(); served != nil {
		msg.Timestamp = served.At(left)
		msg.Correction = ptp.CorrectionOf(msg.Timestamp.Fraction())
		msg.Info.Value.Rate = ptp.ScaledRateOf(served.RateAt(left))
	} else {
		return
	}
	// Behind a switch, each node's asymmetry is that of its own link, so the right two add up whoever leads.
	if p.config.Shared {
		msg.Correction -= ptp.CorrectionOf(p.config.Asymmetry)
	}
	p.send(&msg)
}
