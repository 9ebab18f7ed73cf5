package node

import (
	"gptpd/internal/node/action"
	"gptpd/internal/node/input"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/ptp"
)

// This file routes between the driver and localclock.

// AttachClock adds a clock. The first hardware clock is the node's crystal, and until there is one the software clock.
func (n *Node) AttachClock(now ptp.Mono, info ClockInfo) ClockID {
	c := n.begin(now)
	id := n.clocks.Attach(n.now, info)
	if primary := n.clocks.Primary(); primary == localclock.None || (n.clocks.Software(primary) && !info.Software) {
		c |= n.changeCrystal(id)
	}
	if saved, ok := n.saved.Frequency[info.Name]; ok {
		n.clocks.Restore(id, saved)
	}
	n.finish(c|n.serveClocks(), NoPort)
	return id
}

// DetachClock removes a clock that is gone. Its ports go down until SetLink gives them another.
func (n *Node) DetachClock(now ptp.Mono, id ClockID) {
	c := n.begin(now)
	if n.clocks.Has(id) {
		n.clocks.Detach(id)
		for _, p := range n.ports {
			if p.clock == id {
				c |= n.setLink(p, input.Link{Problem: "its clock is gone"})
			}
		}
		if id == n.clocks.Primary() {
			c |= n.changeCrystal(n.clocks.Best())
		}
	}
	n.finish(c, NoPort)
}

// changeCrystal makes another clock the primary, or none, which voids all that was measured against the old one.
func (n *Node) changeCrystal(primary ClockID) change {
	if n.clocks.Primary() != localclock.None && n.clocks.State(n.now).Used {
		old := n.primaryClock()
		n.timeBase.LeaveCrystal(&old, n.clocks.CrystalRate(n.now))
	}
	n.clocks.SetPrimary(n.now, primary)
	n.forgetCrystal()
	if primary == localclock.None {
		n.timeBase.ChangeCrystal(nil)
		return reelect
	}
	clock := n.primaryClock()
	displacedBy := n.timeBase.ChangeCrystal(&clock)
	if displacedBy != 0 {
		n.warn(notice.ClockJumped, NoPort, "%s came with a time %v off, and the jump is not passed on", n.clocks.Name(primary), displacedBy)
		target := n.target()
		n.clocks.PutBack(n.now, &target)
	}
	return n.serveClocks() | reelect
}

// forgetCrystal drops every estimate over crystal time.
func (n *Node) forgetCrystal() {
	for _, p := range n.ports {
		n.abandon(p)
		for i := range p.links {
			p.links[i].ChangeCrystal()
		}
	}
	for _, d := range n.domains {
		d.ChangeCrystal()
	}
	n.reference.ChangeCrystal()
	n.pulses.changeCrystal()
	if n.upstream != nil {
		n.upstream.ChangeCrystal()
	}
}

// slip tells every estimate over crystal time that this may have slipped, with that standard deviation.
func (n *Node) slip(deviation ptp.Span) {
	for _, p := range n.ports {
		for i := range p.links {
			p.links[i].Slip(deviation)
		}
	}
	for _, d := range n.domains {
		d.Slip(deviation)
	}
	n.reference.Slip(deviation)
	if n.upstream != nil {
		n.upstream.Slip(deviation)
	}
	n.pulses.slip(deviation)
	n.timeBase.Slip(deviation)
}

// rescaled follows a change in the rate of a clock's crystal time.
func (n *Node) rescaled(id ClockID) change {
	if id != n.clocks.Primary() {
		n.abandonPortsOf(id)
		return retime
	}
	n.forgetCrystal()
	clock := n.primaryClock()
	n.timeBase.ClockAdjusted(&clock)
	return reelect
}

func (n *Node) abandonPortsOf(id ClockID) {
	for _, p := range n.ports {
		if p.clock == id {
			n.abandon(p)
		}
	}
}

// ClockDisturbed says that the driver has just done something after which some NICs reload their clock.
func (n *Node) ClockDisturbed(now ptp.Mono, id ClockID) {
	c := n.begin(now)
	if n.clocks.Has(id) {
		target := n.target()
		n.clocks.ExpectReload(n.now, id, &target)
	}
	n.finish(c|n.serveClocks(), NoPort)
}

// ClockRead answers ReadClock. The pairing should be as tight as the driver can make it.
func (n *Node) ClockRead(now ptp.Mono, id ClockID, reading Reading) {
	c := n.begin(now)
	if n.clocks.Has(id) {
		target := n.target()
		doubt := n.clocks.MonoError(n.now)
		n.clocks.Observe(n.now, id, reading, &target)
		// A reading that bears out what was known leaves every forecast true.
		if n.clocks.MonoError(n.now) > doubt {
			n.revision++
		}
	}
	n.finish(c|n.serveClocks(), NoPort)
}

// ClockFailed answers a ReadClock that failed.
func (n *Node) ClockFailed(now ptp.Mono, id ClockID, err error) {
	c := n.begin(now)
	if n.clocks.Has(id) {
		target := n.target()
		n.clocks.Fail(n.now, id, err, &target)
		n.revision++
	}
	n.finish(c|n.serveClocks(), NoPort)
}

// Adjusted answers Adjust.
func (n *Node) Adjusted(now ptp.Mono, id ClockID, outcome Outcome) {
	c := n.begin(now)
	if n.clocks.Has(id) {
		target := n.target()
		n.clocks.Adjusted(n.now, id, outcome, &target)
		c |= n.serveClocks()
		if id == n.clocks.Primary() && (outcome.Err == nil || outcome.Step != 0) {
			c |= n.primaryAdjusted(outcome.Step != 0)
		}
	}
	n.finish(c, NoPort)
}

func (n *Node) primaryAdjusted(stepped bool) change {
	clock := n.primaryClock()
	if stepped {
		// The offsets that Sync measured are history now.
		for _, d := range n.domains {
			d.offset = clock.Reading.Sub(d.Estimate().Time.At(clock.Crystal))
		}
	}
	n.timeBase.ClockAdjusted(&clock)
	n.revision++
	return n.clockAdjusted()
}

func (n *Node) tickClocks() change {
	var c change
	target := n.target()
	wasSet := n.clocks.WasSet(n.now, &target)
	if wasSet {
		clock := n.primaryClock()
		result := n.timeBase.ClockSet(&clock)
		n.inform(notice.TimeJumped, NoPort, "no link event explains the jump, so it is taken as the new time")
		n.revision++
		c = n.followTime(&result)
		target = n.target()
	}
	n.clocks.Tick(n.now, &target)
	return c | n.serveClocks()
}

// serveClocks acts on the events that the last call to localclock has queued.
func (n *Node) serveClocks() change {
	var c change
	for {
		event, ok := n.clocks.Next()
		if !ok {
			return c
		}
		c |= n.serveClock(&event)
	}
}

func (n *Node) serveClock(event *localclock.Event) change {
	n.notify(n.clocks.Notice(event))
	if event.Kind != localclock.Read {
		n.revision++
	}
	switch event.Kind {
	case localclock.Read:
		n.actions.Add(action.Action{Kind: action.ReadClock, Clock: event.Clock})
	case localclock.Adjust, localclock.Repeat:
		to := event.Adjustment
		n.actions.Add(action.Action{Kind: action.Adjust, Clock: event.Clock, Step: to.Step, Frequency: to.Frequency, Repeat: event.Kind == localclock.Repeat})
	case localclock.Stepping, localclock.Failed, localclock.Recovered:
		return reelect
	case localclock.Interrupted:
		n.abandonPortsOf(event.Clock)
		return reelect
	case localclock.Slipped:
		n.slip(event.By)
	case localclock.Rescaled:
		return n.rescaled(event.Clock)
	default:
	}
	return 0
}
