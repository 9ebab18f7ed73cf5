package diagnose

import (
	"time"

	"gptpd/internal/node/autosar"
	"gptpd/internal/node/cadence"
	"gptpd/ptp"
)

const (
	// signLife is how long a sign of trouble counts.
	signLife = 5 * time.Second
	// unstampedAfter is how many event messages in a row must arrive without a timestamp to be a sign.
	unstampedAfter = 3
	// deafAfter is how long a neighbour must send without answering to be more than starting up.
	deafAfter = 1500 * time.Millisecond
	// absentAfter is longer than any neighbour leaves between its Pdelay_Req.
	absentAfter = time.Minute
)

// sign is a sign of trouble, held as the time until which it counts.
type sign ptp.Mono

// note records the sign, and reports whether it is new.
func (s *sign) note(now ptp.Mono) bool {
	isNew := !s.counts(now)
	*s = sign(now.Add(signLife))
	return isNew
}

func (s *sign) counts(now ptp.Mono) bool { return now < ptp.Mono(*s) }

// Symptoms remembers what may explain why a port does not work. Its methods that
// return a bool report whether the port's reason may have changed.
type Symptoms struct {
	// These are about the timestamps of received messages, of which the last missed in a row had none.
	missed int
	// unfit holds while none fits the port's clock.
	unfit               cadence.Condition
	unstamped, unusable sign

	// present counts while the neighbour sends gPTP of any kind.
	present sign
	// deaf and deafSync count while it sends gPTP, or Sync, and does not answer. It has done so from deafSince to deafUntil.
	deaf, deafSync       sign
	deafSince, deafUntil ptp.Mono

	// since is when the link last came or went.
	since ptp.Mono

	plain                 plainSpeaker
	syncSender, responder sender

	unannounced sign
	otherDomain sign
	domain      ptp.Domain

	// signed is a neighbour that signs its messages, heard on a port that does not.
	signed sign

	// clockTooFar holds while a one-step Sync cannot carry the way from the port's clock to the time to serve.
	clockTooFar cadence.Condition

	// autosar is the verdict on the last Follow_Up's AUTOSAR TLV.
	autosar        autosar.Verdict
	autosarRefused sign
}

// NewSymptoms returns those of a port that has seen nothing.
func NewSymptoms(now ptp.Mono) Symptoms {
	over := sign(now)
	return Symptoms{
		plain: plainSpeaker{heard: over, peerDelay: over}, syncSender: sender{heard: over}, responder: sender{heard: over},
		signed: over, unannounced: over, otherDomain: over, unstamped: over, unusable: over,
		present: over, deaf: over, deafSync: over, autosarRefused: over,
	}
}

// Restart follows a link that has come or gone.
func (s *Symptoms) Restart(now ptp.Mono) {
	s.since = now
	s.present = sign(now)
	s.deaf = sign(now)
	s.missed = 0
	s.unfit.Set(now, false)
	s.responder.heard = sign(now)
	s.clockTooFar.Set(now, false)
}

// HearNeighbour notes a gPTP message from another device. The next review acts on it.
func (s *Symptoms) HearNeighbour(now ptp.Mono, kind ptp.Type, unanswered bool) {
	s.present = sign(now.Add(absentAfter))
	if !unanswered {
		s.deaf = sign(now)
		return
	}
	if !s.deaf.counts(now) {
		s.deafSince = now
	}
	s.deafUntil = now
	s.deaf.note(now)
	if kind == ptp.Sync {
		s.deafSync.note(now)
	}
}

// neighbourDeaf reports whether the neighbour keeps sending gPTP, and does not answer.
func (s *Symptoms) neighbourDeaf(now ptp.Mono) bool {
	return s.deaf.counts(now) && s.deafUntil.Sub(s.deafSince) >= deafAfter
}

// HearOtherDomain notes a message of a domain that the node does not have.
func (s *Symptoms) HearOtherDomain(now ptp.Mono, domain ptp.Domain) bool {
	s.domain = domain
	return s.otherDomain.note(now)
}

// MissTimestamp notes an event message that came without a timestamp.
func (s *Symptoms) MissTimestamp(now ptp.Mono) bool {
	s.missed = min(s.missed+1, unstampedAfter)
	if s.missed < unstampedAfter {
		return false
	}
	return s.unstamped.note(now)
}

// HaveTimestamp notes an event message that came with one, which may not fit the port's clock.
func (s *Symptoms) HaveTimestamp(now ptp.Mono, usable bool) bool {
	s.missed = 0
	// The frames that waited through a stall are all read at once, so they never make a run this long.
	s.unfit.Set(now, !usable)
	if now < s.unfit.Reaches(signLife) {
		return false
	}
	return s.unusable.note(now)
}

func (s *Symptoms) timestampsMissing(now ptp.Mono) bool {
	return s.unstamped.counts(now) && s.missed > 0
}

func (s *Symptoms) timestampsUnusable(now ptp.Mono) bool {
	return s.unusable.counts(now) && now >= s.unfit.Reaches(signLife)
}

// Unstamped reports whether enough event messages in a row came without a timestamp to suspect the NIC's settings.
func (s *Symptoms) Unstamped() bool { return s.missed == unstampedAfter }

// HearSigned notes a signed message on a port that does not sign.
func (s *Symptoms) HearSigned(now ptp.Mono) bool { return s.signed.note(now) }

// HearUnannounced notes a neighbour that goes on sending Sync with no Announce.
func (s *Symptoms) HearUnannounced(now ptp.Mono) bool { return s.unannounced.note(now) }

// SetClockTooFar notes whether the port's clock was too far from the time to serve for a one-step Sync.
func (s *Symptoms) SetClockTooFar(now ptp.Mono, tooFar bool) { s.clockTooFar.Set(now, tooFar) }

// CheckAUTOSAR notes the verdict on a Follow_Up's AUTOSAR TLV.
func (s *Symptoms) CheckAUTOSAR(now ptp.Mono, verdict autosar.Verdict) bool {
	s.autosar = verdict
	return verdict != autosar.Accepted && s.autosarRefused.note(now)
}

func (s *Symptoms) refusesFollowUp(now ptp.Mono) bool {
	return s.autosar != autosar.Accepted && s.autosarRefused.counts(now)
}
