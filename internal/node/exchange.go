package node

import (
	"gptpd/ptp"
)

// maxLinkDelay is beyond any real link, software timestamps and switches included.
const maxLinkDelay ptp.Span = 50e6

// exchange is one peer delay measurement. Its parts may come in any order.
type exchange struct {
	open      bool
	sequence  uint16
	slot      slotPlan
	responder ptp.PortIdentity
	// t1 and t4 are in our crystal time, t2 and t3 in the neighbour's.
	t1, t2, t3, t4                      ptp.Time
	sent, answered, stamped, followed   bool
	crowded, looped, done, hasResponder bool
}

func (l *link) sent(sequence uint16, t1 ptp.Time) {
	if x := &l.exchange; x.open && x.sequence == sequence {
		x.t1, x.sent = t1, true
		if x.slot.at != ptp.Never {
			l.p.counters.slotLateness.add(&delayBounds, max(t1.Sub(x.slot.start), 0))
		}
		l.complete()
	}
}

// receive takes a Pdelay_Resp or its follow-up.
func (l *link) receive(msg *ptp.Message, from ptp.MAC, t4 ptp.Time, stamped bool) {
	p, x := l.p, &l.exchange
	switch {
	case msg.Port != p.identity && p.config.Shared:
		return // for another node on the segment
	case msg.Port != p.identity || !x.open || msg.Sequence != x.sequence:
		p.drop(dropUnmatched)
		return
	case msg.Source.Clock == p.identity.Clock:
		x.looped = true
		p.drop(dropLoop)
		return
	}
	if msg.Type == ptp.PdelayResp {
		p.neighbours.hear(p, msg.Source, from).responses++
	}
	switch {
	case p.config.Shared && msg.Source != l.neighbour:
		p.drop(dropNotParent)
		return
	case x.hasResponder && msg.Source != x.responder:
		x.crowded = true
		p.drop(dropSeveralResponders)
		return
	}
	x.responder, x.hasResponder = msg.Source, true
	switch when := msg.Timestamp.Add(msg.Correction.Span()); {
	case msg.Type == ptp.PdelayResp && !x.answered:
		x.t2, x.t4, x.answered, x.stamped = when, t4, true, stamped
	case msg.Type == ptp.PdelayRespFollowUp && !x.followed:
		x.t3, x.followed = when, true
	default:
		p.drop(dropUnmatched)
	}
	l.complete()
}

func (l *link) complete() {
	p, x := l.p, &l.exchange
	if x.done || x.crowded || l.crowded > 0 || !x.sent || !x.stamped || !x.followed {
		return
	}
	x.done, l.unanswered, l.looped = true, 0, false
	if x.responder != l.neighbour && l.neighbour != (ptp.PortIdentity{}) {
		l.meet(x.responder)
	}
	l.neighbour = x.responder
	roundTrip, turnaround := x.t4.Sub(x.t1), x.t3.Sub(x.t2)
	if (roundTrip-turnaround).Abs() > 2*maxLinkDelay || turnaround < 0 {
		p.drop(dropDelayOutlier) // the neighbour stepped its clock
		l.nonsense = min(l.nonsense+1, 1<<16)
		l.judge()
		return
	}
	l.exchanges++
	ours, theirs := x.t1.Add(roundTrip/2), x.t2.Add(turnaround/2)
	if !p.config.Shared {
		l.rate.Add(ours, theirs)
	}
	rate, known := l.neighbourRate(ours)
	if p.config.Shared && l.rate.Support() < 3 {
		// Queues spoil the first few rate samples, and Sync has had more.
		rate, known = l.owner.d.parentRate(ours)
	}
	old, delay := l.delay.value, (roundTrip.Scale(rate)-turnaround)/2
	switch {
	case p.n.config.Baseline != NoBaseline:
		l.delay.set(delay)
	case !known:
		l.delay.guess(delay)
		l.nonsense = min(l.nonsense+1, 1<<16)
	case !l.delay.add(delay, l.queueNoise()):
		p.drop(dropDelayOutlier)
	case p.config.Shared:
		l.rate.Add(ours, theirs)
	}
	l.judge()
	for _, m := range p.members {
		if m.link == l && m == m.d.parent {
			m.d.delayChanged(l.delay.value - old)
		}
	}
}

// queueNoise is 0 on a direct link. Behind a switch it is the noise of an
// exchange that met no queue, which is best known from Sync.
func (l *link) queueNoise() ptp.Span {
	if !l.p.config.Shared {
		return 0
	}
	return l.owner.d.estimate.Noise()
}

// answer responds to a Pdelay_Req. m is the domain that it names, if the node has that.
func (p *port) answer(request *ptp.Message, from ptp.MAC, m *member, t2 ptp.Time, stamped bool) {
	if request.Source.Clock != p.identity.Clock {
		p.neighbours.hear(p, request.Source, from).requests++
	}
	if p.config.Shared {
		if m == nil || !m.transmits() {
			return
		}
	} else {
		p.heard.version2011 = request.MinorVersion == 0
		l := p.links[0]
		l.noCMLDS = l.noCMLDS && request.SDO != ptp.SDOCMLDS
		l.wake()
		if m != nil && request.SDO == ptp.SDOGPTP {
			m.present(0)
		}
	}
	if !stamped {
		return
	}
	response := ptp.Message{
		Header:    p.header(ptp.PdelayResp, request.Domain, request.Sequence, ptp.IntervalStop),
		Timestamp: t2, Port: request.Source,
	}
	response.SDO, response.Flags = request.SDO, ptp.TwoStep
	p.sendEvent(&response, ticket{arrival: t2, correction: request.Correction}, 0)
}

// finishAnswer sends the follow-up to a Pdelay_Resp that left at t3.
func (p *port) finishAnswer(t *ticket, t3 ptp.Time) {
	p.counters.turnaround.add(&delayBounds, t3.Sub(t.arrival))
	// 802.1AS and IEEE 1588 give t2's fraction opposite signs. Taking it off t3
	// instead makes the turnaround exact for both.
	t3 = t3.Add(-t.arrival.Fraction())
	msg := ptp.Message{
		Header:    p.header(ptp.PdelayRespFollowUp, t.key.domain, t.key.sequence, ptp.IntervalStop),
		Timestamp: t3, Port: t.key.requester,
	}
	// The request's correction goes back, as ptp4l sends its asymmetry that way.
	msg.SDO, msg.Correction = t.key.sdo, ptp.CorrectionOf(t3.Fraction())+t.correction
	p.send(&msg)
}
