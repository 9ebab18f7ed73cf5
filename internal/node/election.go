package node

import (
	"gptpd/bmca"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase"
)

const (
	// maxRounds bounds the elections in one event.
	maxRounds = 4
	// classNeverLeads is the clockClass of a clock that may not be a grandmaster.
	classNeverLeads = 255
)

// elect brings the leaves into line with each other, in the one order: pdelay, instance, timebase, localclock.
func (n *Node) elect() {
	// Losing or gaining time changes what the node stands for election with, so it may take another round.
	again := true
	for round := 0; again && round < maxRounds; round++ {
		var c change
		for _, d := range n.domains {
			c |= n.electIn(d)
		}
		c |= n.updateTime(false)
		again = c&reelect != 0
	}
	for _, p := range n.ports {
		n.serveSensors(p)
		for _, d := range n.domains {
			n.reportPort(p, d)
			n.transmit(p, d)
		}
	}
	n.reportPulses()
	n.updateState()
}

func (n *Node) electIn(d *domain) change {
	for _, p := range n.ports {
		link := p.link(d)
		d.SetLink(n.now, p.index(), instance.LinkState{Up: p.up(), Capable: link.Capable(), NeighbourIs2020: link.NeighbourIs2020(), FellBack: p.egress.FellBack()})
	}
	d.SetSensors(n.hasSensorsFor(d))
	candidacy := n.candidacy(d)
	election := d.Elect(n.now, &candidacy)
	c := reelectIf(election.Changed)
	if election.NewParent {
		c |= reelectIf(n.ports[d.Parent()].link(d).Follow(n.now, d.Best().Sender))
	}
	n.reportElection(d, &election)
	return c
}

// candidacy returns what the node stands for election with in a domain.
func (n *Node) candidacy(d *domain) instance.Candidacy {
	candidacy := instance.Candidacy{Timescale: n.timeBase.Timescale()}
	source := n.ownTime(d)
	separate := n.config.HasOwnSource(d.index)
	switch {
	case source != nil:
		candidacy.Timescale = source.Timescale
	case d.CarriesOwnTime():
		candidacy.Timescale = d.Timescale()
	case n.config.Domains[d.index].HasTimescale && n.timeBase.View().Origin != timebase.Network:
		candidacy.Timescale.TAI = n.config.Domains[d.index].TAI
	}
	if n.unfit() || !n.timeBase.MayServe(n.now, d.index) || (separate && (source == nil || !source.Valid)) {
		return candidacy
	}
	candidacy.LastResort = n.config.ServesOwnTime() && d.index == 0 && n.uptime() >= settings.OwnTimeAfter && n.timeBase.View().State == timebase.Own
	own := n.config.Grandmaster(d.index)
	if view := n.timeBase.View(); n.upstream != nil && !separate && (n.offers.Outside.Usable || n.hasUpstreamTime(&view)) {
		whole := n.budgetAt(n.now, &view)
		n.upstream.Represent(&own, n.hasUpstreamTime(&view), whole.Totals().WorstCase)
	}
	if own.Priority1 == bmca.NeverLeads {
		own.Quality.Class = classNeverLeads
	} else if !separate {
		own.Quality = n.timeBase.Quality(n.now, n.clocks.CrystalAt(n.now), own, &n.offers.Outside)
	}
	candidacy.Eligible = true
	candidacy.Grandmaster = own
	return candidacy
}

// unfit reports whether the node's clock has failed, or it can timestamp nothing that it sends.
func (n *Node) unfit() bool {
	primary := n.clocks.Primary()
	if primary == localclock.None || n.clocks.Health(primary).Failure != "" {
		return true
	}
	anyUp := false
	for _, p := range n.ports {
		if p.up() && !p.egress.TimestampsLost() {
			return false
		}
		anyUp = anyUp || p.up()
	}
	return anyUp
}
