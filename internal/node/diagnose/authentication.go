package diagnose

import (
	"fmt"

	"gptpd/internal/node/auth"
	"gptpd/ptp"
	"gptpd/status"
)

// Authentication remembers what the checks on a port that signs have found.
type Authentication struct {
	// authentic counts while frames pass, and refused while some do not.
	authentic, refused sign
	last               Refusal
	// keyID is that of the last authentic frame.
	keyID auth.KeyID
}

// Refusal describes a frame that failed its check.
type Refusal struct {
	auth.Result
	At   ptp.Mono
	From ptp.MAC
	// OwnSPP is that of the port.
	OwnSPP auth.SPP
}

// NewAuthentication returns the memory of a port that has checked nothing.
func NewAuthentication(now ptp.Mono) Authentication {
	return Authentication{authentic: sign(now), refused: sign(now)}
}

// Pass notes an authentic frame, and reports whether the port's reason may have changed.
func (a *Authentication) Pass(now ptp.Mono, keyID auth.KeyID) bool {
	a.keyID = keyID
	return a.authentic.note(now)
}

// Refuse notes a frame that is not, and reports the same. alone is true if that needs a
// warning of its own, as the port hears authentic frames too and so has no reason that tells of it.
func (a *Authentication) Refuse(refusal Refusal) (isNew, alone bool) {
	a.last = refusal
	isNew = a.refused.note(refusal.At)
	return isNew, isNew && a.authentic.counts(refusal.At)
}

// Describe adds what the checks have found to a port's status.
func (a *Authentication) Describe(now ptp.Mono, s *status.Authentication) {
	s.ReceivedKeyID = uint32(a.keyID)
	s.LastRefusal = a.LastRefusal().String()
	if s.LastRefusal != "" {
		s.RefusedAgo = ptp.SpanOf(now.Sub(a.last.At))
	}
}

func (a *Authentication) reason(now ptp.Mono) Code {
	if !a.refused.counts(now) || a.authentic.counts(now) {
		return None
	}
	return a.LastRefusal().Code
}

// LastRefusal says what was wrong with the last frame that was refused, if any was, and what to change.
func (a *Authentication) LastRefusal() Finding {
	r := &a.last
	refusal := func(code Code, what, remedy string) Finding {
		return Finding{Code: code, Symptom: fmt.Sprintf("a frame from %v %s", r.From, what), Remedy: remedy}
	}
	switch r.Verdict {
	case auth.Unsigned:
		return refusal(Unsigned, "is unsigned", fmt.Sprintf(`give that device the keys of spp %d, or set spp = "off" on this port`, r.OwnSPP))
	case auth.OtherSPP:
		return refusal(UnknownKey, fmt.Sprintf("is signed under spp %d, and this port has spp %d", r.SPP, r.OwnSPP), "")
	case auth.UnknownKey:
		return refusal(UnknownKey, fmt.Sprintf("is signed with key %d, which spp %d lacks here", r.KeyID, r.OwnSPP), "add it to the key file and reload")
	case auth.Altered:
		return refusal(Altered, fmt.Sprintf("has a wrong ICV: it was altered, or key %d or allow_mutable differs between the two key files", r.KeyID), "")
	case auth.Replayed:
		return refusal(Replayed, "is out of sequence: it was replayed, or its sender has just restarted", "")
	default:
		return Finding{}
	}
}
