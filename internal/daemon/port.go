package daemon

import (
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/nic"
	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/internal/node/input"
	"gptpd/internal/serve/relay"
	"gptpd/phc"
	"gptpd/ptp"
)

// A port takes MaxFrameRate frames a second, in bursts of up to frameBurst.
// Beyond that it is not read for a while, and the kernel drops the excess.
const (
	MaxFrameRate = 10_000
	frameBurst   = 512
	floodPause   = 10 * time.Millisecond
)

// wire is a nic.Socket or a nic.Pipe.
type wire interface {
	FD() int
	Send(payload []byte, stamp bool, launch ptp.Mono) error
	Receive(*nic.Batch) []nic.Packet
	Stamps(*nic.Batch) []nic.Packet
	Overflows() uint64
}

// attachment is what a port has to work with. Without a wire, link.Problem says why, and it may still have a device.
type attachment struct {
	link    input.Link
	address ptp.MAC
	wire    wire
	// device is nil with software timestamps.
	device hardwareClock
	// reading is a fresh one of a device that is too slow for the loop to read, if the node may not know it yet.
	reading node.Reading
	// nic is the index of the interface that has the cable, which in a bond can change.
	nic int
	// setup is that of the NIC, while there is a device.
	setup nic.Setup
	// reloaded is true after something on which some drivers reset the clock, such as a new timestamping setting or MTU.
	reloaded bool
}

// port is the loop's side of one interface.
type port struct {
	attachment
	clock  *clock
	budget bucket
	paused bool
	// resets counts the events on which a driver may reset the NIC and forget its pins. lastSetup outlasts a rename.
	resets    uint64
	lastSetup nic.Setup
	// overflows counts those of earlier sockets.
	overflows    uint64
	missedLaunch uint64
	management   managementCounts
	notices      throttle
}

// bucket allows one event per cost, with a burst of them saved up.
type bucket struct{ full ptp.Mono }

// take spends count events, and reports whether that stayed within the burst.
func (b *bucket) take(now ptp.Mono, count int, cost time.Duration, burst int) bool {
	b.full = max(b.full, now).Add(time.Duration(count) * cost)
	return b.full.Sub(now) <= time.Duration(burst)*cost
}

// attach gives a port its new means. The caller may then close the old ones.
func (l *loop) attach(id node.PortID, next attachment) (err error) {
	p := &l.ports[id]
	var c *clock
	if next.wire != nil || next.device != nil {
		l.identify(next.address)
		c, err = l.clockFor(next)
		if err == nil && next.wire != nil && next.wire != p.wire {
			err = l.poller.control(unix.EPOLL_CTL_ADD, next.wire.FD(), int32(id), unix.EPOLLIN)
		}
		if err != nil {
			c, next = nil, attachment{link: input.Link{Problem: err.Error()}}
		}
	}
	if p.wire != nil && p.wire != next.wire {
		_ = l.poller.control(unix.EPOLL_CTL_DEL, p.wire.FD(), 0, 0) // it is in the set
		p.overflows += p.wire.Overflows()
		p.paused = false
	}
	if c != nil {
		next.link.Clock = c.id
		if next.setup != p.lastSetup || (p.link.Up && !next.link.Up && next.wire != nil) {
			p.resets++
		}
		p.lastSetup = next.setup
	}
	if p.link.Up && next.link.Up && next.nic != p.nic {
		// What was measured on the old cable does not hold for the new one.
		p.link.Up = false
		l.node.SetLink(phc.Monotonic(), id, p.link)
	}
	changed := next.link != p.link
	if next.reloaded && c != nil && c == p.clock {
		l.node.ClockDisturbed(phc.Monotonic(), c.id)
	}
	p.attachment, p.clock = next, c
	if changed {
		l.node.SetLink(phc.Monotonic(), id, p.link)
	}
	l.act()
	l.detachUnused()
	l.outputsDue = true
	return err
}

// serve reads one batch from each of a port's queues, and reports whether more may be waiting.
func (l *loop) serve(id node.PortID, events uint32) (more bool) {
	p := &l.ports[id]
	if events&unix.EPOLLERR != 0 {
		echoes := p.wire.Stamps(&l.batch)
		l.deliver(id, echoes)
		more = len(echoes) == nic.BatchSize
	}
	if events&unix.EPOLLIN == 0 {
		return more
	}
	frames := p.wire.Receive(&l.batch)
	l.deliver(id, frames)
	if !p.budget.take(l.now, len(frames), time.Second/MaxFrameRate, frameBurst) {
		// Timestamps still come, as EPOLLERR cannot be masked.
		p.paused = l.poller.control(unix.EPOLL_CTL_MOD, p.wire.FD(), int32(id), 0) == nil
		l.resumeAt = min(l.resumeAt, l.now.Add(floodPause))
	}
	// A pending socket error takes the place of the frames once.
	return more || len(frames) == nic.BatchSize || len(frames) == 0
}

func (l *loop) resumePorts() {
	l.resumeAt = ptp.Never
	for id := range l.ports {
		if p := &l.ports[id]; p.paused {
			p.paused = false
			_ = l.poller.control(unix.EPOLL_CTL_MOD, p.wire.FD(), int32(id), unix.EPOLLIN) // it is in the set
		}
	}
}

func (l *loop) deliver(id node.PortID, packets []nic.Packet) {
	p := &l.ports[id]
	for i := range packets {
		packet := &packets[i]
		stamp, stamped := packet.Stamp, packet.Stamped
		if stamped && p.clock.software != nil {
			stamp, stamped = p.clock.software.convert(stamp, phc.System())
		}
		l.now = phc.Monotonic()
		switch {
		case !packet.Echo && relay.IsManagement(packet.Payload) && l.manages(int(id)):
			l.receiveManagement(id, input.Frame{Source: packet.Source, Payload: packet.Payload})
		case !packet.Echo:
			l.node.Receive(l.now, id, input.Frame{Source: packet.Source, SourceIP: packet.SourceIP, Payload: packet.Payload, Stamp: stamp, Stamped: stamped})
		case stamped:
			l.node.Sent(l.now, id, packet.Payload, stamp)
		case packet.Missed:
			p.missedLaunch++
		}
		if !packet.Echo {
			l.poller.heard(packet.Payload)
		}
		l.act()
		if !packet.Echo {
			l.history.Heard(l.now, l.node, id, packet.Payload)
		}
	}
}

func (l *loop) send(asked *action.Action) {
	if asked.Event {
		l.poller.expectTimestamp()
	}
	p := &l.ports[asked.Port]
	if p.wire == nil || p.wire.Send(asked.Payload, asked.Event, asked.Launch) != nil {
		l.node.SendFailed(phc.Monotonic(), asked.Port)
	}
}
