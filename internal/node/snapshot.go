package node

import (
	"slices"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/histogram"
	"gptpd/internal/node/input"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/status"
)

// Snapshot describes the node. The driver fills in Version and SystemClock, and may add to Alarms and Dropped.
func (n *Node) Snapshot(now ptp.Mono) *status.Snapshot {
	n.now = max(n.now, now)
	view := n.timeBase.View()
	sync, whole := n.nodeSync(&view)
	s := &status.Snapshot{
		Sync:     diagnose.Explained(sync, &whole, func() diagnose.Finding { return n.nodeFinding(&view) }),
		Identity: n.config.Identity, Profile: string(n.config.Profile), Uptime: ptp.SpanOf(n.uptime()),
		Alarms: n.alarms(), AbsoluteOffset: n.offsets.Status(&histogram.Offsets), Stalls: n.schedule.stalls, Clocks: []status.Clock{},
	}
	if n.hasUpstreamTime(&view) && !view.InHoldover() {
		s.Offset = n.domains[0].offset
	}
	s.Vouched = n.config.Clock.Certainty == settings.Certain
	s.ElectionPending = n.domains[view.Domain].ElectionPending(n.now)
	if view.InHoldover() {
		s.HoldoverFor = ptp.SpanOf(n.now.Sub(view.LostAt))
	}
	target := n.target()
	for _, id := range n.clocks.IDs() {
		clock := n.clocks.Status(id, &target)
		s.Clocks = append(s.Clocks, clock)
		if id == n.clocks.Primary() {
			s.Frequency = clock.Frequency
		}
	}
	for _, p := range n.ports {
		s.Ports = append(s.Ports, n.portStatus(p, n.domains[view.Domain]))
	}
	for _, d := range n.domains {
		s.Domains = append(s.Domains, n.domainStatus(d, &view, s.Sync))
	}
	s.PulseInputs = n.pulseStatus(&view)
	if n.config.Redundancy.Mode != settings.NoRedundancy {
		s.Redundancy = &status.Redundancy{Mode: string(n.config.Redundancy.Mode), Redundant: n.timeBase.Redundant()}
		for source := range n.sources {
			s.Redundancy.Sources = append(s.Redundancy.Sources, n.sourceStatus(source))
		}
	}
	return s
}

func (n *Node) domainStatus(d *domain, view *timebase.View, whole status.Sync) status.Domain {
	s := d.Status()
	sync, limits := n.domainSync(d)
	s.Sync = diagnose.Explained(sync, &limits, func() diagnose.Finding { return n.domainFinding(d) })
	s.Followed = d.index == view.Domain
	if mode := n.config.Redundancy.Mode; mode == settings.NoRedundancy && s.Followed {
		s.Sync = whole
	} else if mode == settings.Vote && view.FollowsNetwork() {
		agrees := func(source selector.Source) bool { return source.Offer == d.index && source.Verdict == status.Agrees }
		s.Followed = slices.ContainsFunc(n.timeBase.Sources(), agrees)
	}
	s.RateRatio = 1
	if served := d.Served(n.local(d)); served != nil {
		s.RateRatio += float64(served.RateAt(n.clocks.CrystalAt(n.now)))
	}
	for _, p := range n.ports {
		s.Ports = append(s.Ports, n.portState(p, d))
	}
	return s
}

func (n *Node) portState(p *port, d *domain) status.PortState {
	finding := n.portFinding(p, d)
	s := d.PortStatus(n.now, p.index())
	if p.servesSensors(d) {
		s = p.server.PortState(p.up(), !p.egress.TimestampsLost())
	}
	if p.takes1588(d) {
		s = p.upstream.Instance().PortStatus(n.now, 0)
	}
	s.Interface = p.config.Interface
	s.Reason = finding.String()
	s.ReasonCode = string(finding.Code)
	return s
}

func (n *Node) portStatus(p *port, d *domain) status.Port {
	link := p.link(d)
	linkStatus := link.Status()
	out := p.egress.Counters()
	c := &p.counters
	s := status.Port{
		PortState: n.portState(p, d), Identity: p.identity, Up: p.up(), Speed: uint64(p.state.Speed), Shared: p.Shared, MinorVersion: p.egress.MinorVersion(),
		LinkDelay: link.Measurement().MeanLinkDelay, MaxLinkDelay: linkStatus.MeanLinkDelayThresh, RateRatio: 1,
		PdelayInterval: linkStatus.Interval, Exchanges: linkStatus.Exchanges, CMLDS: linkStatus.CMLDS, Neighbours: p.neighbours.Status(n.now),
		Received: c.received.Named(), Sent: wire.Counts(out.Sent).Named(), Dropped: drop.Named(c.dropped, out.Dropped),
		Residence: c.residence.Status(&histogram.Delays), Turnaround: c.turnaround.Status(&histogram.Delays),
		SlotLateness: c.slotLateness.Status(&histogram.Delays), GuardMisses: out.GuardMisses,
	}
	s.Protocol = string(p.config.Protocol)
	if p.auth != nil {
		s.Authentication = p.auth.Status()
		p.checked.Describe(n.now, s.Authentication)
		c.dropped.Include(s.Dropped, drop.Unsigned, drop.UnknownKey, drop.Altered, drop.Replayed)
	}
	if p.config.AUTOSAR != nil {
		c.dropped.Include(s.Dropped, drop.AUTOSARMissing, drop.AUTOSARCRC)
	}
	if p.server != nil {
		n.describeSensors(p, &s)
	}
	if p.clock != localclock.None {
		s.Clock = n.clocks.Name(p.clock)
		s.Hardware = !p.software
		s.OneStep = [...]string{input.OneStepSync: "sync", input.OneStepP2P: "p2p"}[p.state.TxType]
		s.ReceivedSyncInterval = ptp.SpanOf(d.SyncPeriod(p.index()))
		if rate, known := link.NeighborRateRatio(n.clocks.CrystalAt(n.now)); known {
			s.RateRatio += float64(rate)
		}
	}
	if p.upstream != nil {
		s.PortState = n.portState(p, n.domains[0])
		p.upstream.Describe(n.now, &s)
		s.Sent["delay_req"] = out.Sent[wire.DelayReq]
		s.Received["delay_resp"] = c.received[wire.DelayResp]
		c.dropped.Include(s.Dropped, drop.NotServed)
	}
	n.addQuality(p, d, &s)
	return s
}

// sources yields the selector's sources, and then its reference if it has one.
func (n *Node) sources(yield func(selector.Source) bool) {
	for _, source := range n.timeBase.Sources() {
		if !yield(source) {
			return
		}
	}
	if reference := n.timeBase.Reference(); reference.Offer != selector.None {
		yield(reference)
	}
}

func (n *Node) sourceStatus(source selector.Source) status.Source {
	d := n.domains[source.Offer]
	s := status.Source{Domain: d.Number(), Reference: source.Offer == n.timeBase.Reference().Offer, Grandmaster: d.grandmaster(), Verdict: source.Verdict}
	if estimate := d.Estimate(); estimate.Usable {
		crystal := n.clocks.CrystalAt(n.now)
		s.Deviation = estimate.Time.At(crystal).Sub(n.timeBase.Time().At(crystal))
	}
	return s
}
