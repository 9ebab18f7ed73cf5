package node

import (
	"slices"
	"time"

	"gptpd/ptp"
	"gptpd/slot"
)

const (
	maxQueued = MaxNeighbours + 4*MaxDomains
	// frameOverhead is the header, tag, checksum, preamble and gap around a payload.
	frameOverhead slot.Bytes = 42
)

// outbox holds frames that must wait: for the guard window or, as many NICs
// keep only one transmit timestamp, for the event message before them.
type outbox struct {
	general, events []letter
	spare           [][]byte
	wake            ptp.Mono
	wireFree        ptp.Mono // when the frames already handed over will have left
}

type letter struct {
	payload []byte
	ticket  ticket
	queued  ptp.Mono
	launch  ptp.Mono // the earliest; 0 for at once
}

func (o *outbox) clear() {
	for len(o.general) > 0 {
		o.pop(&o.general)
	}
	for len(o.events) > 0 {
		o.pop(&o.events)
	}
	o.wake = ptp.Never
}

func (o *outbox) pop(queue *[]letter) {
	o.spare = append(o.spare, (*queue)[0].payload[:0])
	*queue = slices.Delete(*queue, 0, 1)
}

// send queues a general message.
func (p *port) send(msg *ptp.Message) { p.sendEvent(msg, ticket{}, 0) }

// sendEvent queues a message with what is needed when its timestamp comes back.
func (p *port) sendEvent(msg *ptp.Message, t ticket, launch ptp.Mono) {
	n, o := p.n, &p.out
	n.encoded, _ = msg.AppendBinary(n.encoded[:0]) // only a foreign type fails
	t.key = keyOf(msg)
	l := letter{n.encoded, t, n.now, launch}
	// Most frames need not wait, and then the queues' memory stays untouched.
	if len(o.general)+len(o.events) == 0 && n.now >= p.stamps.busyUntil && p.post(&l, msg.Type.Event()) {
		return
	}
	queue, limit := &o.general, maxQueued
	if msg.Type.Event() {
		queue = &o.events
	}
	at := len(*queue)
	if msg.Type == ptp.PdelayResp {
		limit = MaxNeighbours
	} else if msg.Type.Event() {
		// However many ask for the link delay, our own messages go first.
		for at > 0 && o.events[at-1].ticket.key.kind == ptp.PdelayResp {
			at--
		}
	}
	if len(*queue) >= limit {
		p.drop(dropQueueFull)
		return
	}
	// The letter keeps the node's buffer, and the node takes a spare.
	n.encoded = nil
	if last := len(o.spare) - 1; last >= 0 {
		n.encoded, o.spare = o.spare[last], o.spare[:last]
	}
	*queue = slices.Insert(*queue, at, l)
	p.flush()
}

// flush sends what may leave now, and notes when to try again.
func (p *port) flush() {
	o, now := &p.out, p.n.now
	o.wake = ptp.Never
	for len(o.general) > 0 && p.post(&o.general[0], false) {
		o.pop(&o.general)
	}
	for len(o.events) > 0 {
		first := &o.events[0]
		switch {
		case now.Sub(first.queued) > maxAge+p.guardPatience():
			p.drop(dropQueueFull)
		case now < p.stamps.busyUntil:
			o.wake = min(o.wake, p.stamps.busyUntil)
			return
		case !p.post(first, true):
			return
		}
		o.pop(&o.events)
	}
}

func (p *port) post(l *letter, event bool) bool {
	n, o := p.n, &p.out
	leaves := max(n.now.Add(p.config.LaunchLead), l.launch)
	if n.config.Guard.Cycle > 0 {
		var onWire time.Duration
		if p.state.Speed > 0 {
			onWire = p.state.Speed.Transmit(slot.Bytes(len(l.payload)) + frameOverhead).Duration()
		}
		free := max(leaves, o.wireFree).Add(onWire)
		if wait := p.guardWait(leaves, free.Sub(leaves)); wait > 0 && n.now.Sub(l.queued) < p.guardPatience() {
			o.wake = min(o.wake, n.now.Add(wait))
			return false
		}
		o.wireFree = free
	}
	action := Action{Kind: Send, Port: p.id, Payload: l.payload, Event: event}
	if p.config.LaunchLead > 0 {
		action.Launch = leaves
	}
	n.actions.add(action)
	p.counters.sent[l.ticket.key.kind]++
	if event {
		p.stamps.await(p, l.ticket, leaves)
	}
	return true
}

// guardPatience is how long a frame waits for the guard window. A host too
// slow ever to hit the window must still keep time.
func (p *port) guardPatience() time.Duration {
	if p.n.config.Guard.Cycle == 0 {
		return 0
	}
	return max(8*p.n.config.Guard.Cycle, 50*time.Millisecond)
}

// guardWait returns how long to put off a frame that would occupy the wire for busy from leaves on.
func (p *port) guardWait(leaves ptp.Mono, busy time.Duration) time.Duration {
	n, window := p.n, p.n.config.Guard
	if !n.keeper.vouches() || n.leaving {
		return 0
	}
	// Keep clear of both edges by what the clocks may be off, and of the end by the host's own delay.
	edge := min(window.Length/8, time.Microsecond+n.keeper.bound().Duration())
	tail := min(busy, window.Length/2) + min(p.stamps.handover*3/2, window.Length/2)
	window.Length -= 2*edge + min(tail, window.Length*5/8)
	return window.Wait(n.keeper.time.At(n.primary.crystalAt(leaves.Add(-edge))))
}
