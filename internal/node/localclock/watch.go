package localclock

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// A clock is read slowly just to see that it has not jumped, and fast when its readings are put to use.
	slowRead = time.Second
	fastRead = 125 * time.Millisecond
	// reloadSpan is how long after a link event a driver may reload its clock.
	reloadSpan = 2 * time.Second
	// jumpWait is how long a jump waits for a link event that would explain it.
	jumpWait = 500 * time.Millisecond
	// wildRate is more than any working crystal is off from the monotonic clock.
	wildRate = 2000 * ptp.PPM
)

func (s *Set) readInterval(now ptp.Mono, c *clock) time.Duration {
	if c.toPrimary != nil || s.config.Watch || now < c.reloadUntil || c.mono.Support() < 8 || c.health.bad > 0 {
		return fastRead
	}
	return slowRead
}

// Check reads a clock out of turn, as something looks wrong.
func (s *Set) Check(now ptp.Mono, id ID) {
	if c := s.clocks[id]; now.Sub(c.last.At) > 10*time.Millisecond {
		s.read(now, c)
	}
}

func (s *Set) read(now ptp.Mono, c *clock) {
	if c.toPrimary != nil && now.Sub(s.primary.last.At) > time.Millisecond {
		s.read(now, s.primary)
	}
	if !c.reading {
		c.reading = true
		s.tell(Event{Kind: Read, Clock: c.id})
	}
}

// SetLinkUp says whether any link is up on a clock.
func (s *Set) SetLinkUp(id ID, up bool) {
	c := s.clocks[id]
	c.linkUp = up
	c.used = c.used || up
}

// ExpectReload prepares for a driver that reloads its clock, as some do when a link changes.
func (s *Set) ExpectReload(now ptp.Mono, id ID, target *Target) {
	c := s.clocks[id]
	// Until a link has been up, nobody relies on the time.
	if !c.used {
		return
	}
	c.reloadUntil = now.Add(reloadSpan)
	c.nextRead = now
	s.read(now, c)
	if c.acceptJumpAt != ptp.Never {
		c.acceptJumpAt = ptp.Never
		s.putBack(now, c, target)
	}
}

// mayReload reports whether a jump would be put down to the driver.
func (c *clock) mayReload(now ptp.Mono) bool { return now < c.reloadUntil || (c.used && !c.linkUp) }

// WasSet reports, once, that a jump of the primary clock has gone unexplained and is to become the node's time.
func (s *Set) WasSet(now ptp.Mono, target *Target) bool {
	c := s.primary
	if c == nil || now < c.acceptJumpAt {
		return false
	}
	c.acceptJumpAt = ptp.Never
	if !target.Own {
		s.putBack(now, c, target)
	}
	return target.Own
}

// Observe answers a Read.
func (s *Set) Observe(now ptp.Mono, id ID, r Reading, target *Target) {
	c := s.clocks[id]
	c.reading = false
	at := monoTime(r.At)
	expected, elapsed := c.crystalAt(r.At), ptp.SpanOf(r.At.Sub(c.agreedAt))
	jump := r.Time.Sub(c.crystal.Clock(expected))
	x := expected.Add(jump.Scale(c.crystal.Frequency().Inverse()))
	wild := 20e3 + elapsed*ptp.Span(wildRate)

	// Away from link events, leave room for someone who steers the clock.
	limit := 20e3 + elapsed*ptp.Span(100*ptp.PPM)
	if c.mayReload(now) {
		limit = 2e3 + elapsed*ptp.Span(10*ptp.PPM)
	}
	limit += c.mono.Mapping().Bound(at) + 10*c.mono.Noise()
	switch {
	case jump.Abs() <= min(limit, wild):
		if verdict := c.mono.Add(at, x); verdict == servo.Accepted || verdict == servo.Jumped {
			c.agreedAt = r.At
		} else {
			c.nextRead = min(c.nextRead, s.grid.Next(now, fastRead)) // to learn a new rate before it passes for a jump
		}
		s.countGood(now, c, target)
	case c.health.bad > 0 && jump.Abs() <= wild:
		// A second small jump in a row is a change of rate.
		c.mono.Reset(readingPath(), 0)
		c.mono.Add(at, x)
		c.agreedAt = r.At
	default:
		c.last, c.agreedAt = Reading{At: r.At, Time: expected}, r.At
		c.crystal.Reset(expected, r.Time)
		s.jumped(now, c, jump, target)
		return
	}
	c.last = Reading{At: r.At, Time: x}
	if now.Sub(c.lastRebase) > time.Hour {
		c.lastRebase = now
		c.crystal.Adjust(x, 0, c.crystal.Frequency())
	}
	if p := s.primary; c.toPrimary != nil && r.At.Sub(p.last.At).Abs() < 10*time.Millisecond {
		between := ptp.SpanOf(r.At.Sub(p.last.At)).Scale(p.mono.Mapping().RateAt(at))
		c.toPrimary.Add(x, p.last.Time.Add(between))
		s.steer(now, c, target)
	}
}

// jumped handles a step that we did not make. Crystal time runs on unbroken, so nobody else sees it.
func (s *Set) jumped(now ptp.Mono, c *clock, by ptp.Span, target *Target) {
	c.jumps++
	c.nextRead = min(c.nextRead, s.grid.Next(now, fastRead))
	s.tell(Event{Kind: Interrupted, Clock: c.id})
	s.countBad(c, "it keeps jumping, or runs at an impossible rate")
	if c.health.failure != "" {
		return
	}
	if c == s.primary && target.Own && (!c.mayReload(now) || !s.steerable(c)) {
		s.tell(Event{Kind: MaybeSet, Clock: c.id, By: by})
		c.acceptJumpAt = min(c.acceptJumpAt, now.Add(jumpWait))
		return
	}
	s.tell(Event{Kind: Jumped, Clock: c.id, By: by})
	s.putBack(now, c, target)
}
