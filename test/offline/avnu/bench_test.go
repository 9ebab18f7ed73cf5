package avnu

import (
	"fmt"
	"slices"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	ms     = time.Millisecond
	second = time.Second
	// boot is the monotonic clock, and epoch every PTP clock, at the start of a procedure.
	boot  = ptp.Mono(time.Hour)
	epoch = 1_800_000_000 * int64(second)
	// hostDelay is how long the device takes to get a frame on the wire.
	hostDelay = 50 * time.Microsecond
)

var device = identity{0x02, 0, 0, 0xFF, 0xFE, 0, 0, 0x80}

// bench is the device under test, with an ideal clock and a scripted neighbour on each port.
type bench struct {
	profile    settings.Profile
	core       *node.Node
	clockID    node.ClockID
	neighbours []*neighbour
	now        time.Duration
	events     []event
	// The device's clock read reading at adjusted, and has run at frequency since.
	reading   ptp.Time
	adjusted  time.Duration
	frequency ptp.Rate
}

type event struct {
	at time.Duration
	do func()
}

// failure is what a procedure panics with.
type failure string

func (b *bench) want(ok bool, format string, args ...any) {
	if !ok {
		panic(failure(fmt.Sprintf("at %v: ", b.now) + fmt.Sprintf(format, args...)))
	}
}

// start brings the device up with a port for each role, which counts only under the automotive profile.
func (b *bench) start(change func(*settings.Config), roles ...settings.Role) {
	config := settings.DefaultConfig(b.profile)
	config.Identity = ptp.ClockIdentity(device)
	for i, role := range roles {
		port := settings.DefaultPort(b.profile, fmt.Sprint("eth", i))
		if b.profile == settings.Automotive {
			port.Role = role
		}
		config.Ports = append(config.Ports, port)
		b.neighbours = append(b.neighbours, newNeighbour(b, i))
	}
	if change != nil {
		change(&config)
	}
	b.reading = ptp.TimeOf(epoch)
	b.core = node.New(boot, config, node.Saved{})
	b.clockID = b.core.AttachClock(boot, node.ClockInfo{Name: "phc", Reading: node.Reading{At: boot, Time: b.reading}, MaxFrequency: 1000 * ptp.PPM})
	for _, n := range b.neighbours {
		n.plug(true)
	}
}

// leader starts a device that is expected to lead its one neighbour, and follower one whose neighbour leads.
func (b *bench) leader() *neighbour {
	b.start(nil, settings.Transmitter)
	return b.neighbours[0]
}

func (b *bench) follower() *neighbour {
	b.start(nil, settings.Receiver)
	b.neighbours[0].leads = true
	return b.neighbours[0]
}

func (b *bench) bridge() (above, below *neighbour) {
	b.start(nil, settings.Receiver, settings.Transmitter)
	b.neighbours[0].leads = true
	return b.neighbours[0], b.neighbours[1]
}

func (b *bench) mono() ptp.Mono { return boot.Add(b.now) }

func (b *bench) clock() ptp.Time {
	return b.reading.Add(ptp.SpanOf(b.now - b.adjusted).Scale(b.frequency))
}

func (b *bench) status() *status.Snapshot { return b.core.Snapshot(b.mono()) }

func (b *bench) after(d time.Duration, do func()) {
	place, _ := slices.BinarySearchFunc(b.events, b.now+d, func(e event, at time.Duration) int {
		if e.at <= at {
			return -1
		}
		return 1
	})
	b.events = slices.Insert(b.events, place, event{b.now + d, do})
}

func (b *bench) run(d time.Duration) {
	end := b.now + d
	for {
		b.act()
		due := b.core.Deadline().Sub(boot)
		switch {
		case len(b.events) > 0 && b.events[0].at <= min(due, end):
			next := b.events[0]
			b.events = b.events[1:]
			b.now = next.at
			next.do()
		case due <= end:
			b.now = due
			b.core.Tick(b.mono())
		default:
			b.now = end
			return
		}
	}
}

func (b *bench) act() {
	for a := b.core.Next(); a != nil; a = b.core.Next() {
		switch a.Kind {
		case action.Send:
			port, payload, stamped := a.Port, slices.Clone(a.Payload), a.Event
			b.after(hostDelay, func() { b.transmit(port, payload, stamped) })
		case action.ReadClock:
			b.core.ClockRead(b.mono(), a.Clock, node.Reading{At: b.mono(), Time: b.clock()})
		case action.Adjust:
			b.reading, b.adjusted, b.frequency = b.clock().Add(ptp.SpanOf(a.Step)), b.now, a.Frequency
			b.core.Adjusted(b.mono(), a.Clock, node.Outcome{Step: a.Step, Frequency: a.Frequency, Began: b.mono(), Ended: b.mono()})
		case action.SendTestStatus:
			n := b.neighbours[a.Port]
			n.statuses = append(n.statuses, heard{a.TestStatus.Frame(ptp.MAC{2, 0, 0, 0, 0, 0x80}, ptp.TimeOf(epoch)), b.now})
		default:
		}
	}
}

func (b *bench) transmit(port node.PortID, payload []byte, stamped bool) {
	n := b.neighbours[port]
	b.after(n.delay, func() { n.hear(payload) })
	if stamped {
		b.core.Sent(b.mono(), port, payload, b.clock())
	}
}

// neighbour is the test tool at the other end of one cable.
type neighbour struct {
	*bench
	port     node.PortID
	identity identity
	delay    time.Duration
	// ppm is how fast its clock runs.
	ppm float64
	// leads makes it send Sync, and under the other profiles than the automotive an Announce with priority1 100.
	leads        bool
	syncInterval int8
	// silent keeps it from sending Pdelay_Req.
	silent bool
	// script may change what it sends: it returns the frames to send in place of one.
	script func(frame) []frame
	heard  []heard
	// statuses are the test status messages, with their Ethernet headers.
	statuses []heard
}

type heard struct {
	frame
	at time.Duration
}

func newNeighbour(b *bench, port int) *neighbour {
	n := &neighbour{bench: b, port: node.PortID(port), identity: identity{0x02, 0, 0, 0xFF, 0xFE, 0, 1, byte(port)}, delay: 200, syncInterval: -3}
	if b.profile == settings.Automotive {
		n.syncInterval = -5
	}
	n.every(func() time.Duration { return second }, n.request)
	n.every(func() time.Duration { return second }, n.announce)
	n.every(func() time.Duration { return period(n.syncInterval) }, n.sync)
	return n
}

func period(interval int8) time.Duration { return (second << 10) >> (10 - interval) }

func (n *neighbour) every(gap func() time.Duration, do func(sequence uint16)) {
	var sequence uint16
	var again func()
	again = func() {
		sequence++
		do(sequence)
		n.after(gap(), again)
	}
	n.after(37*ms, again)
}

func (n *neighbour) plug(up bool) {
	n.core.SetLink(n.mono(), n.port, input.Link{Up: up, Clock: n.clockID})
}

func (n *neighbour) time() int64 { return epoch + int64(n.now) + int64(float64(n.now)*n.ppm/1e6) }

func (n *neighbour) send(f frame) {
	frames := []frame{f}
	if n.script != nil {
		frames = n.script(f)
	}
	for _, f := range frames {
		n.inject(f)
	}
}

// inject sends a frame past the script.
func (n *neighbour) inject(f frame) {
	n.after(n.delay, func() {
		n.core.Receive(n.mono(), n.port, input.Frame{Source: ptp.MAC{2, 0, 0, 0, 1, f[sourceAt+7]}, Payload: f, Stamp: n.clock(), Stamped: true})
	})
}

func (n *neighbour) request(sequence uint16) {
	if !n.silent {
		n.send(newFrame(pdelayReq, n.identity, sequence, 0))
	}
}

func (n *neighbour) announce(sequence uint16) {
	if n.leads && n.profile != settings.Automotive {
		n.send(newAnnounce(n.identity, sequence, 100, n.identity))
	}
}

func (n *neighbour) sync(sequence uint16) {
	if !n.leads {
		return
	}
	n.send(newFrame(sync, n.identity, sequence, n.syncInterval))
	f := newFrame(followUp, n.identity, sequence, n.syncInterval).with8021(1, make([]byte, 22)...)
	f.setTimestamp(n.time())
	n.after(ms, func() { n.send(f) })
}

func (n *neighbour) hear(f frame) {
	n.heard = append(n.heard, heard{f, n.now})
	if f.kind() != pdelayReq {
		return
	}
	answer := func(kind byte) frame {
		a := newFrame(kind, n.identity, f.sequence(), stop)
		a.setTimestamp(n.time())
		copy(a[requesterAt:], f[sourceAt:sourceAt+10])
		return a
	}
	response := answer(pdelayResp)
	n.after(ms, func() {
		n.send(response)
		last := answer(pdelayFUp)
		n.after(ms, func() { n.send(last) })
	})
}

// spoil changes every frame of those kinds from now on.
func (n *neighbour) spoil(change func(frame), kinds ...byte) {
	n.replace(func(f frame) []frame { change(f); return []frame{f} }, kinds...)
}

func (n *neighbour) replace(with func(frame) []frame, kinds ...byte) {
	n.script = func(f frame) []frame {
		if slices.Contains(kinds, f.kind()) {
			return with(f)
		}
		return []frame{f}
	}
}

func lose(frame) []frame { return nil }

func (n *neighbour) askFor(pdelay, syncs, announces int8, flags byte) {
	f := newFrame(signaling, n.identity, 1, stop).with8021(2, byte(pdelay), byte(syncs), byte(announces), flags, 0, 0)
	copy(f[timestampAt:], slices.Repeat([]byte{0xFF}, 10))
	n.inject(f)
}

// since returns the messages of a kind that it has heard from a time on.
func (n *neighbour) since(from time.Duration, kind byte) []heard {
	return slices.DeleteFunc(slices.Clone(n.heard), func(h heard) bool { return h.at < from || h.kind() != kind })
}

// during runs on for d, and returns the messages of a kind that it hears meanwhile.
func (n *neighbour) during(d time.Duration, kind byte) []heard {
	from := n.now
	n.run(d)
	return n.since(from, kind)
}

// transmits is how the tool sees that the port is asCapable and a transmitter: by its Announce.
func (n *neighbour) transmits() bool { return len(n.during(1600*ms, announce)) > 0 }

// awaitRequests runs on until the device has sent that many Pdelay_Req, and they have been answered.
func (n *neighbour) awaitRequests(count int) {
	from := n.now
	for len(n.since(from, pdelayReq)) < count {
		n.want(n.now-from < time.Duration(count+1)*2*second, "the device has stopped sending Pdelay_Req")
		n.run(10 * ms)
	}
	n.run(10 * ms)
}
