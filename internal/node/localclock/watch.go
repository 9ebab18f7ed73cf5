package localclock

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// reloadSpan is how long after a link event a driver may reload its clock.
	reloadSpan = 2 * time.Second
	// jumpWait is how long a jump waits for a link event that would explain it.
	jumpWait = 500 * time.Millisecond
	// rebaseEvery keeps the book exact to fractions of a nanosecond on a clock that is never adjusted.
	rebaseEvery = time.Hour
	// missMemory makes a pairingMiss fade in each fastRead, as the estimates that it has misled need a few Syncs to find out. It is tuned.
	missMemory = 0.75
)

// A reading shows a jump if it is off by more than a slack, plus a rate times the time since the
// last that agreed, plus the readings' own error. All of these constants are tuned.
const (
	// Away from link events there is room for someone who steers the clock.
	steeredSlack ptp.Span = 20e3
	steeredRate           = 100 * ptp.PPM
	reloadSlack  ptp.Span = 2e3
	reloadRate            = 10 * ptp.PPM
	// wildRate is more than any working crystal is off from the monotonic clock, once its nominal offset is known.
	wildRate = 2000 * ptp.PPM
	// jumpNoises is how many times its noise a good reading may be off.
	jumpNoises = 10
)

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
func (s *Set) Observe(now ptp.Mono, id ID, reading Reading, target *Target) {
	c := s.clocks[id]
	tight := c.readings.take(now, reading)
	if !tight {
		s.read(now, c)
		return
	}
	expected := c.crystalAt(reading.At)
	offset := reading.Time.Sub(c.crystal.Clock(expected))
	crystal := expected.Add(offset.Scale(c.crystal.Frequency().Inverse()))
	readError := c.readings.window + c.readings.shift + jumpNoises*c.mono.Noise()
	limit, wild := c.jumpLimits(now, reading.At, readError)

	switch {
	case c.step.phase == checking:
		c.readings.join(offset, readError)
		s.checkStep(now, c, reading.At, target)
	case offset.Abs() <= limit && c.readings.shift > 0:
		// Readings with another window have another bias, and do not mix with the old ones.
		c.readings.run = run{}
		c.restartMono(reading.At, crystal)
		s.scheduleRead(now, c)
	case offset.Abs() <= limit:
		s.believe(now, c, reading.At, crystal, target)
	case c.mono.Support() == 1 && !c.nominal.known && c.readings.count <= suspectQuorum:
		// Nothing has confirmed the first reading, so it may as well be the wrong one.
		c.readings.discarded++
		c.restartMono(reading.At, crystal)
	case c.health.bad > 0 && offset.Abs() <= wild:
		// A second small jump in a row is a change of rate.
		c.readings.run = run{}
		s.checkRateKept(c, ptp.Rate(offset/ptp.SpanOf(reading.At.Sub(c.agreedAt))))
		c.restartMono(reading.At, crystal)
		s.compareWithPrimary(now, c, target)
	default:
		c.readings.join(offset, readError)
		s.checkJump(now, c, reading, target)
	}
}

// jumpLimits returns how far a reading may be from the book, and how far a change of rate could have taken it.
func (c *clock) jumpLimits(now, at ptp.Mono, readError ptp.Span) (limit, wild ptp.Span) {
	elapsed := ptp.SpanOf(at.Sub(c.agreedAt))
	if !c.nominal.known {
		limit = steeredSlack + elapsed*ptp.Span(maxNominalOffset) + readError
		return limit, limit
	}
	wild = steeredSlack + elapsed*ptp.Span(wildRate) + readError
	limit = steeredSlack + elapsed*ptp.Span(steeredRate)
	if c.mayReload(now) {
		limit = reloadSlack + elapsed*ptp.Span(reloadRate)
	}
	limit += c.mono.Mapping().Bound(monoTime(at)) + readError
	return min(limit, wild), wild
}

// believe takes a reading, in crystal time, that shows no jump.
func (s *Set) believe(now ptp.Mono, c *clock, at ptp.Mono, crystal ptp.Time, target *Target) {
	if c.readings.run.count > 0 {
		c.readings.contradict()
	}
	c.readings.run = run{}
	c.last = Reading{At: at, Time: crystal}

	// A grandmaster's clock is checked before each Sync, and filtering all of those readings would cost more than it gives.
	routine := !s.readsFast(now, c) && at.Sub(c.agreedAt) < slowRead-fastRead/2
	if !routine || !c.mono.Plausible(monoTime(at), crystal) {
		s.filter(now, c, at, crystal)
	}
	if crystal.Sub(c.bookedAt) > ptp.SpanOf(rebaseEvery) {
		c.book(crystal, 0, c.crystal.Frequency())
	}
	s.countGood(now, c, target)
	s.learnNominal(now, c)
	s.compareWithPrimary(now, c, target)
}

// filter gives a reading, in crystal time, to the mapping from monotonic time.
func (s *Set) filter(now ptp.Mono, c *clock, at ptp.Mono, crystal ptp.Time) {
	rate := c.mono.Mapping().RateAt(monoTime(at))
	verdict := c.mono.Add(monoTime(at), crystal)
	if verdict == servo.Accepted || verdict == servo.Jumped {
		c.agreedAt = at
	} else {
		// A new rate must be learnt before it passes for a jump.
		s.readFast(now, c)
	}
	if verdict == servo.Jumped {
		s.checkRateKept(c, c.mono.Mapping().RateAt(monoTime(at))-rate)
	}
}

// lostRateMatch is how closely, as a share, a change of rate must match the loss of our adjustment to be taken for that.
const lostRateMatch = 0.1

// checkRateKept writes the frequency again if the clock's rate has changed by just as much as
// losing it would. Some chips are reset with no link event, and the kernel reports the old frequency.
func (s *Set) checkRateKept(c *clock, change ptp.Rate) {
	request := c.steering.request
	lost := (change + request).Abs() < lostRateMatch*request.Abs()
	if lost && c.steering.written && s.steerable(c) && !c.steering.adjusting {
		s.adjust(c, 0, c.crystal.Frequency())
	}
}

// compareWithPrimary pairs a clock's last reading with the primary's, and steers it by the result.
func (s *Set) compareWithPrimary(now ptp.Mono, c *clock, target *Target) {
	primary := s.primary
	gap := c.last.At.Sub(primary.last.At)
	// A slow primary's reading may come too late, and then the one before serves.
	if c == primary || gap.Abs() > 2*fastRead || primary.step.unmeasured() {
		return
	}
	rate := primary.mono.Mapping().RateAt(monoTime(c.last.At))
	theirs := primary.last.Time.Add(ptp.SpanOf(gap).Scale(rate))
	verdict := c.toPrimary.Add(c.last.Time, theirs)
	intervals := float64(now.Sub(c.pairedAt)) / float64(fastRead)
	c.pairedAt = now
	if verdict == servo.Rejected || verdict == servo.Disputed {
		c.pairingMiss = theirs.Sub(c.toPrimary.Mapping().At(c.last.Time)).Abs()
	}
	if verdict == servo.Accepted {
		c.pairingMiss *= ptp.Span(math.Pow(missMemory, min(intervals, 1)))
		c.grain.compare(now, c.last.Time, theirs)
	}
	s.steer(now, c, target)
}

// pairingPath guesses the noise of comparing a clock with the primary one.
func (s *Set) pairingPath(c *clock) servo.Path {
	noise := float64(c.readings.guessNoise())
	if s.primary != nil && s.primary.readings.window > 0 {
		noise = math.Hypot(noise, float64(s.primary.readings.guessNoise()))
	}
	return servo.Path{Noise: ptp.Span(noise)}
}

// checkJump reads a clock again until it is certain whether something else has moved it.
func (s *Set) checkJump(now ptp.Mono, c *clock, reading Reading, target *Target) {
	switch {
	case c.readings.agreed():
		by, deviation := c.conclude(reading.At)
		// Crystal time runs on unbroken, so nobody else sees the jump.
		expected := c.crystalAt(reading.At)
		shown := reading.Time.Add(by - reading.Time.Sub(c.crystal.Clock(expected)))
		c.crystal.Reset(expected, shown)
		c.bookedAt = expected
		c.agreedAt = reading.At
		c.last = Reading{At: reading.At, Time: expected}
		s.doubt(c, deviation)
		s.jumped(now, c, by, target)
	case c.readings.hopeless():
		c.readings.run = run{}
		s.readFast(now, c)
		s.countBad(c, "its readings contradict each other")
	default:
		s.read(now, c)
	}
}

// jumped handles a step that we did not make.
func (s *Set) jumped(now ptp.Mono, c *clock, by ptp.Span, target *Target) {
	c.jumps++
	s.readFast(now, c)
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
