package node

import (
	"fmt"
	"slices"
	"strings"

	"gptpd/bmca"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/pdelay"
	"gptpd/ptp"
)

// reasonCode says why time does not cross a link.
type reasonCode string

const (
	reasonNone               reasonCode = ""
	reasonUnavailable        reasonCode = "unavailable"
	reasonLinkDown           reasonCode = "link_down"
	reasonDisabled           reasonCode = "disabled"
	reasonOff                reasonCode = "off"
	reasonTxStamps           reasonCode = "tx_timestamps_lost"
	reasonRxStamps           reasonCode = "rx_timestamps_missing"
	reasonUnusableStamps     reasonCode = "timestamps_unusable"
	reasonOneStep            reasonCode = "one_step_unusable"
	reasonBadResponses       reasonCode = "bad_responses"
	reasonMeasuring          reasonCode = "measuring"
	reasonNoResponse         reasonCode = "no_response"
	reasonNoResponseFollowUp reasonCode = "no_response_follow_up"
	reasonNeighbourDeaf      reasonCode = "neighbour_does_not_answer"
	reasonSyncWithoutPdelay  reasonCode = "sync_without_pdelay"
	reasonPlain1588          reasonCode = "plain_1588"
	reasonLoop               reasonCode = "loop"
	reasonSeveralResponders  reasonCode = "several_responders"
	reasonDelayOverLimit     reasonCode = "delay_over_limit"
	reasonDomainUnsupported  reasonCode = "domain_unsupported"
	reasonOtherDomain        reasonCode = "other_domain"
	reasonNoAnnounce         reasonCode = "sync_without_announce"
	reasonNoSync             reasonCode = "no_sync"
	reasonUnusableSync       reasonCode = "unusable_sync"
	reasonNoTime             reasonCode = "no_time_to_send"
)

// idleAfter is how long a port may go without time before foreign traffic is taken to explain that.
const idleAfter = 3 * electionGrace

// pauseHint explains a lack of transmit timestamps that may yet end by itself.
const pauseHint = "some drivers, such as igb, give none for 15 s after losing one"

// portReason says why a domain's time does not cross a port.
func (n *Node) portReason(p *port, d *domain) reasonCode {
	facts := d.PortFacts(n.now, p.index())
	symptoms := &p.symptoms
	link := n.linkReason(p, d)
	refused := n.authReason(p)
	// Foreign traffic explains nothing on a port that works, or has had no time to.
	idle := d.Samples() == 0 && facts.Configured != Transmitter && !d.Serving() && n.now.Sub(symptoms.since) > idleAfter
	quiet := link == reasonNoResponse || (link == reasonNone && idle)
	// A transmitter works whoever listens, so for it what counts is that no gPTP comes back.
	unheeded := facts.Role == bmca.Transmitter && !symptoms.present.counts(n.now) && n.now.Sub(symptoms.since) > idleAfter
	deaf := link == reasonNoResponse && symptoms.neighbourDeaf(n.now)
	switch {
	case p.config.Disabled:
		return reasonDisabled
	case p.clock == localclock.None:
		return reasonUnavailable
	case !p.up():
		return reasonLinkDown
	case facts.Configured == Off && !p.servesSensors(d):
		return reasonOff
	case refused != reasonNone:
		return refused
	case p.egress.TimestampsLost():
		return reasonTxStamps
	case symptoms.timestampsMissing(n.now):
		return reasonRxStamps
	case symptoms.timestampsUnusable(n.now):
		return reasonUnusableStamps
	case p.server != nil:
		return reasonCode(p.server.Trouble(n.now))
	case n.now >= symptoms.clockTooFar.Reaches(signLife) && d.Transmits(p.index()):
		return reasonOneStep
	case (quiet || unheeded) && symptoms.plain1588.counts(n.now):
		return reasonPlain1588
	case quiet && p.auth == nil && symptoms.signed.counts(n.now):
		return reasonAuthNeeded
	case quiet && symptoms.otherDomain.counts(n.now):
		return reasonOtherDomain
	case symptoms.unannounced.counts(n.now) && !facts.HeardAnnounce && facts.Configured != Receiver:
		return reasonNoAnnounce
	case deaf && symptoms.deafSync.counts(n.now):
		return reasonSyncWithoutPdelay
	case deaf:
		return reasonNeighbourDeaf
	case link != reasonNone:
		return link
	case p.config.AUTOSAR != nil && p.state.TxType != TwoStep && facts.Role == bmca.Transmitter:
		return reasonAUTOSARNIC
	case p.refusesFollowUp(n.now):
		return reasonAUTOSAR
	case !facts.NeighbourHasDomain:
		return reasonDomainUnsupported
	case facts.NoSync:
		return reasonNoSync
	case facts.UnusableSync:
		return reasonUnusableSync
	case n.lacksTimeToSend(p, d):
		return reasonNoTime
	}
	return reasonNone
}

// lacksTimeToSend reports whether a transmitter sends no Sync because none has come on the node's fixed receiver.
func (n *Node) lacksTimeToSend(p *port, d *domain) bool {
	if !d.Transmits(p.index()) || d.FixedReceiver() == instance.NoPort || d.GMPresent() || n.uptime() < idleAfter {
		return false
	}
	return d.Served(n.local(d)) == nil
}

// linkReason says what the peer delay mechanism has found wrong.
func (n *Node) linkReason(p *port, d *domain) reasonCode {
	verdict := p.link(d).Verdict()
	switch {
	case !n.asking(p, d):
		return reasonNone
	case verdict == pdelay.Loop:
		return reasonLoop
	case verdict == pdelay.SeveralResponders:
		return reasonSeveralResponders
	case n.config.linksKnownGood():
		return reasonNone
	case verdict == pdelay.Measuring:
		return reasonMeasuring
	case verdict == pdelay.NoResponse:
		return reasonNoResponse
	case verdict == pdelay.NoResponseFollowUp:
		return reasonNoResponseFollowUp
	case verdict == pdelay.BadResponses:
		return reasonBadResponses
	case verdict == pdelay.OverThreshold:
		return reasonDelayOverLimit
	}
	return reasonNone
}

// explain says what a reason means here, and what to change.
func (n *Node) explain(p *port, d *domain, code reasonCode) string {
	if p.server != nil && code == reasonCode(p.server.Trouble(n.now)) {
		return p.server.Explain(ieee1588.Trouble(code))
	}
	switch code {
	case reasonUnavailable:
		return "the interface cannot be used: " + p.state.Problem
	case reasonLinkDown:
		return "the link is down"
	case reasonDisabled:
		return "pmc's DISABLE_PORT has switched it off, until ENABLE_PORT or a reload"
	case reasonOff:
		return "its role is \"off\" in this domain"
	case reasonOneStep:
		return "the NIC writes the time of " + n.clocks.Name(p.clock) + " into each Sync, and that is over a day from the time to serve; let gptpd steer and step it"
	case reasonTxStamps:
		if p.egress.MayBePaused(n.now) {
			return "transmit timestamps have stopped; " + pauseHint
		}
		return "no transmit timestamps come back; check the queue discipline and priority, or raise tx_timeout"
	case reasonRxStamps:
		return "frames arrive without timestamps; the NIC's receive filter may not cover them"
	case reasonUnusableStamps:
		return "received timestamps do not match " + n.clocks.Name(p.clock) + "; the driver may take them from another clock"
	case reasonBadResponses:
		return "the times of the neighbour's answers to Pdelay_Req make no sense; the timestamping at either end may be faulty"
	case reasonMeasuring:
		return "the link delay is still being measured"
	case reasonNoResponse:
		return "nothing answers Pdelay_Req; the neighbour may not run gPTP, or a switch may drop frames to the destination address"
	case reasonNeighbourDeaf:
		return "the neighbour sends gPTP but does not answer Pdelay_Req; our frames may not reach it, or it may fail to timestamp them"
	case reasonSyncWithoutPdelay:
		return "the neighbour sends Sync but does not answer Pdelay_Req; either it is an automotive device, which profile = \"automotive\" " +
			"with role = \"receiver\" would follow, or our frames do not reach it"
	case reasonNoResponseFollowUp:
		return "the neighbour answers Pdelay_Req but sends no follow-up; its transmit timestamps may be failing"
	case reasonPlain1588:
		return "the neighbour speaks plain IEEE 1588 (transportSpecific 0), not gPTP; give it the 802.1AS profile, " +
			`or serve it as it is with protocol = "1588-l2" on this port`
	case reasonUnsigned, reasonUnknownKey, reasonAltered, reasonReplayed:
		return p.explainRefusal()
	case reasonAuthNeeded:
		return "the neighbour signs its messages, and so ignores this port's; set spp and key_id here, with its key file"
	case reasonAuthNIC:
		return `the NIC does only one-step, and so changes messages after they are signed; set timestamping = "software", or remove spp`
	case reasonAUTOSARNIC:
		return `the NIC does only one-step, so no Follow_Up carries AUTOSAR's TLV; set timestamping = "software", or use another NIC`
	case reasonAUTOSAR:
		return p.autosar.explain()
	case reasonLoop:
		return "this node's own frames come back, so the cable or a switch makes a loop"
	case reasonSeveralResponders:
		return fmt.Sprintf("several devices answer Pdelay_Req (%s), so a plain switch is in between; set shared = true, or fix the cabling and replug this link, as requests pause for %.0f minutes",
			listAddresses(p.neighbours.Responders(n.now)), pdelay.Pause.Minutes())
	case reasonDelayOverLimit:
		delay := p.link(d).Measurement().MeanLinkDelay
		return fmt.Sprintf("the link delay is %v and the limit %v; %s", delay, p.link(d).Status().MeanLinkDelayThresh, delayAdvice(delay))
	case reasonDomainUnsupported:
		return fmt.Sprintf("the neighbour shows no sign of domain %d; an 802.1AS-2011 device has only domain 0", d.Number())
	case reasonOtherDomain:
		return fmt.Sprintf("the neighbour speaks in domain %d, which this node does not have; add a [[domain]] with that number", p.symptoms.domain)
	case reasonNoAnnounce:
		if d.PortFacts(n.now, p.index()).Configured == Transmitter {
			return "the neighbour sends Sync too; only one end of a link may have role = \"transmitter\""
		}
		return "the neighbour sends Sync but no Announce; profile = \"automotive\" or role = \"receiver\" would follow it"
	case reasonNoSync:
		if d.PortFacts(n.now, p.index()).Configured == Auto {
			return "the neighbour announces a better grandmaster but sends no Sync, so it is not followed"
		}
		return "no Sync arrives on this fixed receiver"
	case reasonNoTime:
		text := "there is no time to send, as no Sync arrives on " + n.ports[d.FixedReceiver()].config.Interface
		if n.config.servesOwnTime() && d.index == 0 {
			text += fmt.Sprintf("; this node sends its own from %v after its start", ownTimeAfter)
		}
		return text
	case reasonUnusableSync:
		return "Sync arrives but cannot be used; its Follow_Up is missing, or its times make no sense"
	default:
		return ""
	}
}

// softwareDelay is more than the latency of any PHY.
const softwareDelay ptp.Span = 100e3

func delayAdvice(delay ptp.Span) string {
	switch {
	case delay < 0:
		return "ingress_latency and egress_latency are too large at one end; lower them, or allow it with min_link_delay"
	case delay < softwareDelay:
		// Their sizes overlap, so the delay cannot tell a switch from a PHY.
		return "if the cable is direct, it is PHY latency or a long fibre, so set ingress_latency and egress_latency, or raise max_link_delay; " +
			"if a plain switch is in between, set shared = true; if the neighbour has software timestamps, raise max_link_delay"
	}
	return "if a plain switch is in between, set shared = true; for a neighbour with software timestamps or a long fibre, raise max_link_delay"
}

func listAddresses(addresses []ptp.MAC) string {
	const most = 8
	var names []string
	for _, address := range addresses[:min(len(addresses), most)] {
		names = append(names, address.String())
	}
	if len(addresses) > most {
		names = append(names, fmt.Sprintf("%d more", len(addresses)-most))
	}
	return strings.Join(names, ", ")
}

// nodeReason says why the node is not synchronised.
func (n *Node) nodeReason() string {
	view := n.timeBase.View()
	switch {
	case n.report.state.Synchronised():
		return ""
	case view.Refused != 0:
		return fmt.Sprintf("the grandmaster's time is %v away, and step_policy is \"hold\"", view.Refused)
	case view.FollowsNetwork():
		return n.clockReason()
	case n.config.Redundancy.Mode == Vote && n.usableVoters() > 0:
		return fmt.Sprintf("only %d of the voting domains can be used", n.usableVoters())
	}
	return n.domainReason(n.domains[view.Domain])
}

// clockReason says why the primary clock does not show the time that the node has.
func (n *Node) clockReason() string {
	primary := n.clocks.Primary()
	if refusal := n.clocks.Health(primary).Refusal; refusal != "" {
		return fmt.Sprintf("%s cannot be adjusted: %s", n.clocks.Name(primary), refusal)
	}
	reason := fmt.Sprintf("the clock is still %v from the grandmaster's time", n.clockOffset())
	if slew := n.slewReason(); slew != "" {
		reason += "; " + slew
	}
	return reason
}

func (n *Node) usableVoters() int {
	count := 0
	for _, source := range n.timeBase.Sources() {
		if n.domains[source.Offer].Estimate().Usable {
			count++
		}
	}
	return count
}

// domainReason says why a domain gives no time.
func (n *Node) domainReason(d *domain) string {
	if d.Parent() != instance.NoPort {
		p := n.ports[d.Parent()]
		switch code := n.portReason(p, d); {
		case code != reasonNone:
			return p.config.Interface + ": " + n.explain(p, d, code)
		case !d.GMPresent():
			return p.config.Interface + ": the neighbour has no grandmaster to pass on, and cannot be one itself"
		}
		return fmt.Sprintf("waiting for enough Sync from %v on %s", d.Best().Grandmaster.Identity, p.config.Interface)
	}
	if d.Serving() || (d.Leading() && n.anySensorPortUp()) {
		return "waiting to hear whether there is a better clock"
	}
	if p := n.troubledPort(d); p != nil {
		return p.config.Interface + ": " + n.explain(p, d, n.portReason(p, d))
	}
	if n.unfit() {
		return "this node's clock or timestamps have failed, and no other grandmaster is heard"
	}
	return "no grandmaster is heard, and this node cannot be one"
}

// troubledPort returns the port whose reason explains why a domain has no parent, or nil.
func (n *Node) troubledPort(d *domain) *port {
	if receiver := d.FixedReceiver(); receiver != instance.NoPort {
		return n.ports[receiver]
	}
	capable := func(p *port) bool { return d.ASCapable(n.now, p.index()) }
	for _, p := range n.ports {
		// What sensors do on a port that is up never keeps time from the node.
		irrelevant := d.PortFacts(n.now, p.index()).Configured == Off && (p.server == nil || p.up())
		if irrelevant || n.portReason(p, d) == reasonNone {
			continue
		}
		// A link that is down explains nothing while another works.
		if capable(p) || !slices.ContainsFunc(n.ports, capable) {
			return p
		}
		return nil
	}
	return nil
}
