package node

import (
	"fmt"

	"gptpd/bmca"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/status"
)

// report is what the node has told its user, so that it tells only of changes.
type report struct {
	// slewing is true during a long slew.
	slewing bool
	// sourceSlewing is true during one of the time that the node serves.
	sourceSlewing bool
	// ports is indexed by port and then by domain.
	ports [][]portReport
	// verdicts has those on the selector's sources, and reference that on its reference.
	verdicts  []status.Verdict
	reference status.Verdict
	alarms    diagnose.AlarmLog
}

type portReport struct {
	role   bmca.Role
	reason diagnose.Code
}

func newReport(ports, domains int, timeBase *timebase.TimeBase) report {
	r := report{ports: make([][]portReport, ports), reference: timeBase.Reference().Verdict}
	for i := range r.ports {
		for range domains {
			r.ports[i] = append(r.ports[i], portReport{reason: diagnose.Unavailable})
		}
	}
	for _, source := range timeBase.Sources() {
		r.verdicts = append(r.verdicts, source.Verdict)
	}
	return r
}

// reportState tells of a change of the node's state from old, and of a long slew that begins without one.
func (n *Node) reportState(old status.State, view *timebase.View) {
	n.reportSourceSlew()
	wasSlewing := n.report.slewing
	n.report.slewing = n.longSlew(view) != ""
	state := n.State()
	if state == old {
		if n.report.slewing && !wasSlewing {
			n.warn(ClockSlewing, NoPort, "%v", n.clockFinding(view))
		}
		return
	}
	text := "state is " + string(state)
	if !state.Synchronised() {
		text += ": " + n.nodeFinding(view).String()
	}
	// Holdover is routine in the moment before a new grandmaster's first Sync.
	routine := hasGrandmasterAbove(n.domains[view.Domain]) && view.Refused == 0
	n.notify(Notice{Kind: StateChanged, Port: NoPort, Warning: n.report.slewing || state == status.Holdover && !routine, Text: text})
}

// reportPort tells of a change of a port's role or reason in a domain.
func (n *Node) reportPort(p *port, d *domain) {
	now := portReport{role: d.PortFacts(n.now, p.index()).Role, reason: n.portReason(p, d)}
	if p.servesSensors(d) {
		now.role = p.sensorRole()
	} else if p.takes1588(d) && p.up() {
		now.role = bmca.Receiver
	}
	told := &n.report.ports[p.id][d.index]
	if now == *told {
		return
	}
	*told = now
	if now.reason == diagnose.Off {
		return
	}
	text := "role is " + now.role.String()
	if len(n.domains) > 1 && !p.config.Protocol.Plain1588() {
		text = fmt.Sprintf("domain %d: %s", d.Number(), text)
	}
	if now.reason != diagnose.None {
		text += ": " + n.explain(p, d, now.reason).String()
	}
	n.notify(Notice{Kind: PortChanged, Port: p.id, Warning: now.reason.Warns(d.Samples() > 0), Text: text, Reason: string(now.reason)})
}

// reportVerdicts tells of changes in what the selector makes of its sources.
func (n *Node) reportVerdicts() {
	n.reportVerdict(n.timeBase.Reference(), &n.report.reference)
	for i, source := range n.timeBase.Sources() {
		n.reportVerdict(source, &n.report.verdicts[i])
	}
}

func (n *Node) reportVerdict(source selector.Source, told *status.Verdict) {
	if source.Verdict == *told {
		return
	}
	*told = source.Verdict
	d := n.domains[source.Offer]
	subject := fmt.Sprintf("domain %d", d.Number())
	if d.GMPresent() {
		subject += fmt.Sprintf(", from %v", d.Best().Grandmaster.Identity)
	}
	text := fmt.Sprintf("%s: %s, as %s", subject, source.Verdict, source.Why)
	n.notify(Notice{Kind: RedundancyChanged, Port: NoPort, Warning: source.Verdict != status.Agrees, Text: text})
}

// reportSourceSlew tells of a long slew of the time that the node serves, and of its end.
func (n *Node) reportSourceSlew() {
	slew, slewing := n.reference.Slewing()
	switch text := diagnose.SourceSlew(slew.Distance, slew.Rule, n.config.Clock.MaxSlew); {
	case text != "" && !n.report.sourceSlewing:
		n.report.sourceSlewing = true
		n.warn(ClockSlewing, NoPort, "%s", text)
	case !slewing && n.report.sourceSlewing:
		n.report.sourceSlewing = false
		n.inform(ClockSlewing, NoPort, "network time has reached its source")
	}
}
