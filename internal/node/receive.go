package node

import (
	"time"

	"gptpd/internal/node/drop"
	"gptpd/internal/node/input"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// maxAge is how long a received timestamp may wait to be read and still be used.
const maxAge = 100 * time.Millisecond

// arrival is when a message reached a port.
type arrival struct {
	// time is in crystal time, and is known if stamped.
	time    ptp.Time
	stamped bool
	from    ptp.MAC
}

// Receive hands in a frame.
func (n *Node) Receive(now ptp.Mono, port PortID, frame input.Frame) {
	c := n.begin(now)
	c |= n.receive(n.ports[port], &frame)
	n.finish(c, port)
}

func (n *Node) receive(p *port, frame *input.Frame) change {
	if !p.up() || n.leaving {
		p.counters.dropped.Add(drop.LinkDown)
		return 0
	}
	if p.upstream != nil {
		return n.receiveUpstream(p, frame)
	}
	if p.server != nil {
		return n.receiveFromSensor(p, frame)
	}
	msg := &ptp.Message{}
	if reason := n.decoder.Decode(msg, frame.Payload); reason != drop.None {
		p.counters.dropped.Add(reason)
		if reason == drop.NotGPTP && msg.SDO == ptp.SDO1588 {
			return reelectIf(p.symptoms.HearIEEE1588(n.now, &msg.Header))
		}
		return 0
	}
	admitted, c := n.admit(p, msg, frame)
	if !admitted {
		return c
	}
	p.counters.received[msg.Type]++
	c |= n.expireTimestamps(p)
	if msg.Source.Clock != p.identity.Clock {
		p.symptoms.HearNeighbour(n.now, msg.Type, p.links[0].Verdict() == pdelay.NoResponse)
		p.symptoms.HearSender(n.now, msg, frame.Source, p.identity)
	}

	at := arrival{from: frame.Source}
	if msg.Type.Event() {
		c |= n.convertArrival(p, frame, &at)
		p.egress.Hear(n.arrivalMono(&at), &msg.Header)
	}
	d := n.domainNumbered(msg.Domain)
	switch {
	case msg.Type == ptp.PdelayReq:
		c |= n.answerRequest(p, d, msg, &at)
	case wire.IsPdelay(msg.Type):
		c |= n.receiveResponse(p, d, msg, &at)
	case msg.Source.Clock == p.identity.Clock:
		p.counters.dropped.Add(drop.Loop)
	case d == nil:
		p.counters.dropped.Add(drop.OtherDomain)
		c |= reelectIf(p.symptoms.HearOtherDomain(n.now, msg.Domain))
	default:
		c |= n.receiveInDomain(p, d, msg, instance.Frame{Payload: frame.Payload, Arrival: at.time, Stamped: at.stamped})
	}
	return c
}

// convertArrival fills in when an event message reached the port.
func (n *Node) convertArrival(p *port, frame *input.Frame, at *arrival) change {
	if !frame.Stamped {
		p.counters.dropped.Add(drop.RxTimestampMissing)
		c := reelectIf(p.symptoms.MissTimestamp(n.now))
		if p.symptoms.Unstamped() {
			n.checkStamping(p)
		}
		return c
	}
	if n.clocks.BeingMeasured(p.clock) {
		// The timestamp is not at fault, so it is no symptom.
		p.counters.dropped.Add(drop.TimestampUnusable)
		return 0
	}
	crystal, ok := n.clocks.Convert(n.now, p.clock, frame.Stamp, n.now.Add(-maxAge))
	at.time = crystal.Add(-p.Latency.Ingress)
	at.stamped = ok
	if !ok {
		p.counters.dropped.Add(drop.TimestampUnusable)
	}
	return n.serveClocks() | reelectIf(p.symptoms.HaveTimestamp(n.now, ok))
}

// arrivalMono returns when an event message reached the port on the monotonic clock, or now if that is not known.
func (n *Node) arrivalMono(at *arrival) ptp.Mono {
	if !at.stamped {
		return n.now
	}
	age := n.clocks.CrystalAt(n.now).Sub(at.time).Duration()
	return n.now.Add(-max(age, 0))
}

// receiveInDomain hands an Announce, Sync, Follow_Up or Signaling to its instance.
func (n *Node) receiveInDomain(p *port, d *domain, msg *ptp.Message, frame instance.Frame) change {
	var c change
	adopted := d.AdoptSender(n.now, p.index(), msg)
	if adopted {
		n.elect()
		c = retime
	}
	result := d.Receive(n.now, p.index(), msg, frame)
	p.counters.dropped.Add(result.Drop)
	c |= reelectIf(result.Changed)
	if msg.Request.Present {
		p.link(d).RequestInterval(n.now, msg.Request.Value.Pdelay)
		p.link(d).RequestMeasuring(msg.Request.Value.ComputeDelay)
	}
	if result.Reply {
		c |= n.transmit(p, d)
	}
	if result.RealInterval.Present {
		n.warn(notice.PortChanged, p.id, "the neighbour sends %v every %v, but its header says %v; timeouts go by the real interval",
			msg.Type, result.RealInterval.Value.Duration(), msg.Interval.Duration())
	}
	if result.Unannounced {
		c |= reelectIf(p.symptoms.HearUnannounced(n.now))
	}
	if result.FromParent && frame.Stamped && p.Slotted {
		n.planSlot(p, d, frame.Arrival)
	}
	if result.FromParent && msg.Type == ptp.FollowUp {
		d.autosar.Keep(p.index(), p.autosar)
	}
	if result.Paired {
		c |= n.measureSync(p, d)
	}
	return c
}
