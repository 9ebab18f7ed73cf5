package egress

import (
	"slices"
	"time"

	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// maxWait is how long an event message may wait for its turn, the guard window aside.
const maxWait = 100 * time.Millisecond

// queued is a message that waits to leave.
type queued struct {
	payload []byte
	context Context
	since   ptp.Mono
	// launch is the earliest time to leave, or 0 for at once.
	launch ptp.Mono
}

// Frame is a message that may leave now. Its payload is valid until the next call to Enqueue.
type Frame struct {
	Payload []byte
	// Event asks for a transmit timestamp.
	Event bool
	// Launch is when the frame should leave on a port with a LaunchLead, and otherwise 0.
	Launch ptp.Mono
}

// Enqueue fills in the parts of msg's header that are the port's, and queues it.
// It leaves no earlier than launch. Take the frames from Next afterwards.
func (p *Port) Enqueue(now ptp.Mono, msg *ptp.Message, launch ptp.Mono, request Request) {
	msg.Source = p.config.Identity
	msg.MinorVersion = p.MinorVersion()
	if msg.Type == ptp.Signaling {
		p.signalingID++
		msg.Sequence = p.signalingID
	}

	queue := &p.general
	if msg.Type.Event() {
		queue = &p.events
	}
	limit := p.config.MaxQueued
	place := len(*queue)
	if msg.Type == ptp.PdelayResp {
		limit = p.config.MaxResponses
	} else if msg.Type.Event() {
		for place > 0 && p.events[place-1].context.Type == ptp.PdelayResp {
			place--
		}
	}
	if len(*queue) >= limit {
		p.counters.Dropped.Add(drop.QueueFull)
		return
	}
	// Encoding fails only for a type that is not gPTP's.
	payload, _ := msg.AppendBinary(p.takeBuffer())
	entry := queued{payload: payload, context: Context{Key: keyOf(msg), Request: request}, since: now, launch: launch}
	*queue = slices.Insert(*queue, place, entry)
}

func (p *Port) takeBuffer() []byte {
	last := len(p.spare) - 1
	if last < 0 {
		return nil
	}
	buffer := p.spare[last]
	p.spare = p.spare[:last]
	return buffer
}

func (p *Port) pop(queue *[]queued) {
	p.spare = append(p.spare, (*queue)[0].payload[:0])
	*queue = slices.Delete(*queue, 0, 1)
}

// Next returns a frame that may leave now. Call it until there is none. network
// is nil unless the port has a guard window and the node the network's time.
func (p *Port) Next(now ptp.Mono, network *NetworkTime) (Frame, bool) {
	p.wake = ptp.Never
	if len(p.general) > 0 {
		frame, ok := p.release(now, &p.general, network)
		if ok {
			return frame, true
		}
	}
	for len(p.events) > 0 && now.Sub(p.events[0].since) > maxWait+GuardPatience(p.config.Guard) {
		p.counters.Dropped.Add(drop.QueueFull)
		p.pop(&p.events)
	}
	if len(p.events) == 0 {
		return Frame{}, false
	}
	if now < p.timestamps.busyUntil {
		p.wake = min(p.wake, p.timestamps.busyUntil)
		return Frame{}, false
	}
	return p.release(now, &p.events, network)
}

// release takes the first message from a queue, unless it has to wait for the guard window.
func (p *Port) release(now ptp.Mono, queue *[]queued, network *NetworkTime) (Frame, bool) {
	first := &(*queue)[0]
	leaves := max(now.Add(p.config.LaunchLead), first.launch)
	if p.config.Guard.Cycle > 0 {
		wireFree := p.wireFreeAfter(leaves, first.payload)
		wait := p.guardWait(leaves, wireFree.Sub(leaves), network)
		if wait > 0 && now.Sub(first.since) < GuardPatience(p.config.Guard) {
			p.wake = min(p.wake, now.Add(wait))
			return Frame{}, false
		}
		p.guard.wireFree = wireFree
	}

	frame := Frame{Payload: first.payload, Event: first.context.Type.Event()}
	if p.config.LaunchLead > 0 {
		frame.Launch = leaves
	}
	p.counters.Sent[first.context.Type]++
	if frame.Event {
		p.await(now, first.context, leaves)
	}
	p.pop(queue)
	return frame, true
}
