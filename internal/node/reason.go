package node

import (
	"gptpd/bmca"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/input"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/internal/node/timebase"
)

// This file gathers the facts from which diagnose says why a port, a domain or the node has no time.

// linkCodes has the reason for each of pdelay's verdicts.
var linkCodes = [...]diagnose.Code{
	pdelay.Measuring: diagnose.Measuring, pdelay.Good: diagnose.None, pdelay.Loop: diagnose.Loop,
	pdelay.SeveralResponders: diagnose.SeveralResponders, pdelay.NoResponse: diagnose.NoResponse,
	pdelay.NoResponseFollowUp: diagnose.NoResponseFollowUp, pdelay.BadResponses: diagnose.BadResponses,
	pdelay.OverThreshold: diagnose.DelayOverLimit,
}

// SetCause gives what the driver has found behind a port's reason. Status tells of it for as long as that reason stands.
func (n *Node) SetCause(port PortID, cause diagnose.Cause) { n.ports[port].cause = cause }

func (n *Node) portFacts(p *port, d *domain) diagnose.Port {
	in := d.PortFacts(n.now, p.index())
	facts := diagnose.Port{
		Now: n.now, Symptoms: &p.symptoms, Authentication: p.checked,
		Disabled: p.config.Disabled, Off: in.Configured == settings.Off && !p.servesSensors(d) && !p.takes1588(d), AUTOSAR: p.ChecksAUTOSAR,
		FixedReceiver: in.Configured == settings.Receiver, FixedTransmitter: in.Configured == settings.Transmitter,
		HasClock: p.clock != localclock.None, Up: p.up(), OneStep: p.state.TxType != input.TwoStep, StampsLost: p.egress.TimestampsLost(),
		Transmits: in.Role == bmca.Transmitter, DomainIdle: d.Samples() == 0 && !d.Serving(),
		HeardAnnounce: in.HeardAnnounce, LacksDomain: !in.NeighbourHasDomain,
		NoSync: in.NoSync, UnusableSync: in.UnusableSync, NoTime: n.lacksTimeToSend(p, d),
	}
	verdict := p.link(d).Verdict()
	miswired := verdict == pdelay.Loop || verdict == pdelay.SeveralResponders
	if n.asking(p, d) && (miswired || !n.config.LinksKnownGood()) {
		facts.Link = linkCodes[verdict]
	}
	if p.upstream != nil {
		facts.ServesSensors = true
		facts.Sensors = p.upstream.Trouble(n.now)
	}
	if p.server != nil {
		facts.ServesSensors = true
		facts.Sensors = diagnose.Code(p.server.Trouble(n.now))
	}
	return facts
}

// lacksTimeToSend reports whether a transmitter sends no Sync because none has come on the node's fixed receiver.
func (n *Node) lacksTimeToSend(p *port, d *domain) bool {
	if !d.Transmits(p.index()) || d.FixedReceiver() == instance.NoPort || d.GMPresent() || n.uptime() < diagnose.IdleAfter {
		return false
	}
	return d.Served(n.local(d)) == nil
}

// portReason says why a domain's time does not cross a port.
func (n *Node) portReason(p *port, d *domain) diagnose.Code {
	facts := n.portFacts(p, d)
	return facts.Reason()
}

// explain says what a reason means here, and what to change.
func (n *Node) explain(p *port, d *domain, code diagnose.Code) diagnose.Finding {
	if code == diagnose.None {
		return diagnose.Finding{}
	}
	details := diagnose.Details{
		Problem: p.state.Problem, Clock: n.clockName(p), Domain: d.Number(), StampsMayResume: p.egress.MayBePaused(n.now),
		Responders: p.neighbours.Responders(n.now), Pause: pdelay.Pause, Milan: n.config.Profile == settings.Milan, Bridge: len(n.ports) > 1,
		LinkDelay: p.link(d).Measurement().MeanLinkDelay, DelayLimit: p.link(d).Status().MeanLinkDelayThresh,
	}
	if receiver := d.FixedReceiver(); receiver != instance.NoPort {
		details.Receiver = n.ports[receiver].config.Interface
	}
	if n.config.ServesOwnTime() && d.index == 0 {
		details.OwnTimeAfter = settings.OwnTimeAfter
	}
	if p.upstream != nil {
		details.Sensors.Symptom, details.Sensors.Remedy = p.upstream.Explain(n.now, code)
	}
	if p.server != nil {
		details.Sensors.Symptom, details.Sensors.Remedy = p.server.Explain(ieee1588.Trouble(code))
	}
	facts := n.portFacts(p, d)
	return facts.Explain(code, &details)
}

// portFinding is a port's reason as status gives it, with any cause that the driver has found.
func (n *Node) portFinding(p *port, d *domain) diagnose.Finding {
	code := n.portReason(p, d)
	if code == diagnose.None && p.cause.Code == diagnose.Unheard && d.Transmits(p.index()) && len(p.neighbours.Status(n.now)) == 0 {
		code = diagnose.Unheard
	}
	if code == diagnose.None && p.cause.Code == diagnose.NoSensor && p.servesSensors(d) && !p.server.HasSensors(n.now) {
		code = diagnose.NoSensor
	}
	return n.explain(p, d, code).With(p.cause)
}

func (n *Node) clockName(p *port) string {
	if p.clock == localclock.None {
		return ""
	}
	return n.clocks.Name(p.clock)
}

// nodeFinding says why a node that is not synchronised is not.
func (n *Node) nodeFinding(view *timebase.View) diagnose.Finding {
	usable := 0
	for _, source := range n.timeBase.Sources() {
		if n.domains[source.Offer].Estimate().Usable {
			usable++
		}
	}
	switch {
	case view.Refused != 0:
		return diagnose.Held(view.Refused)
	case view.FollowsNetwork():
		return n.clockFinding(view)
	case n.config.Redundancy.Mode == settings.Vote && usable > 0:
		return diagnose.TooFewVoters(usable)
	}
	return n.domainFinding(n.domains[view.Domain])
}

// clockFinding says why the primary clock does not show the time that the node has.
func (n *Node) clockFinding(view *timebase.View) diagnose.Finding {
	primary := n.clocks.Primary()
	return diagnose.Clock{Name: n.clocks.Name(primary), Refusal: n.clocks.Health(primary).Refusal, Offset: n.clockOffset(), Slew: n.longSlew(view)}.Finding()
}

// longSlew explains a long slew of the primary clock to the network's time, if one is under way.
func (n *Node) longSlew(view *timebase.View) string {
	if n.State().Synchronised() || !view.FollowsNetwork() {
		return ""
	}
	clock := n.clocks.State(n.now)
	if clock.Stepping || clock.Displaced {
		return ""
	}
	offset := n.clockOffset()
	decision := n.config.Clock.Steps().Decide(step.Offset{Size: offset, First: !n.state.HasLocked()})
	return diagnose.Slew{Offset: offset, Decision: decision, MaxSlew: n.config.Clock.MaxSlew, Fastest: clock.MaxFrequency}.Explain()
}

// domainFinding says why a domain gives no time.
func (n *Node) domainFinding(d *domain) diagnose.Finding {
	facts := diagnose.Domain{
		Grandmaster: d.Best().Grandmaster.Identity, GMPresent: d.GMPresent(),
		Leads: d.Serving() || (d.Leading() && n.anySensorPortUp()), Unfit: n.unfit(),
	}
	for i, p := range n.ports {
		role := d.PortFacts(n.now, i).Configured
		port := diagnose.DomainPort{
			Finding: n.explain(p, d, n.portReason(p, d)).With(p.cause),
			Parent:  i == d.Parent(), FixedReceiver: role == settings.Receiver, ASCapable: d.ASCapable(n.now, i),
			// What sensors do on a port that is up never keeps time from the node.
			Irrelevant: role == settings.Off && (p.server == nil || p.up()) && !p.takes1588(d),
		}
		port.Interface = p.config.Interface
		facts.Ports = append(facts.Ports, port)
	}
	return facts.Finding()
}
