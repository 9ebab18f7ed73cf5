package node

import (
	"slices"
	"time"

	"gptpd/internal/node/egress"
	"gptpd/internal/node/histogram"
	"gptpd/internal/node/pdelay"
	"gptpd/ptp"
)

// This file routes the peer delay mechanism. Each function takes a domain that the link serves.

// asking reports whether requests go out. On a shared port only a parent answers.
func (n *Node) asking(p *port, d *domain) bool {
	return !n.leaving && !p.config.Protocol.Plain1588() && p.link(d).HasTarget() && (!p.Shared || d.Parent() == p.index())
}

func (n *Node) linkDeadline(p *port, d *domain) ptp.Mono {
	if !n.asking(p, d) {
		return ptp.Never
	}
	_, syncPeriod := n.slotDomain(p, p.link(d))
	return p.link(d).Deadline(syncPeriod)
}

// slotDomain returns the domain whose Sync times a link's slots, and the period of that Sync, if any is expected.
func (n *Node) slotDomain(p *port, link *pdelay.Link) (*domain, time.Duration) {
	if !p.Slotted {
		return nil, 0
	}
	for _, d := range n.domains {
		period := d.SyncPeriod(p.index())
		if period > 0 && p.link(d) == link {
			return d, period
		}
	}
	return nil, 0
}

// planSlot tells a slotted link of a Sync from the parent.
func (n *Node) planSlot(p *port, d *domain, arrival ptp.Time) {
	owner, period := n.slotDomain(p, p.link(d))
	if owner == d {
		now := pdelay.Instant{Mono: n.now, Crystal: n.clocks.CrystalAt(n.now), Rate: n.clocks.CrystalRate(n.now)}
		p.link(d).HearSync(now, arrival, period)
	}
}

func (n *Node) requestDelay(p *port, d *domain) change {
	// After a fallback the neighbour may only be following our version, which then says nothing of its own.
	preferCMLDS := p.link(d).NeighbourIs2020() || n.hearsCapableTLV(p) || p.egress.FellBack()
	request := p.link(d).Request(n.now, preferCMLDS)
	if request.Send {
		n.addCommonFlags(&request.Message)
		p.egress.Enqueue(n.now, &request.Message, request.Launch, egress.Request{})
		n.flush(p)
	}
	return n.useExchange(p, d, request.Result)
}

// addCommonFlags gives a peer delay message the flags of the domain that it is sent in, if any.
func (n *Node) addCommonFlags(msg *ptp.Message) {
	if d := n.domainNumbered(msg.Domain); d != nil && msg.SDO == ptp.SDOGPTP {
		msg.Flags |= d.CommonFlags()
	}
}

// hearsCapableTLV reports whether the neighbour sends the gPTP-capable TLV in any of the node's domains.
func (n *Node) hearsCapableTLV(p *port) bool {
	return slices.ContainsFunc(n.domains, func(d *domain) bool { return d.NeighborGptpCapable(n.now, p.index()) })
}

func (n *Node) requestLeft(p *port, request *ptp.Message, t1 ptp.Time) change {
	d := n.linkDomain(p, n.domainNumbered(request.Domain))
	var room pdelay.Parent
	return n.useExchange(p, d, p.link(d).Sent(n.now, request.Sequence, t1, sharedParent(p, d, &room)))
}

// receiveResponse takes a Pdelay_Resp or its follow-up. named is the domain in its header, if the node has that.
func (n *Node) receiveResponse(p *port, named *domain, msg *ptp.Message, at *arrival) change {
	d := n.linkDomain(p, named)
	if d == nil {
		return 0
	}
	if pdelay.IsOneStep(msg) {
		n.setOneStepRate(p, p.link(d))
	}
	var room pdelay.Parent
	result := p.link(d).Receive(n.now, msg, at.time, at.stamped, sharedParent(p, d, &room))
	if result.Responded {
		p.neighbours.Hear(n.now, msg, at.from)
	}
	return n.useExchange(p, d, result)
}

// linkDomain returns a domain whose link a message is for. Only on a shared port does that depend on the one named.
func (n *Node) linkDomain(p *port, named *domain) *domain {
	if p.Shared {
		return named
	}
	return n.domains[0]
}

// sharedParent fills in and returns room on a shared port, and otherwise returns nil.
func sharedParent(p *port, d *domain, room *pdelay.Parent) *pdelay.Parent {
	if !p.Shared {
		return nil
	}
	rate, known := d.ParentRate()
	*room = pdelay.Parent{Time: d.Estimate().Time, CumulativeRate: rate, RateKnown: known, Noise: d.Noise()}
	return room
}

// useExchange passes on what a link has found to the domains that get their time over it.
func (n *Node) useExchange(p *port, d *domain, result pdelay.Result) change {
	p.counters.dropped.Add(result.Drop)
	if result.InSlot {
		p.counters.slotLateness.Add(&histogram.Delays, result.SlotLateness)
	}
	c := reelectIf(result.VerdictChanged)
	if !result.Measured {
		return c
	}
	n.compareNeighbour(p)
	for _, user := range n.domains {
		if user.Parent() != p.index() || p.link(user) != p.link(d) {
			continue
		}
		arrival, waiting := user.ChangeDelay(n.now, result.DelayChange)
		if waiting {
			link := n.parentLink(user, arrival)
			c |= n.useSample(p, user, user.MeasureWaiting(n.now, &link))
		}
	}
	return c
}

// answerRequest responds to a Pdelay_Req. named is the domain in its header, if the node has that.
func (n *Node) answerRequest(p *port, named *domain, request *ptp.Message, at *arrival) change {
	var c change
	stranger := false
	if request.Source.Clock != p.identity.Clock {
		stranger = p.neighbours.Hear(n.now, request, at.from)
	}
	if p.Shared && (named == nil || !named.Transmits(p.index())) {
		return 0
	}
	if !p.Shared {
		p.egress.HearVersion(request.MinorVersion)
		c = reelectIf(p.links[0].HearRequest(n.now, &request.Header, stranger))
		c |= n.hearDomains(p, named, request)
		for _, d := range n.domains {
			d.HearPdelayReq(p.index(), &request.Header)
		}
	}
	if at.stamped {
		n.respond(p, request, at.time)
	}
	return c
}

// respond sends the Pdelay_Resp to a request that arrived at t2.
func (n *Node) respond(p *port, request *ptp.Message, t2 ptp.Time) {
	response := p.response(request, t2)
	n.addCommonFlags(&response)
	p.egress.Enqueue(n.now, &response, 0, egress.Request{Receipt: t2, Correction: request.Correction})
	n.flush(p)
}

// hearDomains takes a Pdelay_Req as a sign of the domains that the neighbour has.
func (n *Node) hearDomains(p *port, named *domain, request *ptp.Message) change {
	if request.SDO == ptp.SDOGPTP {
		return reelectIf(named != nil && named.HearDomain(n.now, p.index(), request.Interval))
	}
	// A neighbour that uses CMLDS has other domains than 0. If it sends no TLV to say which, any of ours may be one.
	var c change
	if !n.hearsCapableTLV(p) {
		for _, d := range n.domains {
			c |= reelectIf(d.HearDomain(n.now, p.index(), request.Interval))
		}
	}
	return c
}

// finishResponse sends the follow-up to a Pdelay_Resp that left at t3.
func (n *Node) finishResponse(p *port, response *ptp.Message, request egress.Request, t3 ptp.Time) {
	p.counters.turnaround.Add(&histogram.Delays, t3.Sub(request.Receipt))
	followUp := pdelay.ResponseFollowUp(response, request.Receipt, t3, request.Correction)
	n.addCommonFlags(&followUp)
	n.send(p, &followUp)
}
