package node

import (
	"slices"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/input"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes the ports that serve plain IEEE 1588. Each has a server, is off in every instance, and is reported under the first domain.

func (p *port) servesSensors(d *domain) bool { return p.server != nil && d.index == 0 }

func (n *Node) anySensorPortUp() bool {
	return slices.ContainsFunc(n.ports, func(p *port) bool { return p.server != nil && p.up() })
}

// hasSensorsFor reports whether a domain that the node leads would have a plain IEEE 1588 port to lead.
func (n *Node) hasSensorsFor(d *domain) bool {
	return n.anySensorPortUp() && d.index == n.timeBase.View().Domain && !n.sensorFacts(d).HoldsBack()
}

func (n *Node) sensorFacts(d *domain) ieee1588.Node {
	return ieee1588.Node{
		Uptime: n.uptime(), Running: !n.leaving && n.clocks.Primary() != localclock.None, Leading: d.Leading(),
		OwnTime: n.timeBase.View().State == timebase.Own, AwaitsFix: n.AwaitsFix(), MayGetBetter: d.Ordinary() || n.config.ExpectsOutsideTime(),
	}
}

// sensorSource returns the node's time, which it takes from view, as a server needs it.
func (n *Node) sensorSource(view *timebase.View) ieee1588.Source {
	d, timescale := n.domains[view.Domain], n.timeBase.Timescale()
	source := ieee1588.Source{Flags: instance.FlagsOf(timescale), Announce: ieee1588.AnnounceOf(timescale, d.Best(), d.GMPresent(), n.config.Grandmaster(d.index))}
	source.FromSystem = view.Origin == timebase.Outside && n.upstream == nil && len(n.config.PulseInputs) == 0
	if n.sensorFacts(d).HasTime() {
		source.Time, source.Crystal = &view.Time, n.clocks.CrystalAt(n.now)
		source.Undated = !diagnose.PlausibleDate(view.Time.At(source.Crystal))
	}
	return source
}

// serveSensors sends whatever is due on a port, if it has a server.
func (n *Node) serveSensors(p *port) (c change) {
	if p.server == nil || !p.up() {
		return 0
	}
	view := n.timeBase.View()
	source := n.sensorSource(&view)
	for msg, due := p.server.Next(n.now, &source); due; msg, due = p.server.Next(n.now, &source) {
		if msg.Type == ptp.Sync && view.State == timebase.Own {
			// A jump of the clock must be known before its time goes out.
			n.clocks.CheckRoutinely(n.now)
			c |= n.serveClocks()
		}
		n.send(p, &msg)
	}
	return c
}

func (n *Node) receiveFromSensor(p *port, frame *input.Frame) change {
	authentic, c := n.authenticate(p, frame)
	if !authentic {
		return c
	}
	received := p.server.Receive(n.now, frame.Payload, ieee1588.Address{MAC: frame.Source, IP: frame.SourceIP})
	p.counters.dropped.Add(received.Drop)
	var at arrival
	if received.Answer {
		p.counters.received[wire.DelayReq]++
		c |= n.convertArrival(p, frame, &at)
	}
	if at.stamped {
		view := n.timeBase.View()
		source := n.sensorSource(&view)
		for _, reply := range p.server.Reply(n.now, &received, at.time, &source) {
			p.egress.Enqueue(n.now, &reply.Message, 0, egress.Request{TLV: reply.TLV})
		}
		n.flush(p)
	}
	return c | reelectIf(received.Changed)
}

// describeSensors completes the status of a port that has a server.
func (n *Node) describeSensors(p *port, s *status.Port) {
	s.PortState = n.portState(p, n.domains[0])
	p.server.Describe(n.now, n.timeBase.Timescale().TAI, s)
	p.counters.dropped.Include(s.Dropped, drop.NotServed)
	s.Received["delay_req"], s.Sent["delay_resp"] = p.counters.received[wire.DelayReq], p.egress.Counters().Sent[wire.DelayResp]
}
