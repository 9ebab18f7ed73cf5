package relay

import (
	"bytes"
	"encoding/binary"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/slot"
)

const (
	// Spacing is the least time between two of a port's messages. It keeps a burst of replies out of
	// the NIC's queue, where a Sync would wait behind it, and below the neighbour's limit on floods.
	Spacing = 250 * time.Microsecond
	// linkShare lengthens that on a slow link, so that at most one part in linkShare of its time is taken.
	linkShare = 4
	// maxQueued is in bytes, for all ports together. No port may hold more than is left free.
	maxQueued = 1 << 20
	// maxWaiting is in messages, for one port. At Spacing they leave within half a second.
	maxWaiting = 2000
	// keptBuffer is the most that an empty queue holds on to.
	keptBuffer = 16 << 10
)

// queue has the messages that wait for one port, end to end.
type queue struct {
	messages bytes.Buffer
	waiting  int
	// due is the earliest time for the next one.
	due ptp.Mono
}

// Send queues a message as it is, such as the node's own reply.
func (r *Relay) Send(port int, m Message) Verdict {
	q := &r.queues[port]
	switch {
	case !r.link(port).Open:
		return Ignored
	case q.waiting == maxWaiting || q.messages.Len()+len(m) > maxQueued-r.queued:
		return Limited
	}
	q.messages.Write(m)
	q.waiting++
	r.queued += len(m)
	return Passed
}

// Next returns a message that may leave now, which is valid until the next call to the Relay. Call it until there is none.
func (r *Relay) Next(now ptp.Mono) (port int, m Message, ok bool) {
	for port := 0; r.queued > 0 && port < len(r.queues); port++ {
		q := &r.queues[port]
		for q.waiting > 0 && now >= q.due {
			link := r.link(port)
			if link.Open && link.Busy {
				q.due = now.Add(Spacing)
				break
			}
			m := q.pop()
			r.queued -= len(m)
			if link.Open {
				q.due = now.Add(spacing(link.Speed, len(m)))
				return port, m, true
			}
		}
	}
	return 0, nil, false
}

func (q *queue) pop() Message {
	length := binary.BigEndian.Uint16(wire.MessageLength.In(q.messages.Bytes()))
	m := q.messages.Next(int(length))
	q.waiting--
	if q.waiting == 0 && q.messages.Cap() > keptBuffer {
		q.messages = bytes.Buffer{}
	}
	return m
}

func spacing(speed slot.BitRate, length int) time.Duration {
	if speed == 0 {
		return Spacing
	}
	return max(Spacing, linkShare*speed.Transmit(slot.Bytes(length)).Duration())
}

// Deadline returns when Next has a message.
func (r *Relay) Deadline() ptp.Mono {
	due := ptp.Never
	for port := 0; r.queued > 0 && port < len(r.queues); port++ {
		if q := &r.queues[port]; q.waiting > 0 {
			due = min(due, q.due)
		}
	}
	return due
}
