package sim

import (
	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/internal/node/input"
	"gptpd/ptp"
	"gptpd/slot"
)

func (h *Host) processing() ptp.Span { return about(&h.random, h.Timing.MeanProcessing()) }

func (h *Host) send(now ptp.Mono, a *action.Action) {
	r, p := h.region, &h.ports[a.Port]
	if !p.up() {
		h.core.SendFailed(now, a.Port)
		return
	}
	f := r.newFrame(a.Payload)
	f.end = p.end
	f.Source = h.address(a.Port)
	f.event = a.Event
	f.boot = h.boot
	f.tagged = h.tagged
	if f.tagged {
		f.size = max(slot.Bytes(len(f.Payload))+Framing+Tag, MinFrame)
	}
	f.at = later(instant(r.now).Add(h.processing()), instant(p.lastOut))
	p.lastOut = after(f.at)
	if a.Launch != 0 {
		f.at = later(f.at, instant(r.now).Add(h.until(now, a.Launch)))
	} else if p.end.queues == nil && h.Stamps.TxType == input.TwoStep {
		// This saves an event. A one-step NIC needs it, to read its clock as the frame leaves.
		p.end.transmit(f)
		return
	}
	r.departing++
	r.push(after(f.at), enqueue, f.index)
}

// leave timestamps and taps a frame that meets the wire at start. It returns any extra delay, and false to lose it.
func (h *Host) leave(f *frame, start ptp.Time) (ptp.Span, bool) {
	r, id := h.region, f.end.port
	if f.event {
		h.stampTransmit(f, start)
	}
	if h.Muted {
		return 0, false
	}
	h.ports[id].lie.tell(f.Payload, start, h.Stamps.TxType)
	if r.sim.Tap == nil {
		return 0, true
	}
	r.packet = Packet{At: start, Now: r.now, From: h, Port: id, Source: f.Source, Tagged: f.tagged, Payload: f.Payload}
	r.sim.Tap(&r.packet)
	f.Payload, f.Source = r.packet.Payload, r.packet.Source
	return r.packet.Delay, !r.packet.Drop
}

// arrive takes a frame off the wire.
func (h *Host) arrive(f *frame) {
	whole := f.whole()
	f.at = f.at.Add(h.Stamps.Latency.Ingress)
	f.due = after(whole.Add(h.processing()))
	p, t := &h.ports[f.end.port], typeOf(f.Payload)
	last := &p.lastIn
	if h.Timing.Residence > 0 && (t == ptp.Sync || t == ptp.FollowUp) {
		f.due += h.Timing.Residence
		last = &p.lastHeld
	}
	f.due = max(f.due, *last)
	*last = f.due
	if f.event && h.Stamps.RxHold > 0 {
		read := h.takeLatch(f)
		if h.Stamps.HoldsEvents {
			f.due = max(f.due, read)
		}
	}
	h.await(f)
}

func (h *Host) await(f *frame) {
	f.host = h
	h.region.push(min(f.due, after(f.at)+lookBack/2), pickUp, f.index)
}

func (h *Host) pickUp(f *frame) {
	r := h.region
	if f.event && !f.latched {
		h.latch(f)
	}
	switch {
	case f.due > r.now:
		r.push(f.due, pickUp, f.index)
	case !f.echo && (h.Deaf || f.plugged != f.end.plugged), h.held.length == socketBuffer:
		r.release(f)
	case r.now < h.stalledUntil || h.held.length > 0:
		h.held.push(f)
	default:
		h.deliver(f)
	}
}

func (h *Host) deliver(f *frame) {
	if watch := h.region.sim.OnReceive; watch != nil && !f.echo && h.Running() {
		watch(h, f.end.port, &f.Frame)
	}
	if h.core != nil && (!f.echo || f.boot == h.boot) {
		now := h.Mono()
		if f.echo {
			h.core.Sent(now, f.end.port, f.Payload, f.Stamp)
		} else {
			h.receive(now, f)
		}
		h.drain(now)
	} else if h.boundary != nil && (!f.echo || f.boot == h.boot) {
		h.boundary.deliver(h.Mono(), f)
	}
	h.region.release(f)
}

func (h *Host) receive(now ptp.Mono, f *frame) {
	if h.region.sim.OnSample == nil {
		h.core.Receive(now, f.end.port, f.Frame)
		return
	}
	before := h.core.Samples()
	h.core.Receive(now, f.end.port, f.Frame)
	if h.core.Samples() != before {
		h.region.tell(report{host: h, sample: true, Notice: Notice{At: h.region.now}})
	}
}

// Inject hands the node a frame now, as if from the wire, timestamped by the port's clock.
func (h *Host) Inject(p node.PortID, source ptp.MAC, payload []byte) {
	h.Do(func(core *node.Node, now ptp.Mono) {
		stamp := h.clockOf(p).stamp(instant(h.region.now), 0, &h.random)
		core.Receive(now, p, input.Frame{Source: source, Payload: payload, Stamp: stamp, Stamped: true})
	})
}

// Type returns the message's type without decoding it.
func (p *Packet) Type() ptp.Type { return typeOf(p.Payload) }

func typeOf(payload []byte) ptp.Type {
	if len(payload) == 0 {
		return 0xF
	}
	return ptp.Type(payload[0] & 0xF)
}
