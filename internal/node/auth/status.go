package auth

import (
	"gptpd/internal/node/drop"
	"gptpd/status"
)

// Drop returns the counter that a message with this verdict goes under.
func (v Verdict) Drop() drop.Reason {
	switch v {
	case Authentic:
		return drop.None
	case Unsigned:
		return drop.Unsigned
	case OtherSPP, UnknownKey:
		return drop.UnknownKey
	case Altered:
		return drop.Altered
	case Replayed:
		return drop.Replayed
	default:
		return drop.Malformed
	}
}

// Status describes the port's keys.
func (p *Port) Status() *status.Authentication {
	s := &status.Authentication{SPP: uint8(p.config.Association.SPP), KeyID: uint32(p.config.KeyID)}
	for _, key := range p.config.Association.Keys {
		s.KeyIDs = append(s.KeyIDs, uint32(key.ID))
	}
	return s
}
