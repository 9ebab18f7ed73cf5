package node

import (
	"slices"
	"time"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/source"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes the times that come from beside the network to the time base, or to the domain that serves them.

// reference holds those times.
type reference = source.Set

// SystemTime is a reading of the system clock, on the timescale that it is to be served in.
type SystemTime struct {
	Reading
	// Epoch is the reading less CLOCK_MONOTONIC, so that a change is a step and no slew. It is zero if unknown.
	Epoch     ptp.Time
	Timescale status.Timescale
}

// SetSystemTime feeds the system's time some 4 to 8 times a second, for the node to serve whenever it leads the domain
// with that index. The first domain's time is the node's, which its clocks follow. With pulse inputs, see AwaitsFix.
func (n *Node) SetSystemTime(now ptp.Mono, domain int, t SystemTime) {
	c := n.begin(now)
	if n.clocks.Primary() != localclock.None && (domain != 0 || n.takesSystemTime(t.Time)) {
		n.reference.Add(n.now, domain, source.Sample{Crystal: n.clocks.CrystalAt(t.At), Time: t.Time, Epoch: t.Epoch, Timescale: t.Timescale})
		c |= n.updateTime(false)
	}
	n.finish(c, NoPort)
}

// AwaitsFix reports whether the node has pulse inputs and has never had a better time than the system's date, which it then wants to be fed.
func (n *Node) AwaitsFix() bool {
	return len(n.config.PulseInputs) > 0 && n.config.TimescaleOf(0).TAI && !n.hadSource
}

// keptWithin is how near to the system's date a clock that has been steered must be, to be taken as the better of the two.
const keptWithin ptp.Span = 500e6

func (n *Node) takesSystemTime(system ptp.Time) bool {
	if len(n.config.PulseInputs) == 0 {
		return true
	}
	clock := n.clocks.State(n.now)
	keptRunning := n.timeBase.State() == timebase.Own && clock.Frequency != 0 && clock.Reading.Sub(system).Abs() < keptWithin
	return n.AwaitsFix() && diagnose.PlausibleDate(system) && !keptRunning
}

// updateSources brings the outside offer and each domain's own source up to date.
func (n *Node) updateSources(crystal ptp.Time) change {
	view := n.timeBase.View()
	offer := n.outsideOffer(crystal)
	fromSystem := n.pulses.offered == nil
	if n.upstream != nil {
		offer = n.upstream.Offer()
		fromSystem = false
	}
	n.hadSource = n.hadSource || !fromSystem || (view.FollowsNetwork() && view.Mature)
	if fromSystem && len(n.config.PulseInputs) > 0 {
		source.BeforeFix(&offer, n.uptime())
		offer.Usable = offer.Usable && n.AwaitsFix()
	}
	in := source.Situation{Now: n.now, Crystal: crystal, Steps: n.config.Clock.Steps(), MaxSlew: n.config.Clock.MaxSlew}
	in.Established = view.Mature || (view.State == timebase.Own && len(n.config.PulseInputs) > 0 && n.uptime() >= source.FixWait)
	if !view.FollowsNetwork() && !n.stepping && slices.ContainsFunc(n.domains, func(d *domain) bool { return d.Leading() }) {
		in.Present = n.timeBase.Time()
	}
	n.offers.Outside = n.reference.Follow(offer, fromSystem, &in)
	_, slewing := n.reference.Slewing()

	var c change
	for _, d := range n.domains {
		if own := n.ownTime(d); own != nil {
			c |= n.updateOwnTime(d, own, in)
			slewing = slewing || own.Slewing()
		}
	}
	if slewing {
		n.schedule.review = min(n.schedule.review, n.schedule.grid.Next(n.now, source.SlewInterval))
	}
	return c
}

// ownTime returns the time of a domain that has a source of its own, or nil.
func (n *Node) ownTime(d *domain) *source.Domain {
	if !n.config.HasOwnSource(d.index) {
		return nil
	}
	return n.reference.Domain(d.index)
}

func (n *Node) updateOwnTime(d *domain, own *source.Domain, in source.Situation) change {
	if estimate := d.Estimate(); estimate.Usable && estimate.Mature {
		own.Carry(estimate.Time, d.Budget())
		return 0
	}
	in.Established = !n.stepping
	if n.stepping {
		in.Steps.FirstThreshold = time.Nanosecond
	}
	was, scale := own.Valid, own.Timescale
	if stepped := own.Update(in); stepped != 0 {
		d.ChangeTimeBase(stepped, 0)
		n.inform(notice.TimeJumped, NoPort, "domain %d: the system's time has moved by %v", d.Number(), stepped)
	}
	return reelectIf(own.Valid != was || own.Timescale != scale)
}

// Step ends every slew and every hold now, and returns how far the primary clock then is from the node's time.
func (n *Node) Step(now ptp.Mono) ptp.Span {
	c := n.begin(now)
	var offset ptp.Span
	if n.clocks.Primary() != localclock.None {
		n.timeBase.AllowStep()
		n.stepping = true
		c |= n.updateTime(true)
		n.stepping = false
		offset = n.clockOffset()
		target := n.target()
		n.clocks.StepAll(n.now, &target)
	}
	n.finish(c|n.serveClocks()|reelect, NoPort)
	return offset
}
