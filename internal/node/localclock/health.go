package localclock

import "gptpd/ptp"

// failAfter is how many bad signs in a row condemn a clock, and how many good ones clear it.
const failAfter = 4

// health counts the signs of whether a clock works.
type health struct {
	// bad and good count signs in a row.
	bad, good int
	failure   string
}

func (s *Set) countBad(c *clock, why string) {
	h := &c.health
	h.bad = min(h.bad+1, failAfter)
	h.good = 0
	if h.bad == failAfter && h.failure == "" {
		h.failure = why
		s.tell(Event{Kind: Failed, Clock: c.id, Why: why})
	}
}

func (s *Set) countGood(now ptp.Mono, c *clock, target *Target) {
	h := &c.health
	h.good = min(h.good+1, failAfter)
	h.bad = 0
	if h.good == failAfter && h.failure != "" {
		h.failure = ""
		s.tell(Event{Kind: Recovered, Clock: c.id})
		s.putBack(now, c, target)
	}
}

// Fail answers a Read that failed.
func (s *Set) Fail(now ptp.Mono, id ID, err error) {
	c := s.clocks[id]
	c.readings.pending = false
	c.readings.run = run{}
	s.readFast(now, c)
	s.countBad(c, err.Error())
}
