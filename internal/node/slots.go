package node

import (
	"cmp"
	"time"

	"gptpd/ptp"
	"gptpd/slot"
)

// slotPlan is a Pdelay_Req that a Sync has scheduled.
type slotPlan struct {
	at     ptp.Mono // when to hand it over; Never if none is planned
	launch ptp.Mono // when it should leave, if the kernel times that
	start  ptp.Time // the slot's, in crystal time
}

// slotDeadline returns when the next request is due: in its slot while Sync comes, else by the port's own timer.
func (l *link) slotDeadline() ptp.Mono {
	if l.slot.at != ptp.Never {
		return l.slot.at
	}
	if m := l.slotOwner(); m != nil {
		return l.cadence.next.Add(2 * m.syncPeriod())
	}
	return l.cadence.next
}

// slotOwner returns the domain whose Sync times the slots, if one is expected.
func (l *link) slotOwner() *member {
	if l.p.config.Slotted {
		for _, m := range l.p.members {
			if m.link == l && m == m.d.parent && m.syncExpires != ptp.Never {
				return m
			}
		}
	}
	return nil
}

// planSlot schedules a request after a Sync from the parent, if one is about due.
func (m *member) planSlot(arrival ptp.Time) {
	l, p, n := m.link, m.p, m.p.n
	period := m.syncPeriod()
	if l.slotOwner() != m || l.slot.at != ptp.Never || l.cadence.due() > n.now.Add(period/2) {
		return
	}
	length := p.config.SlotLength
	if length == 0 {
		speed := cmp.Or(p.state.Speed, slot.Gbps)
		length = slot.Length(slot.FullFrame, speed, speed)
	}
	start := arrival.Add(ptp.SpanOf(time.Duration(p.config.Slot) * length))
	lead := p.config.LaunchLead
	if lead == 0 {
		l.slot = slotPlan{at: n.monoAt(start), start: start}
		return
	}
	if n.monoAt(start) < n.now.Add(lead) {
		// There is no time to react to this Sync, so take the same slot after the next.
		start = start.Add(cmp.Or(m.pace, ptp.SpanOf(period)))
	}
	launch := n.monoAt(start)
	l.slot = slotPlan{at: launch.Add(-2 * lead), launch: launch, start: start}
}

// notePace learns the parent's Sync interval as our crystal measures it.
func (m *member) notePace(arrival ptp.Time) {
	gap, period := arrival.Sub(m.lastArrival), ptp.SpanOf(m.syncPeriod())
	m.lastArrival = arrival
	switch {
	case (gap - period).Abs() > period*ptp.Span(wildRate):
	case (m.pace - period).Abs() > period*ptp.Span(wildRate):
		m.pace = gap
	default:
		m.pace += (gap - m.pace) / 8
	}
}
