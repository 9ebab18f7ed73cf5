package node

import (
	"slices"
	"time"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/input"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/internal/node/timebase/source"
	"gptpd/ptp"
)

// This file routes the times that come from beside the network to the time base, or to the domain that serves them.

// SetSystemTime feeds the system's time some 4 to 8 times a second, for the node to serve whenever it leads the domain
// with that index. The first domain's time is the node's, which its clocks follow. With pulse inputs, see AwaitsFix.
func (n *Node) SetSystemTime(now ptp.Mono, domain int, t input.SystemTime) {
	c := n.begin(now)
	if n.clocks.Primary() != localclock.None && (domain != 0 || n.reference.Wants(t.Time, diagnose.PlausibleDate(t.Time), n.standing())) {
		n.reference.Add(n.now, domain, source.Sample{Crystal: n.clocks.CrystalAt(t.At), Time: t.Time, Epoch: t.Epoch, Timescale: t.Timescale})
		c |= n.updateTime(false)
	}
	n.finish(c, NoPort)
}

// AwaitsFix reports whether the node has pulse inputs and has never had a better time than the system's date, which it then wants to be fed.
func (n *Node) AwaitsFix() bool { return n.reference.AwaitsFix(n.config.TakesDateFromPulses()) }

// standing describes the node, which must have a clock, to its sources.
func (n *Node) standing() source.Node {
	view := n.timeBase.View()
	clock := n.clocks.State(n.now)
	return source.Node{
		Uptime: n.uptime(), Pulsed: len(n.config.PulseInputs) > 0, DateFromPulses: n.config.TakesDateFromPulses(),
		Own: view.State == timebase.Own, Mature: view.Mature, FollowsNetwork: view.FollowsNetwork(), Steered: clock.Frequency != 0, Reading: clock.Reading,
	}
}

// updateSources brings the outside offer and each domain's own source up to date.
func (n *Node) updateSources(crystal ptp.Time) change {
	if n.upstream == nil && len(n.config.PulseInputs) == 0 && n.reference.Empty() {
		n.offers.Outside = selector.Offer{}
		return 0
	}
	offer := n.outsideOffer(crystal)
	if n.upstream != nil {
		offer = n.upstream.Offer()
	}
	standing := n.standing()
	in := source.Situation{Now: n.now, Crystal: crystal, Established: standing.Established(), Steps: n.config.Clock.Steps(), MaxSlew: n.config.Clock.MaxSlew}
	if !standing.FollowsNetwork && !n.stepping && slices.ContainsFunc(n.domains, (*domain).Leading) {
		in.Present = n.timeBase.Time()
	}
	n.offers.Outside = n.reference.Follow(offer, n.upstream == nil && n.pulses.offered == nil, standing, &in)
	_, slewing := n.reference.Slewing()

	var c change
	for _, d := range n.domains {
		if own := n.ownTime(d); own != nil {
			c |= n.updateOwnTime(d, own, in)
			slewing = slewing || own.Slewing()
		}
	}
	if slewing {
		n.schedule.ReviewBy(n.schedule.Grid.Next(n.now, source.SlewInterval))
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
