package node

import (
	"time"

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

// note records the sign. A new one may change a port's reason.
func (s *sign) note(now ptp.Mono) change {
	isNew := !s.counts(now)
	*s = sign(now.Add(signLife))
	return reelectIf(isNew)
}

func (s *sign) counts(now ptp.Mono) bool { return now < ptp.Mono(*s) }

// symptoms remembers what may explain why a port does not work.
type symptoms struct {
	// These are about the timestamps of received messages, of which the last missed in a row had none.
	missed              int
	lastUsable          ptp.Mono
	unstamped, unusable sign

	// present counts while the neighbour sends gPTP of any kind.
	present sign
	// deaf and deafSync count while it sends gPTP, or Sync, and does not answer. It has done so from deafSince to deafUntil.
	deaf, deafSync       sign
	deafSince, deafUntil ptp.Mono

	// since is when the link last came or went.
	since ptp.Mono

	plain1588, unannounced sign
	otherDomain            sign
	domain                 ptp.Domain

	// signed is a neighbour that signs its messages, heard on a port that does not.
	signed sign

	// clockTooFar holds while a one-step Sync cannot carry the way from the port's clock to the time to serve.
	clockTooFar cadence.Condition
	// nextCheck is the earliest time for another CheckStamping.
	nextCheck ptp.Mono
}

func newSymptoms(now ptp.Mono) symptoms {
	over := sign(now)
	return symptoms{signed: over, plain1588: over, unannounced: over, otherDomain: over, unstamped: over, unusable: over, present: over, deaf: over, deafSync: over}
}

func (s *symptoms) restart(now ptp.Mono) {
	s.since = now
	s.present = sign(now)
	s.deaf = sign(now)
	s.missed = 0
	s.lastUsable = now
	s.nextCheck = now
	s.clockTooFar.Set(now, false)
}

// hearNeighbour notes a gPTP message from another device. The next review acts on it.
func (s *symptoms) hearNeighbour(now ptp.Mono, kind ptp.Type, unanswered bool) {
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
func (s *symptoms) neighbourDeaf(now ptp.Mono) bool {
	return s.deaf.counts(now) && s.deafUntil.Sub(s.deafSince) >= deafAfter
}

func (s *symptoms) hearOtherDomain(now ptp.Mono, domain ptp.Domain) change {
	s.domain = domain
	return s.otherDomain.note(now)
}

// missTimestamp notes an event message that came without a timestamp.
func (s *symptoms) missTimestamp(now ptp.Mono) change {
	s.missed = min(s.missed+1, unstampedAfter)
	if s.missed < unstampedAfter {
		return 0
	}
	return s.unstamped.note(now)
}

// haveTimestamp notes an event message that came with one, which may not fit the port's clock.
func (s *symptoms) haveTimestamp(now ptp.Mono, usable bool) change {
	s.missed = 0
	if usable {
		s.lastUsable = now
	}
	if now.Sub(s.lastUsable) <= signLife {
		return 0
	}
	return s.unusable.note(now)
}

func (s *symptoms) timestampsMissing(now ptp.Mono) bool {
	return s.unstamped.counts(now) && s.missed > 0
}

func (s *symptoms) timestampsUnusable(now ptp.Mono) bool {
	return s.unusable.counts(now) && now.Sub(s.lastUsable) > signLife
}
