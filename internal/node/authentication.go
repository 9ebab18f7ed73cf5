package node

import (
	"gptpd/internal/node/auth"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
	"gptpd/status"
)

// This file checks what an authenticated port receives. Signing is egress's.

// authentication is the state of a port that has an association.
type authentication struct {
	*auth.Port
	seen          diagnose.Authentication
	receivedKeyID auth.KeyID
}

// configureAuthentication turns a port's authentication on or off, or changes its keys.
func (n *Node) configureAuthentication(p *port) {
	switch config := p.config.Auth; {
	case config.Association == nil:
		p.auth = nil
	case p.auth == nil:
		p.auth = &authentication{Port: auth.NewPort(p.identity, config), seen: diagnose.NewAuthentication(n.now)}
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
		return true, reelectIf(a.seen.Pass(n.now))
	}
	reason := dropReasonOf(result.Verdict)
	p.counters.dropped.Add(reason)
	if reason == drop.Malformed {
		return false, 0
	}
	isNew, alone := a.seen.Refuse(diagnose.Refusal{Result: result, At: n.now, From: frame.Source, OwnSPP: p.config.Auth.Association.SPP})
	if alone {
		n.warn(FramesRefused, p.id, "%v", a.seen.LastRefusal())
	}
	return false, reelectIf(isNew)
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

// describeAuthentication completes the status of a port that has an association.
func (n *Node) describeAuthentication(p *port, s *status.Port) {
	config := &p.config.Auth
	described := &status.Authentication{
		SPP: uint8(config.Association.SPP), KeyID: uint32(config.KeyID), ReceivedKeyID: uint32(p.auth.receivedKeyID),
		LastRefusal: p.auth.seen.LastRefusal().String(),
	}
	for _, key := range config.Association.Keys {
		described.KeyIDs = append(described.KeyIDs, uint32(key.ID))
	}
	if described.LastRefusal != "" {
		described.RefusedAgo = ptp.SpanOf(n.now.Sub(p.auth.seen.RefusedAt()))
	}
	s.Authentication = described
	p.counters.dropped.Include(s.Dropped, drop.Unsigned, drop.UnknownKey, drop.Altered, drop.Replayed)
}
