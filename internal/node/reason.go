package node

import (
	"fmt"
	"strings"

	"gptpd/bmca"
	"gptpd/ptp"
)

// reasonCode says why time does not cross a link.
type reasonCode string

const (
	reasonNone               reasonCode = ""
	reasonUnavailable        reasonCode = "unavailable"
	reasonLinkDown           reasonCode = "link_down"
	reasonOff                reasonCode = "off"
	reasonTxStamps           reasonCode = "tx_timestamps_lost"
	reasonRxStamps           reasonCode = "rx_timestamps_missing"
	reasonUnusableStamps     reasonCode = "timestamps_unusable"
	reasonBadResponses       reasonCode = "bad_responses"
	reasonMeasuring          reasonCode = "measuring"
	reasonNoResponse         reasonCode = "no_response"
	reasonNoResponseFollowUp reasonCode = "no_response_follow_up"
	reasonPlain1588          reasonCode = "plain_1588"
	reasonLoop               reasonCode = "loop"
	reasonSeveralResponders  reasonCode = "several_responders"
	reasonDelayOverLimit     reasonCode = "delay_over_limit"
	reasonDomainUnsupported  reasonCode = "domain_unsupported"
	reasonOtherDomain        reasonCode = "other_domain"
	reasonNoAnnounce         reasonCode = "sync_without_announce"
	reasonNoSync             reasonCode = "no_sync"
	reasonUnusableSync       reasonCode = "unusable_sync"
)

func (m *member) reason() reasonCode {
	p, now, verdict := m.p, m.p.n.now, m.link.verdict
	if !m.link.asking() || (p.n.config.Profile == Automotive && verdict != reasonSeveralResponders && verdict != reasonLoop) {
		verdict = reasonNone
	}
	// Foreign traffic explains nothing on a port that works, or has had no time to.
	idle := m.d.samples == 0 && m.fixed != Transmitter && !m.d.serving() && now.Sub(p.since) > 3*electionGrace
	quiet := verdict == reasonNoResponse || (verdict == reasonNone && idle)
	switch {
	case p.clock == nil:
		return reasonUnavailable
	case !p.up():
		return reasonLinkDown
	case m.fixed == Off:
		return reasonOff
	case p.stamps.lost:
		return reasonTxStamps
	case now < p.heard.unstamped && p.stamps.rxMissed > 0:
		return reasonRxStamps
	case now < p.heard.unusable && now.Sub(p.stamps.lastUsable) > signLife:
		return reasonUnusableStamps
	case quiet && now < p.heard.plain1588:
		return reasonPlain1588
	case quiet && now < p.heard.otherDomain:
		return reasonOtherDomain
	case now < p.heard.unannounced && !m.announce.heard && m.fixed != Receiver:
		return reasonNoAnnounce
	case verdict != reasonNone:
		return verdict
	case !m.supported():
		return reasonDomainUnsupported
	case m.role != bmca.Receiver || m.d.live:
		return reasonNone
	case m.syncExpires == ptp.Never && !m.announce.heard:
		return reasonNoSync
	case m.pair.since.Sub(max(m.d.lastSample, m.d.rerouted)) > staleAfter*m.syncPeriod():
		return reasonUnusableSync
	}
	return reasonNone
}

// explain says what a reason means here, and what to change.
func (m *member) explain(code reasonCode) string {
	p, l := m.p, m.link
	switch code {
	case reasonUnavailable:
		return "the interface cannot be used: " + p.state.Problem
	case reasonLinkDown:
		return "the link is down"
	case reasonOff:
		return "its role is \"off\" in this domain"
	case reasonTxStamps:
		return "no transmit timestamps come back; check the queue discipline and priority, or raise tx_timeout"
	case reasonRxStamps:
		return "frames arrive without timestamps; the NIC's receive filter may not cover them"
	case reasonUnusableStamps:
		return "received timestamps do not match " + p.clock.info.Name + "; the driver may take them from another clock"
	case reasonBadResponses:
		return "the neighbour answers Pdelay_Req with times that make no sense; its timestamping is faulty"
	case reasonMeasuring:
		return "the link delay is still being measured"
	case reasonNoResponse:
		return "nothing answers Pdelay_Req; the neighbour may not run gPTP, or a switch may swallow the destination address"
	case reasonNoResponseFollowUp:
		return "the neighbour answers Pdelay_Req but sends no follow-up; its transmit timestamps may be failing"
	case reasonPlain1588:
		return "the neighbour speaks plain IEEE 1588 (transportSpecific 0), not gPTP; give it the 802.1AS profile"
	case reasonLoop:
		return "this node's own frames come back, so the cable or a switch makes a loop"
	case reasonSeveralResponders:
		return fmt.Sprintf("several devices answer Pdelay_Req (%s), so a plain switch is in between; set shared = true", p.responders())
	case reasonDelayOverLimit:
		return fmt.Sprintf("the link delay is %v and the limit %v; %s", l.delay.value, l.limit(), delayAdvice(l.delay.value))
	case reasonDomainUnsupported:
		return fmt.Sprintf("the neighbour shows no sign of domain %d; an 802.1AS-2011 device has only domain 0", m.d.config.Number)
	case reasonOtherDomain:
		return fmt.Sprintf("the neighbour speaks in domain %d, which this node does not have; add a [[domain]] with that number", p.heard.domain)
	case reasonNoAnnounce:
		if m.fixed == Transmitter {
			return "the neighbour sends Sync too; only one end of a link may have role = \"transmitter\""
		}
		return "the neighbour sends Sync but no Announce; profile = \"automotive\" or role = \"receiver\" would follow it"
	case reasonNoSync:
		return "no Sync arrives on this fixed receiver"
	case reasonUnusableSync:
		return "Sync arrives but cannot be used; its Follow_Up is missing, or its times make no sense"
	default:
		return ""
	}
}

func delayAdvice(delay ptp.Span) string {
	switch {
	case delay < 0:
		return "ingress_latency and egress_latency are too large at one end"
	case delay < 5e3:
		return "PHY latency or a long fibre is likely, so set ingress_latency and egress_latency, or raise max_link_delay"
	}
	return "a plain switch or a neighbour with software timestamps is likely, so set shared = true, or raise max_link_delay"
}

func (p *port) responders() string {
	const most = 8
	var names []string
	for _, entry := range p.neighbours {
		if entry.responses > 0 && p.n.now.Sub(entry.heard) < neighbourLife+milanPause {
			names = append(names, entry.address.String())
		}
	}
	if len(names) > most {
		names = append(names[:most], fmt.Sprintf("%d more", len(names)-most))
	}
	return strings.Join(names, ", ")
}

// report tells of a change of role or reason.
func (m *member) report() {
	code := m.reason()
	if code == m.reportedReason && m.role == m.reportedRole {
		return
	}
	m.reportedRole, m.reportedReason = m.role, code
	if code == reasonOff {
		return
	}
	text := "role is " + m.role.String()
	if len(m.p.members) > 1 {
		text = fmt.Sprintf("domain %d: %s", m.d.config.Number, text)
	}
	if code != reasonNone {
		text += ": " + m.explain(code)
	}
	// StampsLost has already warned.
	expected := code == reasonNone || code == reasonMeasuring || code == reasonTxStamps || code == reasonDomainUnsupported ||
		(code == reasonNoSync && m.d.samples == 0)
	m.p.n.notify(Notice{Kind: PortChanged, Port: m.p.id, Warning: !expected, Text: text})
}
