package node

import (
	"time"

	"gptpd/ptp"
)

const (
	// signLife is how long a sign of trouble counts.
	signLife = 5 * time.Second
	// unstampedAfter is how many event messages in a row must arrive without a timestamp to be a sign.
	unstampedAfter = 3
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
	// since is when the link last came or went.
	since ptp.Mono

	plain1588, unannounced sign
	otherDomain            sign
	domain                 ptp.Domain

	// These are about the timestamps of received messages, of which the last missed in a row had none.
	unstamped, unusable sign
	missed              int
	lastUsable          ptp.Mono
	// nextCheck is the earliest time for another CheckStamping.
	nextCheck ptp.Mono
}

func newSymptoms(now ptp.Mono) symptoms {
	over := sign(now)
	return symptoms{plain1588: over, unannounced: over, otherDomain: over, unstamped: over, unusable: over}
}

func (s *symptoms) restart(now ptp.Mono) {
	s.since = now
	s.missed = 0
	s.lastUsable = now
	s.nextCheck = now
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
