package sim

import (
	"errors"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/localclock"
	"gptpd/ptp"
)

// errDown is the answer of a clock that cannot be reached.
var errDown = errors.New("network is down")

// Outage says how a clock is out of action during a Reset.
type Outage uint8

// The kinds of Outage. In all but the first, a step of the clock is lost.
const (
	// RunsOn leaves the clock working until the Reset ends.
	RunsOn Outage = iota
	// ReadsZero gives 0 for every reading and timestamp, while the count goes on.
	ReadsZero
	// Fails refuses every reading and adjustment, while the count goes on.
	Fails
	// Stops freezes the count, so that the clock comes back short by that time.
	Stops
	// FailsAndStops is a clock whose input is gated, as fec's is while it is down.
	FailsAndStops
	// Replaced removes the clock's device. A new one comes at the end, with no adjustment.
	Replaced
)

func (o Outage) String() string {
	return [...]string{"runs on", "reads zero", "fails", "stops", "fails and stops", "is replaced"}[o]
}

func (o Outage) stops() bool { return o == Stops || o == FailsAndStops }

// Reset describes a reset of a NIC that takes time.
type Reset struct {
	// The clock has the Outage from After into the reset, and for as long as For. Then it Loses something.
	Outage     Outage
	After, For time.Duration
	Loses      Loss
	// If LinksFor is not 0, the links of the clock's ports go down LinksAfter into the reset, for that long.
	LinksAfter, LinksFor time.Duration
}

// Length returns how long the whole reset takes.
func (r *Reset) Length() time.Duration { return max(r.After+r.For, r.LinksAfter+r.LinksFor) }

// outage is a clock's latest Outage.
type outage struct {
	kind        Outage
	from, until time.Duration
	// frozen is the reading at from.
	frozen ptp.Time
}

// at returns the Outage at a true time.
func (o *outage) at(t time.Duration) Outage {
	if t < o.from || t >= o.until {
		return RunsOn
	}
	return o.kind
}

// show returns what is seen at true time t of a clock that would have had that reading.
func (o *outage) show(t time.Duration, reading ptp.Time) ptp.Time {
	switch kind := o.at(t); {
	case kind == ReadsZero:
		return ptp.Time{}
	case kind.stops():
		return o.frozen
	}
	return reading
}

// Outage returns how the clock is out of action now, or RunsOn.
func (c *Clock) Outage() Outage { return c.outage.at(c.region.now) }

// failure returns the answer to a call that fails now, or nil.
func (c *Clock) failure() error {
	if o := c.Outage(); o == Fails || o == FailsAndStops || o == Replaced {
		return errDown
	}
	return c.Failure
}

// ResetNIC begins a reset of the NIC that has the clock with that index in Clocks.
// A clock that is still out of action is left to its earlier reset.
func (h *Host) ResetNIC(index int, reset Reset) {
	s := h.region.sim
	s.At(s.Now()+reset.After, func() { h.beginOutage(index, reset) })
	if reset.LinksFor == 0 {
		return
	}
	for p := range h.ports {
		e := h.ports[p].end
		if e == nil || h.clockOf(node.PortID(p)) != h.Clocks[index] {
			continue
		}
		down := s.Now() + reset.LinksAfter
		s.At(down, func() { e.cable.hold(1) })
		s.At(down+reset.LinksFor, func() { e.cable.hold(-1) })
	}
}

func (h *Host) beginOutage(index int, reset Reset) {
	s, c := h.region.sim, h.Clocks[index]
	if c.Outage() != RunsOn {
		return
	}
	c.outage = outage{kind: reset.Outage, from: s.Now(), until: never, frozen: c.Time()}
	switch {
	case reset.Outage == ReadsZero:
		c.jumped(Jump{Step: c.Time().Sub(c.outage.frozen), Rate: -1 - c.Rate()})
	case reset.Outage.stops():
		c.jumped(Jump{Rate: -1 - c.Rate()})
	case reset.Outage == Replaced:
		c.device++
		h.followDevice(index)
	}
	s.At(s.Now()+reset.For, func() { h.endOutage(index, reset) })
}

func (h *Host) endOutage(index int, reset Reset) {
	c := h.Clocks[index]
	if reset.Outage != RunsOn {
		c.outage.until = h.region.now
	}
	switch {
	case reset.Outage == ReadsZero:
		c.jumped(Jump{Step: c.Time().Sub(ptp.Time{}), Rate: 1 + c.Rate()})
	case reset.Outage.stops():
		c.step(c.outage.frozen.Sub(c.Time()))
		c.jumped(Jump{Rate: 1 + c.Rate()})
	}
	c.Reset(reset.Loses)
	if reset.Outage == Replaced {
		c.reported = 0
		c.Reset(LosesRate)
		h.followDevice(index)
	}
}

// followDevice has the daemon let go of a clock's device that is gone, and open any new one.
func (h *Host) followDevice(index int) {
	if h.region.now < h.stalledUntil {
		h.region.sim.At(h.stalledUntil, func() { h.followDevice(index) })
		return
	}
	if h.core == nil {
		return
	}
	c := h.Clocks[index]
	if id := h.clockIDs[index]; id != localclock.None && c.opened != c.device {
		c.calls = calls{}
		h.clockIDs[index] = localclock.None
		h.Do(func(core *node.Node, now ptp.Mono) { core.DetachClock(now, id) })
	}
	if h.clockIDs[index] != localclock.None || !h.attach(index) {
		return
	}
	for p := range h.ports {
		if h.clockOf(node.PortID(p)) == c {
			h.linkChanged(node.PortID(p))
		}
	}
}
