package node

import (
	"fmt"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
	"gptpd/status"
)

// This file checks what an authenticated port receives, and words the result. Signing is egress's.

const (
	reasonUnsigned   reasonCode = "auth_unsigned"
	reasonUnknownKey reasonCode = "auth_unknown_key"
	reasonAltered    reasonCode = "auth_altered"
	reasonReplayed   reasonCode = "auth_replayed"
	reasonAuthNeeded reasonCode = "auth_needed"
	reasonAuthNIC    reasonCode = "auth_one_step"
)

// authentication is the state of a port that has an association.
type authentication struct {
	*auth.Port
	// authentic counts while frames pass, and refused while some do not.
	authentic, refused sign
	receivedKeyID      auth.KeyID
	// These describe the last frame that was refused.
	refusal     auth.Result
	refusedFrom ptp.MAC
	refusedAt   ptp.Mono
}

// configureAuthentication turns a port's authentication on or off, or changes its keys.
func (n *Node) configureAuthentication(p *port) {
	switch config := p.config.Auth; {
	case config.Association == nil:
		p.auth = nil
	case p.auth == nil:
		p.auth = &authentication{Port: auth.NewPort(p.identity, config), authentic: sign(n.now), refused: sign(n.now)}
	default:
		p.auth.Configure(config)
	}
}

// signer returns nil unless the port signs its messages.
func (p *port) signer() *auth.Port {
	if p.auth == nil {
		return nil
	}
	return p.auth.Port
}

// authenticate reports whether a frame may be used, and counts it if not.
func (n *Node) authenticate(p *port, frame *Frame) (bool, change) {
	a := p.auth
	if a == nil {
		return true, 0
	}
	result := a.Check(n.now, frame.Payload)
	if result.Verdict == auth.Authentic {
		a.receivedKeyID = result.KeyID
		return true, a.authentic.note(n.now)
	}
	reason := dropReasonOf(result.Verdict)
	p.counters.dropped.Add(reason)
	if reason == drop.Malformed {
		return false, 0
	}
	a.refusal = result
	a.refusedFrom = frame.Source
	a.refusedAt = n.now
	// A port that hears nothing authentic tells of it in its reason instead.
	if !a.refused.counts(n.now) && a.authentic.counts(n.now) {
		n.warn(FramesRefused, p.id, "%s", p.explainRefusal())
	}
	return false, a.refused.note(n.now)
}

func dropReasonOf(verdict auth.Verdict) drop.Reason {
	switch verdict {
	case auth.Unsigned:
		return drop.Unsigned
	case auth.OtherSPP, auth.UnknownKey:
		return drop.UnknownKey
	case auth.Altered:
		return drop.Altered
	case auth.Replayed:
		return drop.Replayed
	default:
		return drop.Malformed
	}
}

// authReason says why authentication keeps a port from working.
func (n *Node) authReason(p *port) reasonCode {
	a := p.auth
	switch {
	case a == nil:
		return reasonNone
	case p.state.TxType != TwoStep:
		return reasonAuthNIC
	case !a.refused.counts(n.now) || a.authentic.counts(n.now):
		return reasonNone
	}
	switch dropReasonOf(a.refusal.Verdict) {
	case drop.Unsigned:
		return reasonUnsigned
	case drop.UnknownKey:
		return reasonUnknownKey
	case drop.Altered:
		return reasonAltered
	default:
		return reasonReplayed
	}
}

// explainRefusal says what was wrong with the last frame that was refused, and what to change.
func (p *port) explainRefusal() string {
	from := p.auth.refusedFrom
	refusal := p.auth.refusal
	spp := p.config.Auth.Association.SPP
	switch refusal.Verdict {
	case auth.Unsigned:
		return fmt.Sprintf("a frame from %v is unsigned; give that device the keys of spp %d, or set spp = \"off\" on this port", from, spp)
	case auth.OtherSPP:
		return fmt.Sprintf("a frame from %v is signed under spp %d, and this port has spp %d", from, refusal.SPP, spp)
	case auth.UnknownKey:
		return fmt.Sprintf("a frame from %v is signed with key %d, which spp %d lacks here; add it to the key file and reload", from, refusal.KeyID, spp)
	case auth.Altered:
		return fmt.Sprintf("a frame from %v has a wrong ICV: it was altered, or key %d or allow_mutable differs between the two key files", from, refusal.KeyID)
	case auth.Replayed:
		return fmt.Sprintf("a frame from %v is out of sequence: it was replayed, or its sender has just restarted", from)
	default:
		return ""
	}
}

// describeAuthentication completes the status of a port that has an association.
func (n *Node) describeAuthentication(p *port, s *status.Port) {
	config := &p.config.Auth
	described := &status.Authentication{
		SPP: uint8(config.Association.SPP), KeyID: uint32(config.KeyID), ReceivedKeyID: uint32(p.auth.receivedKeyID), LastRefusal: p.explainRefusal(),
	}
	for _, key := range config.Association.Keys {
		described.KeyIDs = append(described.KeyIDs, uint32(key.ID))
	}
	if described.LastRefusal != "" {
		described.RefusedAgo = ptp.SpanOf(n.now.Sub(p.auth.refusedAt))
	}
	s.Authentication = described
	p.counters.dropped.Include(s.Dropped, drop.Unsigned, drop.UnknownKey, drop.Altered, drop.Replayed)
}
