package node

import (
	"slices"
	"time"

	"gptpd/bmca"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes the ports that serve plain IEEE 1588. Such a port has a
// server, is off in every instance, and is reported as a part of the first domain.

// ownTimeWait is how long after its start a node keeps its own clock's time from sensors, while
// a better one may yet come. Many step only once, and would then slew for days towards the real date.
const ownTimeWait = 10 * time.Second

// servesSensors reports whether p is a plain IEEE 1588 port, and d the domain under which that is reported.
func (p *port) servesSensors(d *domain) bool { return p.server != nil && d.index == 0 }

// holdsBackOwnTime reports whether sensors must wait for a better time than the node's own clock's, or the system's before a fix.
func (n *Node) holdsBackOwnTime(d *domain) bool {
	provisional := n.timeBase.View().State == timebase.Own || n.AwaitsFix()
	return n.uptime() < ownTimeWait && provisional && (d.Ordinary() || n.config.ExpectsOutsideTime())
}

// hasSensorsFor reports whether a domain that the node leads would have a plain IEEE 1588 port to lead.
func (n *Node) hasSensorsFor(d *domain) bool {
	return n.anySensorPortUp() && d.index == n.timeBase.View().Domain && !n.holdsBackOwnTime(d)
}

func (n *Node) anySensorPortUp() bool {
	return slices.ContainsFunc(n.ports, func(p *port) bool { return p.server != nil && p.up() })
}

// sensorSource returns the node's time, which it takes from view, as a server needs it.
func (n *Node) sensorSource(view *timebase.View) ieee1588.Source {
	d := n.domains[view.Domain]
	timescale := n.timeBase.Timescale()
	best := d.Best()
	if !d.GMPresent() {
		// Only holdover gets here. Sensors would drop a transmitter that ranks itself last.
		config := &n.config.Domains[d.index]
		best = bmca.Own(ptp.Grandmaster{Priority1: config.Priority1, Quality: n.config.Clock.Quality, Priority2: config.Priority2, Identity: n.config.Identity})
	}
	source := ieee1588.Source{
		Flags:    instance.FlagsOf(timescale),
		Announce: ptp.AnnounceBody{UTCOffset: timescale.UTCOffset, TimeSource: timescale.Source, Grandmaster: best.Grandmaster, StepsRemoved: best.StepsRemoved},
	}
	hasTime := (view.State != timebase.Own || d.Leading()) && !n.holdsBackOwnTime(d)
	if hasTime && !n.leaving && n.clocks.Primary() != localclock.None {
		source.Time = &view.Time
		source.Crystal = n.clocks.CrystalAt(n.now)
		source.Undated = !diagnose.PlausibleDate(view.Time.At(source.Crystal))
	}
	return source
}

// serveSensors sends whatever is due on a port, if it has a server.
func (n *Node) serveSensors(p *port) change {
	if p.server == nil || !p.up() {
		return 0
	}
	var c change
	view := n.timeBase.View()
	source := n.sensorSource(&view)
	for {
		msg, due := p.server.Next(n.now, &source)
		if !due {
			return c
		}
		if msg.Type == ptp.Sync && view.State == timebase.Own {
			// A jump of the clock must be known before its time goes out.
			n.clocks.CheckRoutinely(n.now)
			c |= n.serveClocks()
		}
		n.send(p, &msg)
	}
}

func (n *Node) followUpToSensors(p *port, sequenceID uint16, left ptp.Time) {
	view := n.timeBase.View()
	source := n.sensorSource(&view)
	followUp, ok := p.server.FollowUp(sequenceID, left, &source)
	if ok {
		n.send(p, &followUp)
	}
}

func (n *Node) receiveFromSensor(p *port, frame *Frame) change {
	authentic, c := n.authenticate(p, frame)
	if !authentic {
		return c
	}
	received := p.server.Receive(n.now, frame.Payload, ieee1588.Address{MAC: frame.Source, IP: frame.SourceIP})
	p.counters.dropped.Add(received.Drop)
	c |= reelectIf(received.Changed)
	if !received.Answer {
		return c
	}
	p.counters.received[wire.DelayReq]++
	var at arrival
	c |= n.convertArrival(p, frame, &at)
	if !at.stamped {
		return c
	}
	view := n.timeBase.View()
	source := n.sensorSource(&view)
	response, ok := p.server.DelayResp(&received.Header, at.time, &source)
	if !ok {
		return c
	}
	n.send(p, &response)
	p.server.CompareOrigin(n.now, &received, at.time, &source)
	if question := p.server.Ask(n.now, received.Header.Source); question != nil {
		p.egress.Enqueue(n.now, &question.Message, 0, egress.Request{TLV: question.TLV[:]})
		n.flush(p)
	}
	return c
}

func (n *Node) appendSensorAlarms(alarms []status.Alarm) []status.Alarm {
	for _, p := range n.ports {
		if p.server != nil {
			alarms = p.server.AppendAlarms(n.now, p.config.Interface, alarms)
		}
	}
	return alarms
}

// sensorRole returns the role of a port that has a server.
func (p *port) sensorRole() bmca.Role {
	if p.up() && p.server.Serving() {
		return bmca.Transmitter
	}
	return bmca.Disabled
}

func (p *port) sensorState() status.PortState {
	role := p.sensorRole()
	return status.PortState{
		Role: status.Role(role.String()), ASCapable: role == bmca.Transmitter && !p.egress.TimestampsLost(),
		SyncInterval: ptp.SpanOf(p.config.SyncInterval.Duration()), AnnounceInterval: ptp.SpanOf(p.config.AnnounceInterval.Duration()),
	}
}

// describeSensors completes the status of a port that has a server.
func (n *Node) describeSensors(p *port, s *status.Port) {
	view := n.timeBase.View()
	source := n.sensorSource(&view)
	s.PortState = n.portState(p, n.domains[0])
	s.IEEE1588 = p.server.Status(n.now, &source)
	p.counters.dropped.Include(s.Dropped, drop.NotServed)
	s.MaxLinkDelay = 0
	s.PdelayInterval = 0
	s.Received["delay_req"] = p.counters.received[wire.DelayReq]
	s.Sent["delay_resp"] = p.egress.Counters().Sent[wire.DelayResp]
}
