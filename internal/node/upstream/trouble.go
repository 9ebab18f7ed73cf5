package upstream

import (
	"fmt"
	"time"

	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/pdelay"
	"gptpd/ptp"
	"gptpd/status"
)

// The reasons that only a receiver has.
const (
	noGrandmaster   diagnose.Code = "no_1588_grandmaster"
	speaksGPTP      diagnose.Code = "grandmaster_speaks_gptp"
	noDelayResponse diagnose.Code = "no_delay_response"
)

const (
	// signLife is how long a sign counts, and how long a grandmaster may take to show itself. Announce may come only every 8 s.
	signLife = 10 * time.Second
	// unansweredAfter is how many requests in a row may go unanswered before that is reported.
	unansweredAfter = 8
)

// sign is the time until which something that was heard counts.
type sign ptp.Mono

func (s *sign) note(now ptp.Mono)        { *s = sign(now.Add(signLife)) }
func (s *sign) stands(now ptp.Mono) bool { return now < ptp.Mono(*s) }

// signs are what may explain why no time comes.
type signs struct {
	gptp, peerDelay, unannounced, otherDomain sign
	domain                                    ptp.Domain
	// since is when the link came, and parentSince when the grandmaster was chosen.
	since, parentSince ptp.Mono
}

func noSigns(now ptp.Mono) signs {
	over := sign(now)
	return signs{gptp: over, peerDelay: over, unannounced: over, otherDomain: over, since: now, parentSince: now}
}

// Trouble says why the port gives no time, or a worse one than it could.
func (r *Receiver) Trouble(now ptp.Mono) diagnose.Code {
	s := &r.signs
	facts := r.in.PortFacts(now, only)
	switch {
	case facts.HeardAnnounce:
	case s.otherDomain.stands(now):
		return diagnose.OtherDomain
	case s.gptp.stands(now):
		return speaksGPTP
	case now.Sub(s.since) < signLife && !r.hadTime:
		return diagnose.Measuring
	default:
		return noGrandmaster
	}
	switch {
	case r.path.unanswered >= unansweredAfter || (r.config.PeerDelay && r.link.Verdict() != pdelay.Good && r.link.Verdict() != pdelay.Measuring):
		return noDelayResponse
	case r.in.Estimate().Usable:
		return diagnose.None
	case r.in.PortStatus(now, only).SyncTimeouts > 0 && !r.in.Live():
		return diagnose.NoSync
	case now.Sub(s.parentSince) > signLife:
		return diagnose.UnusableSync
	}
	return diagnose.Measuring
}

// Explain says what a reason means on this port, and what to change.
func (r *Receiver) Explain(now ptp.Mono, code diagnose.Code) (symptom, remedy string) {
	own := r.config.Instance.Domain
	switch code {
	case diagnose.Measuring:
		return "waiting for a plain IEEE 1588 grandmaster's Announce, Sync and delay", ""
	case diagnose.OtherDomain:
		return fmt.Sprintf("a grandmaster announces itself in IEEE 1588 domain %d, and this port listens in %d", r.signs.domain, own),
			fmt.Sprintf("set domain = %d on this port", r.signs.domain)
	case speaksGPTP:
		return "the neighbour speaks gPTP, not plain IEEE 1588", `set protocol = "gptp" on this port`
	case noGrandmaster:
		if r.signs.unannounced.stands(now) {
			return fmt.Sprintf("Sync arrives in IEEE 1588 domain %d, but no Announce", own), "the grandmaster must announce itself, by multicast"
		}
		return fmt.Sprintf("no grandmaster is heard in IEEE 1588 domain %d", own),
			"check that it sends multicast over the transport (L2 or UDP over IPv4) that protocol names, and that switches pass that on"
	case noDelayResponse:
		return r.explainSilence(now)
	case diagnose.NoSync:
		return fmt.Sprintf("%v announces itself, but sends no Sync", r.in.Best().Grandmaster.Identity), ""
	case diagnose.UnusableSync:
		return "Sync arrives but cannot be used", "its Follow_Up is missing, or its times make no sense"
	default:
		return "", ""
	}
}

func (r *Receiver) explainSilence(now ptp.Mono) (symptom, remedy string) {
	switch {
	case r.config.PeerDelay:
		return "no one neighbour answers Pdelay_Req", `if the grandmaster uses end-to-end delay, set delay_mechanism = "e2e" on this port`
	case r.signs.peerDelay.stands(now):
		return "nothing answers Delay_Req, and the neighbour sends Pdelay_Req", `set delay_mechanism = "p2p" on this port`
	}
	return "the grandmaster does not answer Delay_Req", "our frames may not reach it, or it may answer by unicast"
}

// Describe fills in the parts of a port's status that the receiver knows.
func (r *Receiver) Describe(now ptp.Mono, s *status.Port) {
	own := r.in.PortStatus(now, only)
	own.Interface, own.Reason, own.ReasonCode = s.Interface, s.Reason, s.ReasonCode
	own.SyncInterval = 0
	own.AnnounceInterval = 0
	s.PortState = own
	s.LinkDelay = r.Delay().MeanLinkDelay
	s.MaxLinkDelay = 0
	s.ReceivedSyncInterval = ptp.SpanOf(r.in.SyncPeriod(only))
	s.Upstream = &status.Upstream{Domain: r.config.Instance.Domain, DelayMechanism: "p2p"}
	s.Exchanges = r.link.Status().Exchanges
	if !r.config.PeerDelay {
		s.Upstream.DelayMechanism = "e2e"
		s.Exchanges = r.path.Exchanges()
		s.PdelayInterval = 0
	}
	if r.in.GMPresent() {
		best := r.in.Best()
		s.Upstream.Grandmaster = best.Grandmaster.Identity
		s.Upstream.Best = r.in.Status().Best
		s.Upstream.StepsRemoved = best.StepsRemoved
	}
}
