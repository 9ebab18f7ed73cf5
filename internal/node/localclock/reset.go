package localclock

import (
	"math"
	"time"

	"gptpd/ptp"
)

// When a driver resets its NIC, the clock may fail to be read, read 0 or stand still for a while, and may come back with
// another time or without its frequency. The signs of a reset are a link event, a failed reading and a count that
// stands still. One rule covers them all: whatever the clock does from jumpWait before a sign until resetSpan after the
// last is put down to the driver. It is measured against the monotonic clock, left out of crystal time, and undone.

const (
	// resetSpan is how long after a sign of a reset the driver may still touch its clock.
	resetSpan = 2 * time.Second
	// jumpWait is how long a jump waits for a sign that would explain it.
	jumpWait = 500 * time.Millisecond
	// ownerWait is how long a reset waits to be undone by the program that steers a clock which gptpd may not.
	ownerWait = 10 * time.Second
	// ownerSteps is the least offset that such a program is expected to step. It would slew a smaller one, unseen.
	ownerSteps ptp.Span = 1e6
	// The frequency is written again at each sign, then after firstRepeat, and then at doubling intervals up to fastRead.
	firstRepeat = 2 * time.Millisecond
	// gateDeviations is how many standard deviations off a reading must be for the filter to reject it.
	gateDeviations = 4.5
)

// reset is what is known of a reset that a clock may be going through.
type reset struct {
	// began is when the present run of signs began, and until is resetSpan after the last.
	began, until ptp.Mono
	// defendedUntil is the same, but for signs since the clock was first used. Before that nobody relies on its time.
	defendedUntil ptp.Mono
	// repeatAt is when the frequency is next written again.
	repeatAt ptp.Mono
	// These are the earliest times for another Strayed, for a reading and for a timestamp.
	nextStray, nextMisfit ptp.Mono
	// unbounded is true until the error bound has allowed for a loss of rate too brief to measure.
	unbounded bool
	// stopped is true while every reading shows stoppedAt.
	stopped   bool
	stoppedAt ptp.Time
	// blank is true if the clock stood still before it had been seen to count, so that it has no time to go back to.
	blank bool
	// inherited is true if the clock took over a time that was in use on another.
	inherited bool
}

// SetLinkUp says whether any link is up on a clock.
func (s *Set) SetLinkUp(id ID, up bool) {
	c := s.clocks[id]
	c.linkUp = up
	c.used = c.used || up
}

// ExpectReload tells of a link event, or of anything else on which some drivers reset their clock.
func (s *Set) ExpectReload(now ptp.Mono, id ID, target *Target) {
	c := s.clocks[id]
	c.reset.began = now
	c.reset.unbounded = true
	s.suspectReset(now, c, target)
	s.repeatFrequency(now, c)
	if c.used {
		c.nextRead = now
		s.read(now, c)
	}
}

// suspectReset notes a sign of a reset.
func (s *Set) suspectReset(now ptp.Mono, c *clock, target *Target) {
	if now >= c.reset.until {
		c.reset.began = now
	}
	c.reset.until = now.Add(resetSpan)
	c.reset.repeatAt = min(c.reset.repeatAt, now.Add(firstRepeat))
	if !c.used {
		return
	}
	c.reset.defendedUntil = c.reset.until
	if c.acceptJumpAt != ptp.Never && !c.reset.blank {
		s.undoJump(now, c, target)
	}
}

// inherit notes that a clock carries on a time that is in use. A new device may be loaded just after it appears.
func (c *clock) inherit(now ptp.Mono) {
	c.used = true
	c.reset.inherited = true
	c.reset.defendedUntil = now.Add(resetSpan)
}

// resetting reports whether a reset may have touched the clock since the last reading that was believed.
func (c *clock) resetting() bool { return c.last.At < c.reset.defendedUntil }

// mayReload reports whether a jump would be put down to the driver.
func (c *clock) mayReload() bool { return c.resetting() || (c.used && !c.linkUp) }

// repeatFrequency writes the frequency in force again. The kernel reports the last one written, whatever the driver has done since.
func (s *Set) repeatFrequency(now ptp.Mono, c *clock) {
	c.reset.repeatAt = ptp.Never
	if c.info.Software || !s.steerable(c) || s.leaving {
		return
	}
	if now < c.reset.until {
		c.reset.repeatAt = now.Add(min(max(now.Sub(c.reset.began), firstRepeat), fastRead))
	}
	if !c.steering.adjusting && !c.steering.repeating {
		c.steering.repeating = true
		event := Event{Kind: Repeat, Clock: c.id}
		event.Adjustment.Frequency = c.steering.request
		s.tell(event)
	}
}

// slippedInReset reports whether a reading that is offset from the book by less than any jump is still the work of a reset.
func (s *Set) slippedInReset(c *clock, at ptp.Mono, offset, readError ptp.Span, target *Target) bool {
	if !c.resetting() || c.info.Software || !s.steerable(c) || c.mono.Support() < learntAfter || c.readings.shift > 0 {
		return false
	}
	// A reading at the same instant as the last is never plausible.
	if at <= c.agreedAt || c.mono.Plausible(monoTime(at), c.crystalAt(at).Add(offset)) {
		return false
	}
	if target.Own && c.steering.foreign {
		return false
	}
	// With no link there is no Sync that could show a slip later. But a second jump in a row may be a change of the crystal's rate.
	unwatched := !c.linkUp && !c.health.jumpedLast
	return unwatched || c.explainedByLostRate(at, offset, readError)
}

// explainedByLostRate reports whether running without its frequency since the last reading that agreed could have left the clock so far off.
func (c *clock) explainedByLostRate(at ptp.Mono, offset, readError ptp.Span) bool {
	most := c.lossWithoutRate(at)
	return offset*most > 0 && offset.Abs() <= most.Abs()+readError
}

func (c *clock) lossWithoutRate(at ptp.Mono) ptp.Span {
	return -ptp.SpanOf(at.Sub(c.agreedAt)) * ptp.Span(c.steering.request)
}

// noteStray asks for a look at the links if a rejected reading could come from a lost frequency. The kernel holds
// a link event back for up to a second, and by then the filter would have taken the loss for the crystal's doing.
func (s *Set) noteStray(now ptp.Mono, c *clock, at ptp.Mono, offset ptp.Span) {
	if now >= c.reset.nextStray && !c.info.Software && c.explainedByLostRate(at, offset, jumpNoises*c.mono.Noise()) {
		c.reset.nextStray = now.Add(resetSpan)
		s.tell(Event{Kind: Strayed, Clock: c.id})
	}
}

// noteMisfit asks for a look at the links if a timestamp does not fit a clock that has not just been stepped.
// Its port may have been moved to another clock, of which no event tells.
func (s *Set) noteMisfit(now ptp.Mono, c *clock) {
	justStepped := c.step.count > 0 && now.Sub(c.step.at) <= stampLag
	if now >= c.reset.nextMisfit && !c.info.Software && !justStepped {
		c.reset.nextMisfit = now.Add(resetSpan)
		s.tell(Event{Kind: Strayed, Clock: c.id})
	}
}

// boundHiddenSlip allows for what a link event may have cost a clock in holdover, although its next reading shows
// nothing: the lesser of what a lost frequency could have done and what the readings' noise could hide.
func (s *Set) boundHiddenSlip(c *clock, at ptp.Mono, target *Target) {
	if !c.reset.unbounded || at < c.reset.began {
		return
	}
	c.reset.unbounded = false
	if c != s.primary || c.info.Software || target.Following || target.Own {
		return
	}
	noise := math.Hypot(float64(c.mono.Noise()), float64(c.mono.Mapping().Deviation(monoTime(at))))
	if deviation := min(c.lossWithoutRate(at).Abs()/gateDeviations, ptp.Span(noise)); deviation >= negligibleDoubt {
		s.tell(Event{Kind: Slipped, Clock: c.id, By: deviation})
	}
}

// standsStill reports whether a reading shows that the clock does not count.
func (c *clock) standsStill(reading Reading, readError ptp.Span) bool {
	if c.reset.stopped {
		return reading.Time.Sub(c.reset.stoppedAt).Abs() <= readError
	}
	// Both readings must be off the book, or a step back by just the time between them would pass for a stop.
	run := &c.readings.run
	return run.attempts > 0 && run.longEnough(reading.At, readError) && reading.Time.Sub(run.opening.Time).Abs() <= readError
}

// noteStop takes a reading of a clock that stands still. Nothing is converted or adjusted until it counts again.
func (s *Set) noteStop(now ptp.Mono, c *clock, reading Reading, target *Target) {
	if !c.reset.stopped {
		c.reset.stopped = true
		c.reset.stoppedAt = reading.Time
		c.reset.blank = !c.nominal.known && !c.reset.inherited
		c.step.abandon()
		s.tell(Event{Kind: Interrupted, Clock: c.id})
	}
	s.badReading(now, c, "it has stopped counting", target)
}

// badReading notes that a clock could not be read, or made no sense.
func (s *Set) badReading(now ptp.Mono, c *clock, why string, target *Target) {
	c.readings.run = run{}
	s.readFast(now, c)
	s.countBad(c, why)
	c.health.setAside = c.health.failure != "" && !target.Following
	s.suspectReset(now, c, target)
}

// Fail answers a Read that failed.
func (s *Set) Fail(now ptp.Mono, id ID, err error, target *Target) {
	c := s.clocks[id]
	c.readings.pending = false
	s.badReading(now, c, err.Error(), target)
}

// jumped handles a step that we did not make.
func (s *Set) jumped(now ptp.Mono, c *clock, by ptp.Span, target *Target) {
	c.jumps++
	s.readFast(now, c)
	s.tell(Event{Kind: Interrupted, Clock: c.id})
	s.countBad(c, "it keeps jumping, or runs at an impossible rate")
	c.health.jumpedLast = true
	isTheTime := c == s.primary && target.Own

	event := Event{Kind: Jumped, Clock: c.id, By: by}
	explained := c.mayReload() || c.steering.displaced
	if isTheTime && (c.reset.blank || !s.steerable(c) || !explained) {
		event.Kind = MaybeSet
	}
	if c.health.failure == "" {
		s.tell(event)
	}
	switch {
	case isTheTime && c.reset.blank:
		c.acceptJumpAt = now
	case event.Kind == Jumped || c.resetting():
		s.undoJump(now, c, target)
	default:
		c.acceptJumpAt = min(c.acceptJumpAt, now.Add(jumpWait))
	}
}

// undoJump keeps a jump out of the node's time. A grandmaster that may not steer can do so only for a while.
func (s *Set) undoJump(now ptp.Mono, c *clock, target *Target) {
	if s.steerable(c) || c != s.primary || !target.Own {
		c.acceptJumpAt = ptp.Never
		s.putBack(now, c, target)
		return
	}
	c.acceptJumpAt = now.Add(ownerWait)
	if offset, _, _ := c.aim(now, target, 0); offset.Abs() < ownerSteps {
		c.acceptJumpAt = now.Add(jumpWait)
	}
}

// WasSet reports, once, that a jump of the primary clock has gone unexplained and is to become the node's time.
func (s *Set) WasSet(now ptp.Mono, target *Target) bool {
	c := s.primary
	if c == nil || now < c.acceptJumpAt {
		return false
	}
	if c.health.bad > 0 {
		// Only a clock that works can have been set.
		c.acceptJumpAt = now.Add(fastRead)
		return false
	}
	c.acceptJumpAt = ptp.Never
	c.reset.blank = false
	if !target.Own {
		s.putBack(now, c, target)
	}
	return target.Own
}
