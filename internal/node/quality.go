package node

import (
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes the facts about what makes a working port's time worse than it should be.

func (p *port) tally() diagnose.Tally {
	out := p.egress.Counters()
	t := diagnose.Tally{
		Missing: p.counters.dropped[drop.RxTimestampMissing], Unusable: p.counters.dropped[drop.TimestampUnusable],
		Lost: out.Dropped[drop.TxTimestampLost],
	}
	for _, kind := range [...]ptp.Type{ptp.Sync, wire.DelayReq, ptp.PdelayReq, ptp.PdelayResp} {
		t.Received += p.counters.received[kind]
		t.Sent += out.Sent[kind]
	}
	return t
}

func (n *Node) timestampFacts(p *port) diagnose.Timestamps {
	facts := diagnose.Timestamps{Working: p.up() && !p.egress.TimestampsLost(), Clock: n.clockName(p), Stalls: n.schedule.stalls}
	if !p.software && !p.Shared {
		facts.Spread = p.links[0].Spread()
	}
	return facts
}

// reviewQuality tells of a port whose timestamps have become poor, or good again.
func (n *Node) reviewQuality(p *port) {
	if !p.quality.Due(n.now) {
		return
	}
	news := p.quality.Review(n.now, p.tally(), n.timestampFacts(p))
	if news.Symptom != "" {
		n.notify(notice.Notice{Kind: notice.QualityChanged, Port: p.id, Warning: p.quality.Poor(), Text: news.String()})
	}
}

// showsNeighbourTime reports whether the port gives its neighbour the node's time, so that the two can be compared.
func (n *Node) showsNeighbourTime(p *port) bool {
	return !p.Shared && n.hasNetworkTime() && n.domains[n.timeBase.View().Domain].Transmits(p.index())
}

// compareNeighbour follows an exchange that has just been measured.
func (n *Node) compareNeighbour(p *port) {
	if n.showsNeighbourTime(p) {
		view := n.timeBase.View()
		p.links[0].CompareTime(n.now, &view.Time, p.config.Asymmetry)
	}
}

func (n *Node) addQuality(p *port, d *domain, s *status.Port) {
	s.LinkDelaySpread = p.link(d).Spread()
	if p.up() {
		s.Warning = p.quality.Finding(n.timestampFacts(p)).String()
	}
	if s.Warning == "" && d.Parent() == p.index() && !p.Shared {
		s.Warning = p.symptoms.WrongDelay(n.now, n.config.Profile == settings.Milan).String()
	}
	if n.showsNeighbourTime(p) {
		s.NeighbourTime = p.links[0].NeighbourTime(n.now)
	}
}
