package sim

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/input"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	never time.Duration = math.MaxInt64
	// maxNotices is how many of the latest notices a host keeps.
	maxNotices = 1024
	// socketBuffer is how many frames wait for a stalled daemon.
	socketBuffer = 256
)

// Host is a machine that runs the protocol core, and plays the daemon's part for it.
type Host struct {
	region *region
	core   *node.Node // nil while the daemon is down
	boot   uint32
	index  int32
	// deadline is the core's, and wakeAt the true time of the one wake event that counts.
	deadline     ptp.Mono
	wakeAt       time.Duration
	stalledUntil time.Duration
	monoOrigin   ptp.Mono
	held         fifo
	ports        []port
	tagged       bool
	// Muted loses every frame that the host sends, and Deaf every one sent to it.
	Muted, Deaf bool
	dice

	// Stamps and Timing may be changed at any time, but for Software, TxType, Processing and MonoOffset.
	Timing   Timing
	Stamps   Stamps
	Clocks   []*Clock
	clockIDs []node.ClockID

	Name string
	// LatchMisses counts the event messages that found their receive latch busy.
	LatchMisses int
	// Notices has the latest last.
	Notices []Notice
	// Saved is the state file: Shutdown and Save write it, and Start reads it.
	Saved node.Saved
	// Receiver is the latest that was wired to the host, or nil.
	Receiver *Receiver
	device   *device
	config   settings.Config
	// otherMake is nil for the protocol core. If it is not, boundary takes the place of core.
	otherMake *BoundaryClock
	boundary  *boundaryClock
}

type port struct {
	end *end // nil without a cable
	// Frames keep their order on the way to the NIC, and on the way from it.
	// Those held for Timing.Residence do not hold up the rest.
	lastOut, lastIn, lastHeld time.Duration
	stamper                   stamper
	lie                       lie
}

func (p *port) up() bool { return p.end != nil && p.end.up }

func (h *Host) addPort(config settings.PortConfig) {
	h.config.Ports, h.ports = append(h.config.Ports, config), append(h.ports, port{})
}

func (h *Host) address(p node.PortID) ptp.MAC {
	n := h.index + 1
	return ptp.MAC{0x02, byte(p), 0, byte(n >> 16), byte(n >> 8), byte(n)}
}

func (h *Host) clockOf(p node.PortID) *Clock { return h.Clocks[int(p)%len(h.Clocks)] }

// Config returns a copy of the node's settings, with every port.
func (h *Host) Config() settings.Config { return h.config.Clone() }

// Identity returns the node's clock identity.
func (h *Host) Identity() ptp.ClockIdentity { return h.config.Identity }

// Port returns the port with that interface, or node.NoPort.
func (h *Host) Port(iface string) node.PortID {
	return node.PortID(slices.IndexFunc(h.config.Ports, func(p settings.PortConfig) bool { return p.Interface == iface }))
}

// Cable returns the cable in a port, or nil.
func (h *Host) Cable(p node.PortID) *Cable {
	if e := h.ports[p].end; e != nil {
		return e.cable
	}
	return nil
}

// Running reports whether the daemon is up.
func (h *Host) Running() bool { return h.core != nil || h.boundary != nil }

// Time returns the exact reading of the first clock.
func (h *Host) Time() ptp.Time { return h.Clocks[0].Time() }

// Offset returns the true error of the first clock against that of another host.
func (h *Host) Offset(from *Host) ptp.Span { return h.Time().Sub(from.Time()) }

// State returns the node's state, or Freerun while the daemon is down or is of another make.
func (h *Host) State() status.State {
	if h.core == nil {
		return status.Freerun
	}
	return h.core.State()
}

// Snapshot returns the node's status, or nil while the daemon is down.
func (h *Host) Snapshot() *status.Snapshot {
	if h.core == nil {
		return nil
	}
	return h.core.Snapshot(h.Mono())
}

// NetworkTime returns what the node believes the time to be, with its error bound.
func (h *Host) NetworkTime() (forecast.Instant, bool) {
	if h.core == nil {
		return forecast.Instant{}, false
	}
	return h.core.TimeAt(h.Mono())
}

// Do calls the core directly, if the daemon is up, and then carries out its actions.
func (h *Host) Do(f func(core *node.Node, now ptp.Mono)) {
	if h.core != nil {
		now := h.Mono()
		f(h.core, now)
		h.drain(now)
	}
}

// Mono returns the host's monotonic clock.
func (h *Host) Mono() ptp.Mono {
	now := h.region.now
	if h.Stamps.Software {
		return h.monoOrigin + ptp.Mono(h.Clocks[0].crystal.count(instant(now)).Nanoseconds())
	}
	return h.monoOrigin.Add(now + time.Duration(float64(now)*float64(h.Timing.MonoOffset)))
}

// until returns the true time from one monotonic reading, taken now, to a later one.
func (h *Host) until(now, then ptp.Mono) ptp.Span {
	rate := h.Timing.MonoOffset
	if h.Stamps.Software {
		rate = h.Clocks[0].crystal.rate(h.region.now)
	}
	return ptp.SpanOf(then.Sub(now)) / ptp.Span(1+rate)
}

// Start starts the daemon, if it is down, on the clocks as they are.
func (h *Host) Start() {
	if h.Running() {
		return
	}
	now := h.Mono()
	if h.otherMake != nil {
		h.boot++
		startBoundaryClock(h, now)
		return
	}
	config := h.Config()
	config.Seed += uint64(h.boot)
	h.boot++
	h.core, h.clockIDs = node.New(now, config, h.Saved), h.clockIDs[:0]
	for range h.Clocks {
		h.clockIDs = append(h.clockIDs, localclock.None)
	}
	for index := range h.Clocks {
		h.attach(index)
	}
	for p := range h.ports {
		h.linkChanged(node.PortID(p))
	}
}

// attach opens a clock and hands it to the core. It fails if the clock has no device now.
func (h *Host) attach(index int) bool {
	c := h.Clocks[index]
	if c.Outage() == Replaced {
		return false
	}
	c.opened = c.device
	c.name = fmt.Sprintf("/dev/ptp%d", index+c.device*len(h.Clocks))
	if h.Stamps.Software {
		c.name = "software"
	}
	info := node.ClockInfo{
		Name: c.name, Software: h.Stamps.Software,
		Reading: h.firstReading(c), Frequency: c.reported, MaxFrequency: c.Driver.maxRate(),
	}
	now := h.Mono()
	h.clockIDs[index] = h.core.AttachClock(now, info)
	h.drain(now)
	return true
}

func (h *Host) linkChanged(p node.PortID) {
	if h.region.now < h.stalledUntil {
		h.region.sim.At(h.stalledUntil, func() { h.linkChanged(p) })
		return
	}
	if h.boundary != nil {
		h.boundary.linkChanged(h.Mono(), p)
	}
	h.Do(func(core *node.Node, now ptp.Mono) {
		link := input.Link{Clock: h.clockIDs[int(p)%len(h.Clocks)], TxType: h.Stamps.TxType}
		if link.Clock == localclock.None {
			link.Problem = "its clock is gone"
		} else if e := h.ports[p].end; e != nil && e.up {
			link.Up = true
			link.Speed = e.cable.Rate
			h.ports[p].stamper.off = false // the daemon makes the setting on link-up
		}
		core.SetLink(now, p, link)
	})
}

// drain carries out the core's actions and sets the alarm for its deadline.
func (h *Host) drain(now ptp.Mono) {
	for a := h.core.Next(); a != nil; a = h.core.Next() {
		switch a.Kind {
		case action.Send:
			h.send(now, a)
		case action.ReadClock, action.Adjust:
			h.useClock(a)
		case action.Notify:
			h.notify(Notice{h.region.now, *a.Notice})
		case action.SendTestStatus:
			// Only test equipment reads it, and none is simulated.
		}
	}
	h.deadline = h.core.Deadline()
	h.arm(now)
}

func (h *Host) notify(n Notice) {
	if n.Kind == notice.CheckStamping {
		h.ports[n.Port].stamper.off = false
	}
	if h.region.sim.OnNotice != nil {
		h.region.tell(report{host: h, Notice: n})
		return
	}
	if len(h.Notices) == maxNotices {
		h.Notices = slices.Delete(h.Notices, 0, maxNotices/2)
	}
	h.Notices = append(h.Notices, n)
}

// arm leaves an earlier wake event in place, as that arms again when it comes.
func (h *Host) arm(now ptp.Mono) {
	if h.deadline == ptp.Never {
		return
	}
	h.wakeBy(max(h.region.now+time.Duration(h.until(now, max(h.deadline, now)))+1, h.stalledUntil))
}

func (h *Host) wakeBy(at time.Duration) {
	if at < h.wakeAt {
		h.wakeAt = at
		h.region.push(at, wake, h.index)
	}
}

func (h *Host) wake() {
	if h.wakeAt != h.region.now {
		return
	}
	h.wakeAt = never
	if h.region.now < h.stalledUntil {
		h.wakeBy(h.stalledUntil)
		return
	}
	for h.held.length > 0 {
		h.deliver(h.held.pop())
	}
	if !h.Running() {
		return
	}
	switch now := h.Mono(); {
	case now < h.deadline:
		h.arm(now)
	case h.boundary != nil:
		h.boundary.tick(now)
	default:
		h.core.Tick(now)
		h.drain(now)
	}
}
