package node

import (
	"gptpd/internal/node/auth"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/input"
	"gptpd/internal/node/notice"
	"gptpd/ptp"
)

// This file routes the checks that a port may be configured with. Nothing else sees a message that fails one.

// configureAuthentication turns a port's authentication on or off, or changes its keys.
func (n *Node) configureAuthentication(p *port) {
	switch config := p.config.Auth; {
	case config.Association == nil:
		p.auth = nil
		p.checked = nil
	case p.auth == nil:
		p.auth = auth.NewPort(p.identity, config)
		p.checked = new(diagnose.NewAuthentication(n.now))
	default:
		p.auth.Configure(config)
	}
}

// admit reports whether a gPTP message may be used, and counts it if not.
func (n *Node) admit(p *port, msg *ptp.Message, frame *input.Frame) (bool, change) {
	if p.auth == nil && msg.Type == ptp.PdelayReq && auth.Signed(frame.Payload) {
		return true, reelectIf(p.symptoms.HearSigned(n.now))
	}
	authentic, c := n.authenticate(p, frame)
	if !authentic || !p.ChecksAUTOSAR || msg.Type != ptp.FollowUp {
		return authentic, c
	}
	if p.autosar == nil {
		p.autosar = &autosar.Content{}
	}
	verdict := p.config.AUTOSAR.Check(frame.Payload, p.autosar)
	p.counters.dropped.Add(verdict.Drop())
	return verdict == autosar.Accepted, c | reelectIf(p.symptoms.CheckAUTOSAR(n.now, verdict))
}

// authenticate reports whether a frame of any protocol may be used, and counts it if not.
func (n *Node) authenticate(p *port, frame *input.Frame) (bool, change) {
	if p.auth == nil {
		return true, 0
	}
	result := p.auth.Check(n.now, frame.Payload)
	p.counters.dropped.Add(result.Verdict.Drop())
	if result.Verdict == auth.Authentic {
		return true, reelectIf(p.checked.Pass(n.now, result.KeyID))
	}
	if result.Verdict == auth.Malformed {
		return false, 0
	}
	isNew, alone := p.checked.Refuse(diagnose.Refusal{Result: result, At: n.now, From: frame.Source, OwnSPP: p.config.Auth.Association.SPP})
	if alone {
		n.warn(notice.FramesRefused, p.id, "%v", p.checked.LastRefusal())
	}
	return false, reelectIf(isNew)
}
