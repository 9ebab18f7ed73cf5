package egress

import (
	"slices"
	"time"

	"gptpd/internal/node/drop"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

const (
	// maxWait is how long an event message may wait for its turn, the guard window aside.
	maxWait = 100 * time.Millisecond
	// usualPayload is room for any message but an Announce with a long path trace.
	usualPayload = 192
)

// class is a queue. The first that has a message ready goes first, unless order says otherwise.
type class uint8

const (
	general class = iota
	syncs
	requests
	responses
	management
	classes
)

// event reports whether a queue's messages are timestamped.
func (c class) event() bool { return c != general && c != management }

func classOf(kind ptp.Type) class {
	switch kind {
	case ptp.Sync:
		return syncs
	case ptp.PdelayReq, wire.DelayReq:
		return requests
	case ptp.PdelayResp:
		return responses
	default:
		return general
	}
}

// queued is a message that waits to leave.
type queued struct {
	payload []byte
	context Context
	since   ptp.Mono
	// launch is the earliest time to leave, or 0 for at once.
	launch ptp.Mono
	// deferUntil is when a Pdelay_Req stops waiting for a quiet moment.
	deferUntil ptp.Mono
}

// Frame is a message that may leave now. Its payload is valid until the next call to Enqueue.
type Frame struct {
	Payload []byte
	// Event asks for a transmit timestamp.
	Event bool
	// Launch is when the frame should leave on a port with a LaunchLead, and otherwise 0.
	Launch ptp.Mono
	// Draft marks a one-step Sync. Its content depends on when it leaves, which Context tells. Pass it to Finish.
	Draft   bool
	Context Context
}

// Enqueue fills in the parts of msg's header that are the port's, and queues it.
// It leaves no earlier than launch. Take the frames from Next afterwards.
func (p *Port) Enqueue(now ptp.Mono, msg *ptp.Message, launch ptp.Mono, request Request) {
	msg.Source = p.config.Identity
	msg.MinorVersion = p.versionFor(msg.Type)
	if msg.Type == ptp.Signaling {
		p.signalingID++
		msg.Sequence = p.signalingID
	}

	c := classOf(msg.Type)
	place := len(p.queues[c])
	if c == syncs {
		place = p.supersede(now, msg.Domain)
	}
	p.stateInterval(now, msg)
	limit := p.config.MaxQueued
	if c == responses {
		limit = p.config.MaxResponses
	}
	if len(p.queues[c]) >= limit {
		p.counters.Dropped.Add(drop.QueueFull)
		return
	}
	payload := p.encode(msg, &request)
	request.TLV = nil
	entry := queued{payload: payload, context: Context{Key: keyOf(msg), Request: request}, since: now, launch: launch}
	if c == requests {
		entry.deferUntil = now.Add(min(maxDeferral, statedPeriod(msg.Interval)/2))
	}
	if c != general {
		p.spacing.note(p.soonest(now, &entry), &msg.Header, false)
	}
	p.queues[c] = slices.Insert(p.queues[c], place, entry)
	p.waiting++
}

// EnqueueManagement queues a whole management message, to be signed if the port signs. It leaves when no other message
// is ready, and no Sync waits.
func (p *Port) EnqueueManagement(now ptp.Mono, message []byte) {
	if p.ManagementWaits() {
		p.counters.Dropped.Add(drop.QueueFull)
		return
	}
	payload := append(p.takeBuffer(), message...)
	if p.config.Signer != nil {
		payload = p.config.Signer.Sign(payload)
	}
	p.queues[management] = append(p.queues[management], queued{payload: payload, context: Context{Key: Key{Type: wire.Management}}, since: now})
	p.waiting++
}

// ManagementWaits reports whether the one place for a management message is taken.
func (p *Port) ManagementWaits() bool { return len(p.queues[management]) > 0 }

func (p *Port) takeBuffer() []byte {
	last := len(p.spare) - 1
	if last < 0 {
		return make([]byte, 0, usualPayload)
	}
	buffer := p.spare[last]
	p.spare = p.spare[:last]
	return buffer
}

func (p *Port) pop(c class) { p.remove(c, 0) }

func (p *Port) remove(c class, i int) {
	p.spare = append(p.spare, p.queues[c][i].payload[:0])
	p.queues[c] = slices.Delete(p.queues[c], i, i+1)
	p.waiting--
}

// soonest returns when a message would leave if it were handed over now.
func (p *Port) soonest(now ptp.Mono, message *queued) ptp.Mono {
	return max(now.Add(p.config.LaunchLead), message.launch)
}

// Next returns a frame that may leave now. Call it until there is none. network
// is nil unless the port has a guard window and the node the network's time.
func (p *Port) Next(now ptp.Mono, network *NetworkTime) (Frame, bool) {
	p.wake = ptp.Never
	for _, c := range p.order(now) {
		if p.waiting == 0 {
			break
		}
		if c != general {
			p.dropOverdue(now, c)
		}
		if len(p.queues[c]) == 0 || (c == management && len(p.queues[syncs]) > 0) {
			continue
		}
		first := &p.queues[c][0]
		due := now
		if c.event() {
			due = p.scheduleEvent(now, first)
		}
		if due <= now {
			due = p.scheduleInWindow(now, first, network)
		}
		if due <= now {
			return p.release(now, c), true
		}
		p.wake = min(p.wake, due)
	}
	return Frame{}, false
}

func (p *Port) dropOverdue(now ptp.Mono, c class) {
	for len(p.queues[c]) > 0 && now.Sub(p.queues[c][0].since) > maxWait+GuardPatience(p.config.Guard) {
		p.counters.Dropped.Add(drop.QueueFull)
		p.pop(c)
	}
}

// scheduleEvent puts off an event message's launch as far as the spacing needs, and returns when to hand it over.
func (p *Port) scheduleEvent(now ptp.Mono, message *queued) ptp.Mono {
	soonest := p.soonest(now, message)
	if spaced := p.spaced(now, message, soonest); spaced > soonest {
		message.launch = spaced
	}
	// A second lead gives the host time to wake.
	return max(message.launch.Add(-2*p.config.LaunchLead), p.timestamps.busyUntil)
}

// release takes the first message from a queue.
func (p *Port) release(now ptp.Mono, c class) Frame {
	first := &p.queues[c][0]
	leaves := p.soonest(now, first)
	if p.config.Guard.Cycle > 0 {
		p.guard.wireFree = p.wireFreeAfter(leaves, first.payload)
	}
	frame := Frame{Payload: first.payload, Event: c.event(), Draft: c == syncs && p.config.OneStepSync, Context: first.context}
	frame.Context.Leaves = leaves
	if p.config.LaunchLead > 0 {
		frame.Launch = leaves
	}
	kind := first.context.Type
	if !frame.Draft {
		p.counters.Sent[kind]++
	}
	if frame.Event {
		p.spacing.sent(kind, leaves)
		p.lastEvent = c
	}
	if frame.Event && !p.completedByNIC(kind) {
		p.await(now, first.context, leaves)
	}
	p.pop(c)
	return frame
}
