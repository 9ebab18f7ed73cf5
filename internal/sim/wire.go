package sim

import (
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/ptp"
	"gptpd/slot"
)

const (
	priorities   = 8
	gptpPriority = 7
	usualPayload = 96
)

// The parts of an Ethernet frame on the wire.
const (
	MinFrame slot.Bytes = 64
	Framing  slot.Bytes = 18 // addresses, EtherType and checksum
	Tag      slot.Bytes = 4
	Preamble slot.Bytes = 8  // ends at the timestamp point
	Spacing  slot.Bytes = 20 // the preamble, and the gap between frames
)

// frame is a frame in flight, or the echo that carries its transmit timestamp.
type frame struct {
	index int32
	// plugged is the cable's count of changes when the frame entered it.
	plugged uint32
	boot    uint32
	// latched says that Stamp has been worked out.
	event, echo, latched bool
	tagged               bool
	// end is where it waits to leave, or where it arrives.
	end *end
	// host is where it arrives, once that is known, and due is when that gets it.
	host *Host
	due  time.Duration
	// at is when it is ready to leave or, once it has, when it passes the timestamp point.
	at     ptp.Time
	stream *Stream

	input.Frame
	// buffer holds the payload of most frames.
	buffer   [usualPayload]byte
	size     slot.Bytes
	priority uint8
	next     *frame

	hop   int
	sent  ptp.Time // in true time
	cycle ptp.Time // in network time
}

// whole returns when the last bit of an arriving frame is in.
func (f *frame) whole() ptp.Time { return f.at.Add(f.end.cable.Rate.Transmit(f.size)) }

func (r *region) newFrame(payload []byte) *frame {
	if len(r.spare) == 0 {
		f := &frame{index: int32(len(r.frames))}
		f.Payload = f.buffer[:0]
		r.frames = append(r.frames, f)
		r.spare = append(r.spare, f)
	}
	f := r.spare[len(r.spare)-1]
	r.spare = r.spare[:len(r.spare)-1]
	*f = frame{index: f.index, Frame: input.Frame{Payload: f.Payload[:0]}}
	f.Payload = append(f.Payload, payload...)
	f.size = max(slot.Bytes(len(payload))+Framing, MinFrame)
	f.priority = gptpPriority
	return f
}

func (r *region) release(f *frame) { r.spare = append(r.spare, f) }

// device is a host or a switch.
type device struct {
	Switch
	name string
	host *Host // nil for a switch
	ends []*end
}

// Cable is a Link at run time. Its Delay, Asymmetry and Loss may be changed.
type Cable struct {
	Link
	ends [2]end
	// unplugged is true while it is pulled out, and resets counts the NICs that keep its link down meanwhile.
	unplugged bool
	resets    int
}

// SetUp plugs the cable in or pulls it out. Both ends see that at once.
func (c *Cable) SetUp(up bool) {
	c.unplugged = !up
	c.updateLink()
}

// hold changes the count of resets that keep the link down.
func (c *Cable) hold(change int) {
	c.resets += change
	c.updateLink()
}

func (c *Cable) updateLink() {
	up := !c.unplugged && c.resets == 0
	if c.ends[0].up == up {
		return
	}
	for i := range c.ends {
		c.ends[i].up = up
		c.ends[i].plugged++
	}
	for i := range c.ends {
		if e := &c.ends[i]; e.host != nil {
			if clock := e.host.clockOf(e.port); up {
				clock.Reset(clock.Driver.OnLinkUp)
			} else {
				clock.Reset(clock.Driver.OnLinkDown)
			}
			e.host.linkChanged(e.port)
		}
	}
}

// end is one end of a cable, with the transmitter there.
type end struct {
	// up is the state of the link, and plugged counts its changes. Both ends have the same.
	up      bool
	plugged uint32
	port    node.PortID
	region  *region
	cable   *Cable
	peer    *end
	host    *Host // the owner's
	busy    ptp.Time
	// queues is nil where only gPTP frames leave: they never overtake, so each one's time is known at once.
	queues  *[priorities]fifo
	backlog int
	owner   *device
	index   int32
	dice
}

type fifo struct {
	head, tail *frame
	length     int
}

func (q *fifo) push(f *frame) {
	f.next = nil
	if q.length == 0 {
		q.head = f
	} else {
		q.tail.next = f
	}
	q.tail = f
	q.length++
}

func (q *fifo) pop() *frame {
	f := q.head
	q.head = f.next
	q.length--
	return f
}

func (e *end) enqueue(f *frame) {
	if e.queues == nil || e.backlog == 0 && f.at.Sub(e.busy) >= 0 {
		e.transmit(f)
		return
	}
	q := &e.queues[f.priority]
	if e.owner.FIFO {
		q = &e.queues[0]
	}
	if q.length >= e.owner.Queue {
		e.region.release(f)
		return
	}
	q.push(f)
	e.backlog++
	if e.backlog == 1 {
		e.region.push(after(e.busy), idle, e.index)
	}
}

func (e *end) idle() {
	p := priorities - 1
	for e.queues[p].length == 0 {
		p--
	}
	e.transmit(e.queues[p].pop())
	e.backlog--
	if e.backlog > 0 {
		e.region.push(after(e.busy), idle, e.index)
	}
}

func (e *end) transmit(f *frame) {
	c, r := e.cable, e.region
	start := later(f.at, e.busy).Add(c.Rate.Transmit(Preamble))
	e.busy = start.Add(c.Rate.Transmit(f.size + Spacing - Preamble))
	delay, kept := c.Delay-c.Asymmetry, true
	if e == &c.ends[0] {
		delay = c.Delay + c.Asymmetry
	}
	if h := e.host; h != nil && f.stream == nil && e.up {
		var extra ptp.Span
		extra, kept = h.leave(f, start)
		delay += extra
	}
	if !kept || !e.up || chance(&e.random, c.Loss) {
		r.release(f)
		return
	}
	f.end = e.peer
	f.at = start.Add(delay)
	f.plugged = e.plugged
	switch to := e.peer; {
	case to.region != r:
		r.leaving = append(r.leaving, f)
	case to.host != nil && f.stream == nil:
		to.host.arrive(f)
	default:
		f.at = f.whole().Add(to.owner.Latency)
		if to.owner.Jitter > 0 {
			f.at = f.at.Add(to.owner.Jitter * ptp.Span(e.random.Float64()))
		}
		r.push(after(f.at), forward, f.index)
	}
}

func (r *region) forward(f *frame) {
	in := f.end
	switch {
	case f.plugged != in.plugged:
	case f.stream == nil:
		for _, out := range in.owner.ends {
			if out != in {
				copied := r.newFrame(f.Payload)
				copied.Source = f.Source
				copied.event = f.event
				copied.at = f.at
				copied.size = f.size
				copied.tagged = f.tagged
				if !f.tagged {
					copied.priority = 0
				}
				out.enqueue(copied)
			}
		}
	case f.hop+1 < len(f.stream.path):
		f.hop++
		f.stream.path[f.hop].enqueue(f)
		return
	default:
		f.stream.arrive(f)
	}
	r.release(f)
}

// Direct reports whether the cable joins two nodes, with no plain switch.
func (c *Cable) Direct() bool { return c.ends[0].host != nil && c.ends[1].host != nil }
