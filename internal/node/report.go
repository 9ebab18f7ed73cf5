package node

import (
	"fmt"
	"time"

	"gptpd/bmca"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// lockLimit is how close to its time a clock must come to count as locked, unless noise forbids.
	lockLimit ptp.Span = 1e3
	// unlockFactor is how many times further it must stray to count as locked no more.
	unlockFactor = 10
	// electionGrace is how long a node that has no network time must lead before it claims to.
	electionGrace = time.Second
	// objectionTime is ample for a neighbour that is already running to answer an Announce.
	objectionTime = 150 * time.Millisecond
)

// report is what the node has told its user, so that it tells only of changes.
type report struct {
	state status.State
	// inStep is true while the primary clock shows the node's time.
	inStep bool
	// hasLocked is true once the node has been locked, and slewing during a long slew.
	hasLocked, slewing bool
	// unopposed holds while the node leads, and has someone to lead.
	unopposed cadence.Condition
	offsets   histogram
	// ports is indexed by port and then by domain.
	ports [][]portReport
	// verdicts has those on the selector's sources, and reference that on its reference.
	verdicts  []status.Verdict
	reference status.Verdict
	alarms    []status.Alarm
}

type portReport struct {
	role   bmca.Role
	reason reasonCode
}

func newReport(ports, domains int, timeBase *timebase.TimeBase) report {
	r := report{state: status.Freerun, ports: make([][]portReport, ports), reference: timeBase.Reference().Verdict}
	for i := range r.ports {
		for range domains {
			r.ports[i] = append(r.ports[i], portReport{reason: reasonUnavailable})
		}
	}
	for _, source := range timeBase.Sources() {
		r.verdicts = append(r.verdicts, source.Verdict)
	}
	return r
}

// State returns the node's state. It is cheap.
func (n *Node) State() status.State { return n.report.state }

// Samples counts the accepted Syncs of all domains. It is cheap.
func (n *Node) Samples() uint64 {
	var sum uint64
	for _, d := range n.domains {
		sum += d.Samples()
	}
	return sum
}

// hasNetworkTime reports whether the node's time is the network's.
func (n *Node) hasNetworkTime() bool {
	state := n.report.state
	return n.clocks.Primary() != localclock.None && (state.Synchronised() || state == status.Holdover)
}

// clockOffset returns the primary clock minus the node's time.
func (n *Node) clockOffset() ptp.Span {
	view := n.timeBase.View()
	crystal := n.clocks.CrystalAt(n.now)
	return n.clocks.ReadingAt(crystal).Sub(view.Time.At(crystal))
}

// checkInStep works out whether the primary clock has reached the node's time.
func (n *Node) checkInStep() {
	view := n.timeBase.View()
	clock := n.clocks.State(n.now)
	offset := n.clockOffset().Abs()
	if n.report.inStep {
		offset /= unlockFactor
	}
	near := offset < lockLimit || offset < view.Bound(clock.Crystal)
	n.report.inStep = !clock.Steerable || (!clock.Stepping && near)
}

func (n *Node) currentState(view *timebase.View) status.State {
	if n.clocks.Primary() == localclock.None {
		if view.InHoldover() {
			return status.Holdover
		}
		return status.Freerun
	}
	n.checkInStep()
	d := n.domains[view.Domain]
	n.report.unopposed.Set(n.now, d.Serving())
	electedAt := n.report.unopposed.Reaches(electionGrace)
	elected := n.now >= electedAt || view.InHoldover() || n.report.state == status.Grandmaster || !d.Contested()
	if !elected {
		n.schedule.review = min(n.schedule.review, electedAt)
	}
	switch {
	case view.FollowsNetwork() && n.report.inStep:
		return status.Locked
	case view.FollowsNetwork():
		return status.Acquiring
	case d.Serving() && elected:
		return status.Grandmaster
	case n.followsPulses(view) && n.report.inStep:
		return status.Locked
	case view.InHoldover():
		return status.Holdover
	case d.Serving() || hasGrandmasterAbove(d):
		return status.Acquiring
	}
	return status.Freerun
}

// servesUnopposed reports whether the node has sent Sync as grandmaster for longer than a better neighbour takes to object.
func (n *Node) servesUnopposed(d *domain) bool {
	return n.now >= n.report.unopposed.Reaches(objectionTime) && d.Served(n.local(d)) != nil
}

func hasGrandmasterAbove(d *domain) bool { return d.Parent() != instance.NoPort && d.GMPresent() }

// reportState tells of a change of the node's state.
func (n *Node) reportState() {
	view := n.timeBase.View()
	state := n.currentState(&view)
	if state == n.report.state {
		n.reportSlew()
		return
	}
	// A software clock with a step on its way will be locked in a moment.
	if state == status.Acquiring && view.FollowsNetwork() && n.clocks.State(n.now).ExactStep {
		return
	}
	n.report.state = state
	n.report.hasLocked = n.report.hasLocked || state == status.Locked
	n.report.slewing = n.slewReason() != ""
	text := "state is " + string(state)
	if reason := n.nodeReason(); reason != "" {
		text += ": " + reason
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
	}
	told := &n.report.ports[p.id][d.index]
	if now == *told {
		return
	}
	*told = now
	if now.reason == reasonOff {
		return
	}
	text := "role is " + now.role.String()
	if len(n.domains) > 1 && p.server == nil {
		text = fmt.Sprintf("domain %d: %s", d.Number(), text)
	}
	if now.reason != reasonNone {
		text += ": " + n.explain(p, d, now.reason)
	}
	n.notify(Notice{Kind: PortChanged, Port: p.id, Warning: deservesWarning(now.reason, d), Text: text, Reason: string(now.reason)})
}

func deservesWarning(reason reasonCode, d *domain) bool {
	switch reason {
	case reasonNone, reasonCode(ieee1588.NoTime), reasonDisabled, reasonMeasuring, reasonDomainUnsupported:
		return false
	case reasonTxStamps:
		return false // StampsLost has already warned.
	case reasonNoSync:
		return d.Samples() > 0
	default:
		return true
	}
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
