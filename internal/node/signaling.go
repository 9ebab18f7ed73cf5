package node

import (
	"slices"
	"time"

	"gptpd/ptp"
)

const (
	// capableTimeout is how many of its intervals a gPTP-capable TLV holds for.
	capableTimeout = 9
	// An automotive receiver asks for another Sync interval this often, this many times.
	requestGap, maxRequests = 2 * time.Second, 3
	// startupSamples is how many Syncs it takes at the start-up rate.
	startupSamples = 64
)

type signalState struct {
	capable cadence
	// Until when the neighbour is known to have this domain, and to send the gPTP-capable TLV.
	presentUntil, capableUntil ptp.Mono

	wanted      ptp.LogInterval
	requests    int
	nextRequest ptp.Mono
}

// capableInterval is long in domain 0, where nothing depends on the TLV.
func (m *member) capableInterval() ptp.LogInterval {
	if m.d.config.Number == 0 {
		return 3
	}
	return 0
}

// present notes that the neighbour has this domain, from a message that comes at that interval.
func (m *member) present(interval ptp.LogInterval) {
	n := m.p.n
	n.unsettled = n.unsettled || !m.supported()
	m.signal.presentUntil = max(m.signal.presentUntil, n.now.Add(capableTimeout*interval.Duration()))
}

func (p *port) neighbourIs2020() bool {
	return slices.ContainsFunc(p.members, func(m *member) bool { return p.n.now < m.signal.capableUntil })
}

func (m *member) receiveSignal(msg *ptp.Message) {
	p, n, config := m.p, m.p.n, m.p.config
	// On a shared port, one node's wish would be forced on all.
	if config.Shared {
		return
	}
	if msg.Capable.Present {
		interval := heardInterval(msg.Capable.Value, 0)
		m.present(interval)
		m.signal.capableUntil = n.now.Add(capableTimeout * interval.Duration())
	}
	if msg.CapableRequest.Present {
		m.signal.capable.request(msg.CapableRequest.Value, m.capableInterval(), capableTimeout, n.now)
	}
	if request := &msg.Request.Value; msg.Request.Present {
		m.sync.request(request.Sync, config.SyncInterval, config.SyncTimeout, n.now)
		// Some automotive receivers fill the other two fields with "stop", meaning nothing by it.
		if n.config.Profile != Automotive {
			m.announce.cadence.request(request.Announce, config.AnnounceInterval, config.AnnounceTimeout, n.now)
			p.links[0].cadence.request(request.Pdelay, config.PdelayInterval, 0, n.now)
		}
	}
}

func (m *member) capableDeadline() ptp.Mono {
	p := m.p
	if p.n.config.Profile != Standard || p.config.MinorVersion == 0 || p.config.Shared || m.fixed == Off || !m.link.capable() || p.n.leaving {
		return ptp.Never
	}
	return m.signal.capable.due()
}

func (m *member) sendCapable() {
	m.signal.capable.fire(m.p.n)
	msg := m.signaling()
	msg.Capable = ptp.Some(m.signal.capable.interval)
	m.p.send(&msg)
}

func (m *member) signaling() ptp.Message {
	m.p.signalSequence++
	return ptp.Message{Header: m.p.header(ptp.Signaling, m.d.config.Number, m.p.signalSequence, ptp.IntervalStop), Port: ptp.AllPorts()}
}

// requestInterval moves an automotive parent between its start-up and operating Sync intervals.
func (m *member) requestInterval() {
	n, config, s := m.p.n, m.p.config, &m.signal
	if n.config.Profile != Automotive || config.Shared {
		return
	}
	heard := m.syncHeard.Value
	wanted, satisfied := config.OperatingSyncInterval, heard == config.OperatingSyncInterval
	if m.d.estimate.Support() < startupSamples {
		wanted, satisfied = ptp.IntervalInitial, heard <= config.SyncInterval
	}
	if wanted != s.wanted || satisfied {
		s.wanted, s.requests = wanted, 0
	}
	if satisfied || s.requests == maxRequests || n.now < s.nextRequest {
		return
	}
	s.requests, s.nextRequest = s.requests+1, n.now.Add(requestGap)
	msg := m.signaling()
	msg.Request = ptp.Some(ptp.IntervalRequest{
		Pdelay: ptp.IntervalUnchanged, Sync: wanted, Announce: ptp.IntervalUnchanged,
		ComputeRate: true, ComputeDelay: true, OneStep: true,
	})
	m.p.send(&msg)
}
