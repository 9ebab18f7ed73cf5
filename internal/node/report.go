package node

import (
	"gptpd/bmca"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/timebase"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes the facts that the user is told of.

// report is what has been told so far.
type report struct {
	notice.Told
	alarms diagnose.AlarmLog
}

func (n *Node) notify(news notice.Notice) { n.actions.Tell(news) }

func (n *Node) inform(kind notice.Kind, port PortID, format string, args ...any) {
	n.notify(notice.Info(kind, port, format, args...))
}

func (n *Node) warn(kind notice.Kind, port PortID, format string, args ...any) {
	n.notify(notice.Warning(kind, port, format, args...))
}

// startReports takes how things stand at the start as known.
func (n *Node) startReports() {
	n.report.Told = notice.NewTold(len(n.ports), len(n.domains), notice.PortState{Reason: string(diagnose.Unavailable)})
	for source := range n.sources {
		n.report.VerdictChanged(source.Offer, source.Verdict)
	}
}

// reportState tells of a change of the node's state from old, and of long slews.
func (n *Node) reportState(old status.State, view *timebase.View) {
	slew, slewing := n.reference.Slewing()
	n.notify(n.report.SourceSlew(slewing, diagnose.SourceSlew(slew.Distance, slew.Rule, n.config.Clock.MaxSlew)))
	change := notice.Transition{Old: old, New: n.State(), Slewing: n.longSlew(view) != "", Routine: hasGrandmasterAbove(n.domains[view.Domain]) && view.Refused == 0}
	n.notify(n.report.State(change, func() string { return n.nodeFinding(view).String() }))
}

// reportPort tells of a change of a port's role or reason in a domain.
func (n *Node) reportPort(p *port, d *domain) {
	reason := n.portReason(p, d)
	state := notice.PortState{Role: d.PortFacts(n.now, p.index()).Role, Reason: string(reason)}
	if p.servesSensors(d) {
		state.Role = p.server.Role(p.up())
	} else if p.takes1588(d) && p.up() {
		state.Role = bmca.Receiver
	}
	if !n.report.PortChanged(p.id, d.index, state) || reason == diagnose.Off {
		return
	}
	var named *ptp.Domain
	if len(n.domains) > 1 && !p.config.Protocol.Plain1588() {
		named = new(d.Number())
	}
	news := notice.OfPort(p.id, named, state, n.explain(p, d, reason).String())
	news.Warning = reason.Warns(d.Samples() > 0)
	n.notify(news)
	if reason == diagnose.UnusableStamps {
		// The port may have been moved to another clock, of which no event tells.
		n.notify(notice.Notice{Kind: notice.CheckLinks, Port: NoPort})
	}
}

// reportVerdicts tells of changes in what the selector makes of its sources.
func (n *Node) reportVerdicts() {
	for source := range n.sources {
		if n.report.VerdictChanged(source.Offer, source.Verdict) {
			n.notify(notice.OfVerdict(new(n.sourceStatus(source)), source.Why))
		}
	}
}

// reportElection tells of a grandmaster that has gone, with how the node knows, and of the new one.
func (n *Node) reportElection(d *domain, election *instance.Election) {
	if loss := &election.Loss; loss.Cause != instance.NotLost {
		p := n.ports[loss.Port]
		evidence := d.Evidence(loss, n.explain(p, d, n.portReason(p, d)).String())
		n.warn(notice.GrandmasterChanged, p.id, "domain %d: lost grandmaster %v: %s", d.Number(), loss.Grandmaster, evidence)
	}
	if best := d.Best(); election.NewGrandmaster && d.Parent() != instance.NoPort {
		n.inform(notice.GrandmasterChanged, PortID(d.Parent()), "domain %d: grandmaster is %v, stepsRemoved %d", d.Number(), best.Grandmaster.Identity, best.StepsRemoved)
	} else if election.LostParent && d.Serving() {
		n.inform(notice.GrandmasterChanged, NoPort, "domain %d: no better clock is heard, so this node is grandmaster", d.Number())
	}
}
