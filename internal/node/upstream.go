package node

import (
	"gptpd/internal/node/drop"
	"gptpd/internal/node/input"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/upstream"
	"gptpd/ptp"
)

// This file routes the port that takes time by plain IEEE 1588. It is off in every instance, and is reported as a part of the first domain.

// takes1588 reports whether p is that port, and d the domain under which it is reported.
func (p *port) takes1588(d *domain) bool { return p.upstream != nil && d.index == 0 }

// hasUpstreamTime reports whether the node's time comes from that port, or is carried on from it.
func (n *Node) hasUpstreamTime(view *timebase.View) bool {
	return n.upstream != nil && view.Origin == timebase.Outside && view.State != timebase.Own
}

func (n *Node) receiveUpstream(p *port, frame *input.Frame) change {
	authentic, c := n.authenticate(p, frame)
	if !authentic {
		return c
	}
	msg := &ptp.Message{}
	if reason := p.upstream.Decode(n.now, msg, frame.Payload); reason != drop.None {
		p.counters.dropped.Add(reason)
		return c
	}
	p.counters.received[msg.Type]++
	c |= n.expireTimestamps(p)
	var at arrival
	if msg.Type.Event() {
		c |= n.convertArrival(p, frame, &at)
	}
	hardware := upstream.Hardware{PairingError: n.clocks.PairingError(n.now, p.clock), RippleError: n.clocks.RippleError(p.upstream.Instance().Noise())}
	result := p.upstream.Receive(n.now, msg, instance.Frame{Arrival: at.time, Stamped: at.stamped}, hardware)
	if result.Answer {
		n.respond(p, msg, at.time)
	}
	return c | n.useUpstream(p, &result)
}

func (n *Node) useUpstream(p *port, result *upstream.Result) change {
	p.counters.dropped.Add(result.Drop)
	sample := &result.Sample
	if sample.Rejected {
		p.counters.dropped.Add(drop.SyncOutlier)
	}
	if sample.Accepted {
		n.domains[0].offset = n.clocks.ReadingAt(sample.Arrival).Sub(sample.Time)
	}
	if sample.Accepted && p.clock == n.clocks.Primary() {
		n.clocks.CompareQueued(n.now, localclock.Route(p.id), sample.Arrival, sample.Time.Add(-p.upstream.Delay().MeanLinkDelay))
	}
	if sample.Accepted || sample.Rejected {
		return n.updateTime(false) | reelectIf(result.Changed)
	}
	return reelectIf(result.Changed)
}

func (n *Node) tickUpstream(p *port) change {
	request, send, changed := p.upstream.Tick(n.now)
	if send && !n.leaving {
		n.send(p, &request)
	}
	return reelectIf(changed)
}
