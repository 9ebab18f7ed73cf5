package localclock

import (
	"time"

	"gptpd/ptp"
)

// Quiet is when a clock gets no routine reading: for Length from From, and again every Period. The zero value is never.
// Some PHYs have one latch for both a reading and a pulse, so a reading destroys a pulse that the driver has yet to fetch.
type Quiet struct {
	From           ptp.Mono
	Length, Period time.Duration
}

// after returns the first moment from at on that is not quiet.
func (q Quiet) after(at ptp.Mono) ptp.Mono {
	if at < q.From {
		return at
	}
	into := at.Sub(q.From)
	if q.Period > 0 {
		into %= q.Period
	}
	return at.Add(max(q.Length-into, 0))
}

// SetQuiet replaces a clock's quiet spells. A reading that has a cause, such as a step or a link event, does not wait for one to end.
func (s *Set) SetQuiet(id ID, quiet Quiet) { s.clocks[id].quiet = quiet }

// ReadTime returns how long a reading of a clock usually takes.
func (s *Set) ReadTime(id ID) time.Duration { return s.clocks[id].readings.duration.Duration() }

// quietUntil returns when a clock may next have a routine reading. Comparing it with the primary clock reads that too.
func (s *Set) quietUntil(now ptp.Mono, c *clock) ptp.Mono {
	return max(c.quiet.after(now), s.primary.quiet.after(now))
}

// CheckRoutinely reads the primary clock with no sign that anything is wrong, unless it is quiet.
func (s *Set) CheckRoutinely(now ptp.Mono) {
	if s.quietUntil(now, s.primary) == now {
		s.Check(now, s.primary.id)
	}
}

// readWhenDue makes a clock's regular reading, or puts it off to the end of a quiet spell.
func (s *Set) readWhenDue(now ptp.Mono, c *clock) {
	if now < c.nextRead {
		return
	}
	// Two clocks whose spells leave no moment free must still be compared.
	if until := s.quietUntil(now, c); until > now && (c == s.primary || now.Sub(c.pairedAt) < pairingLife-fastRead) {
		c.nextRead = min(until, now.Add(fastRead))
		return
	}
	s.scheduleRead(now, c)
	s.read(now, c)
}
