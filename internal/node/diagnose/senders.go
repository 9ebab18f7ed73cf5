package diagnose

import (
	"fmt"

	"gptpd/ptp"
)

// maxDomain is the highest domain number that the config takes.
const maxDomain = 127

// plainSpeaker is what a port has heard of a device that speaks plain IEEE 1588.
type plainSpeaker struct {
	heard, peerDelay sign
	domain           ptp.Domain
}

// HearIEEE1588 notes a message of plain IEEE 1588.
func (s *Symptoms) HearIEEE1588(now ptp.Mono, header *ptp.Header) bool {
	s.plain.domain = header.Domain
	if header.Type == ptp.PdelayReq {
		s.plain.peerDelay.note(now)
	}
	return s.plain.heard.note(now)
}

// plainRemedy names the settings that would serve the device that was heard.
func (p *Port) plainRemedy() string {
	const toGPTP = "give it the 802.1AS profile"
	heard := &p.Symptoms.plain
	settings := `protocol = "1588-l2"`
	if heard.domain != 0 {
		settings += fmt.Sprintf(" and domain = %d", heard.domain)
	}
	switch {
	case p.FixedReceiver && heard.domain <= maxDomain:
		if heard.peerDelay.counts(p.Now) {
			settings += ` and delay_mechanism = "p2p"`
		}
		settings += ` and role = "receiver"`
		return toGPTP + ", or take its time as it is with " + settings + " on this port"
	case heard.domain > maxDomain:
		return fmt.Sprintf("%s, as gptpd cannot serve its domain %d", toGPTP, heard.domain)
	case heard.peerDelay.counts(p.Now):
		return toGPTP + ", or set it to end-to-end delay and serve it with " + settings + " on this port"
	}
	return toGPTP + ", or serve it as it is with " + settings + " on this port"
}

// sender is the device that sent the latest message of some kind.
type sender struct {
	heard   sign
	clock   ptp.ClockIdentity
	address ptp.MAC
}

// HearSender notes who sends Sync, and who answers the Pdelay_Req of the port own.
func (s *Symptoms) HearSender(now ptp.Mono, msg *ptp.Message, from ptp.MAC, own ptp.PortIdentity) {
	switch {
	case msg.Type == ptp.Sync:
		s.syncSender = sender{sign(now.Add(signLife)), msg.Source.Clock, from}
	case msg.Type == ptp.PdelayResp && msg.Port == own:
		// The delay stays in use for long after the last answer.
		s.responder = sender{sign(ptp.Never), msg.Source.Clock, from}
	}
}

// WrongDelay is for a port that takes time. It tells of a link delay that was measured to another device than the one
// that sends Sync, as on a bus. A bridge may pass on the identity in a Sync or its address, but does not keep both.
func (s *Symptoms) WrongDelay(now ptp.Mono, milan bool) Finding {
	sync, answer := &s.syncSender, &s.responder
	if !sync.heard.counts(now) || !answer.heard.counts(now) || sync.clock == answer.clock || sync.address == answer.address {
		return Finding{}
	}
	return found(fmt.Sprintf("the link delay is that to %v, which answers Pdelay_Req, but Sync comes from %v", answer.address, sync.address),
		"on a bus or behind a plain switch, set "+Allowed("shared = true", milan)+" on every node there")
}

// Allowed returns a setting that the Milan profile refuses, with the change of profile that it then needs.
func Allowed(setting string, milan bool) string {
	if milan {
		return `profile = "802.1as" and ` + setting
	}
	return setting
}
