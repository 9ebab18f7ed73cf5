package instance

import (
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/ptp"
)

const (
	// gPtpCapableReceiptTimeout is how many of its intervals a gPTP-capable TLV holds for.
	gPtpCapableReceiptTimeout = 9
	// A receiver asks for another Sync interval every requestGap, up to maxRequests times.
	requestGap  = 2 * time.Second
	maxRequests = 3
	// startupSamples is how many Syncs it takes at the initial interval.
	startupSamples = 64
)

// signaling is what a port and its neighbour have told each other in Signaling.
type signaling struct {
	// capable times the gPTP-capable TLV.
	capable cadence.Timer
	// The neighbour is known to have this domain until domainUntil, and to send that TLV until capableUntil.
	domainUntil, capableUntil ptp.Mono

	// wanted is the Sync interval that the parent has been asked for, requests times.
	wanted      ptp.LogInterval
	requests    int
	nextRequest ptp.Mono
	// asked is true once any request has been sent on this link.
	asked bool
	// syncs counts those since link-up, as far as startupSamples.
	syncs int
}

// capableInterval is long in domain 0, where nothing depends on the TLV.
func (in *Instance) capableInterval() ptp.LogInterval {
	if in.config.Domain == 0 {
		return 3
	}
	return 0
}

func (p *port) neighbourHasDomain(now ptp.Mono) bool {
	return !p.config.NeedCapable || now < p.signaling.domainUntil
}

// HearDomain notes a sign, repeated at that interval, that a port's neighbour has this domain. It reports whether Elect is needed.
func (in *Instance) HearDomain(now ptp.Mono, index int, interval ptp.LogInterval) bool {
	p := &in.ports[index]
	lasts := gPtpCapableReceiptTimeout * max(heardInterval(interval, 0), 0).Duration()
	return p.hearDomain(now, max(p.signaling.domainUntil, now.Add(lasts)))
}

// hearTime takes an Announce, Sync or Follow_Up as a sign of the domain. A neighbour that sends no
// gPTP-capable TLV falls silent once it follows this node, so its sign lasts as long as the link.
func (in *Instance) hearTime(now ptp.Mono, index int) (changed bool) {
	if in.NeighborGptpCapable(now, index) {
		return false
	}
	return in.ports[index].hearDomain(now, ptp.Never)
}

func (p *port) hearDomain(now, until ptp.Mono) (changed bool) {
	changed = !p.neighbourHasDomain(now)
	p.signaling.domainUntil = until
	return changed
}

// NeighborGptpCapable reports whether a port's neighbour sends the gPTP-capable TLV, and so follows 802.1AS-2020.
func (in *Instance) NeighborGptpCapable(now ptp.Mono, index int) bool {
	return now < in.ports[index].signaling.capableUntil
}

func (in *Instance) receiveSignaling(now ptp.Mono, p *port, msg *ptp.Message) Result {
	var result Result
	// On a shared port, one node's wish would be forced on all.
	if p.config.Shared {
		return result
	}
	if msg.Capable.Present {
		interval := heardInterval(msg.Capable.Value, 0)
		p.signaling.capableUntil = now.Add(gPtpCapableReceiptTimeout * interval.Duration())
		result.Changed = p.hearDomain(now, p.signaling.capableUntil)
	}
	if msg.CapableRequest.Present {
		p.signaling.capable.Request(now, msg.CapableRequest.Value, in.capableInterval(), gPtpCapableReceiptTimeout)
	}
	if msg.Request.Present {
		request := &msg.Request.Value
		slowdown := p.config.SyncReceiptTimeout
		if in.config.PromptIntervals {
			slowdown = 0
		}
		p.syncOut.timer.Request(now, request.Sync, p.config.SyncInterval, slowdown)
		if !in.config.NoAnnounce {
			p.announceOut.timer.Request(now, request.Announce, p.config.AnnounceInterval, p.config.AnnounceReceiptTimeout)
		}
	}
	return result
}

func (in *Instance) capableDue(now ptp.Mono, p *port) ptp.Mono {
	// Some 802.1AS-2011 devices read any Signaling as an interval request.
	understood := p.neighbourIs2020 || now < p.signaling.capableUntil
	if !p.config.SendCapable || !understood || p.config.Role == Off || !p.linkCapable || in.leaving {
		return ptp.Never
	}
	return p.signaling.capable.Due()
}

// Signaling returns the Signaling that is Due on a port: the gPTP-capable TLV, or one that needs the TLV which asks for the budget.
func (in *Instance) Signaling(now ptp.Mono, index int) (msg ptp.Message, asks bool) {
	p := &in.ports[index]
	if now >= in.requestDue(p) {
		return in.budgetRequest(now, p), true
	}
	timer := &p.signaling.capable
	timer.Fire(now)
	msg = in.emptySignaling()
	msg.Capable = ptp.Some(timer.Interval)
	return msg, false
}

func (in *Instance) signalingDue(now ptp.Mono, p *port) ptp.Mono {
	return min(in.capableDue(now, p), in.requestDue(p))
}

// emptySignaling leaves the sequenceId out, as a port's domains count that together.
func (in *Instance) emptySignaling() ptp.Message {
	return ptp.Message{Header: in.header(ptp.Signaling, 0, ptp.IntervalStop), Port: ptp.AllPorts()}
}

// syncTimeout returns syncReceiptTimeout as a time. A parent that was asked to slow down may do so with no warning.
func (p *port) syncTimeout(now ptp.Mono) time.Duration {
	interval := p.parentInterval()
	s := &p.signaling
	if s.requests > 0 && now < s.nextRequest && s.wanted != ptp.IntervalInitial {
		interval = max(interval, s.wanted)
	}
	return receiptTimeout(interval, p.config.SyncReceiptTimeout)
}

// IntervalRequest returns a request to send to the parent after a Sync, if the
// time has come to move it between its initial and operating Sync intervals.
func (in *Instance) IntervalRequest(now ptp.Mono) (ptp.Message, bool) {
	p := &in.ports[in.parent]
	s := &p.signaling
	// A port that is reloaded to ask for no interval first takes back what it has asked for.
	asksForNone := p.config.OperatingSyncInterval == ptp.IntervalUnchanged
	if !in.config.RequestIntervals || p.config.Shared || (asksForNone && !s.asked) {
		return ptp.Message{}, false
	}
	s.syncs = min(s.syncs+1, startupSamples)
	heard := p.syncIn.interval.Value
	wanted := p.config.OperatingSyncInterval
	satisfied := heard == wanted
	if asksForNone || min(s.syncs, in.tracker.estimator.Support()) < startupSamples {
		wanted = ptp.IntervalInitial
		satisfied = heard <= p.config.SyncInterval
	}
	if wanted != s.wanted || satisfied {
		s.wanted = wanted
		s.requests = 0
	}
	if satisfied || s.requests == maxRequests || now < s.nextRequest {
		return ptp.Message{}, false
	}
	s.requests++
	s.asked = true
	s.nextRequest = now.Add(requestGap)
	p.syncTimeoutAt = now.Add(p.syncTimeout(now))
	return in.intervalRequest(wanted), true
}

// intervalRequest asks for the initial intervals of Pdelay_Req and Announce, as this node never asks for others.
// "Unchanged" would do harm: where char is unsigned, as on ARM, Avnu's daemon takes it for an interval.
func (in *Instance) intervalRequest(sync ptp.LogInterval) ptp.Message {
	msg := in.emptySignaling()
	msg.Request = ptp.Some(ptp.IntervalRequest{
		Pdelay: ptp.IntervalInitial, Sync: sync, Announce: ptp.IntervalInitial,
		ComputeRate: true, ComputeDelay: true, OneStep: true,
	})
	return msg
}
