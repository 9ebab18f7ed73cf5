package localclock

import "gptpd/ptp"

// failAfter is how many bad signs in a row condemn a clock, and how many good ones clear it.
const failAfter = 4

// health counts the signs of whether a clock works.
type health struct {
	// bad and good count signs in a row.
	bad, good int
	// jumpedLast is true if the last sign was a jump.
	jumpedLast bool
	failure    string
	// setAside is true while a failed clock's timestamps are not used. A settled estimate rejects those that a
	// reset has spoilt, but a new one would take them for the source's rate, and carry that into holdover.
	setAside bool
}

func (s *Set) countBad(c *clock, why string) {
	h := &c.health
	h.bad = min(h.bad+1, failAfter)
	h.good = 0
	h.jumpedLast = false
	if h.bad == failAfter && h.failure == "" {
		h.failure = why
		s.tell(Event{Kind: Failed, Clock: c.id, Why: why})
	}
}

func (s *Set) countGood(now ptp.Mono, c *clock, target *Target) {
	h := &c.health
	h.good = min(h.good+1, failAfter)
	h.bad = 0
	h.jumpedLast = false
	if h.good == failAfter && h.failure != "" {
		h.failure = ""
		h.setAside = false
		s.tell(Event{Kind: Recovered, Clock: c.id})
		if c.acceptJumpAt == ptp.Never {
			s.putBack(now, c, target)
		}
	}
}
