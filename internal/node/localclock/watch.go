package localclock

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// rebaseEvery keeps the book exact to fractions of a nanosecond on a clock that is never adjusted.
	rebaseEvery = time.Hour
	// pairingMiss is multiplied by missMemory in each fastRead, so that it lasts for the few Syncs that the estimates need to recover. It is tuned.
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
	if c.standsStill(reading, readError) {
		s.noteStop(now, c, reading, target)
		return
	}
	c.reset.stopped = false
	limit, wild := c.jumpLimits(reading.At, readError)

	switch {
	case c.step.phase == checking:
		c.readings.join(reading, offset, readError)
		s.checkStep(now, c, reading.At, target)
	case s.slippedInReset(c, reading.At, offset, readError, target):
		s.checkJump(now, c, reading, offset, readError, target)
	case offset.Abs() <= limit && c.readings.shift > 0:
		// Readings with another window have another bias, and do not mix with the old ones.
		c.readings.run = run{}
		c.restartMono(reading.At, crystal)
		s.scheduleRead(now, c)
	case offset.Abs() <= limit:
		s.believe(now, c, reading.At, crystal, target)
	case c.mayStartAgain():
		c.readings.discarded++
		c.restartMono(reading.At, crystal)
	case c.health.jumpedLast && offset.Abs() <= wild:
		// A second small jump in a row is a change of rate.
		c.readings.run = run{}
		s.checkRateKept(c, ptp.Rate(offset/ptp.SpanOf(reading.At.Sub(c.agreedAt))))
		c.restartMono(reading.At, crystal)
		s.compareWithPrimary(now, c, target)
	default:
		s.checkJump(now, c, reading, offset, readError, target)
	}
}

// mayStartAgain reports whether nothing has confirmed the first reading or rests on it, so that it may as well be the wrong one.
func (c *clock) mayStartAgain() bool {
	return c.mono.Support() == 1 && !c.nominal.known && c.readings.count <= suspectQuorum && !c.reset.blank && !c.reset.inherited
}

// jumpLimits returns how far a reading may be from the book, and how far a change of rate could have taken it.
func (c *clock) jumpLimits(at ptp.Mono, readError ptp.Span) (limit, wild ptp.Span) {
	elapsed := ptp.SpanOf(at.Sub(c.agreedAt))
	if !c.nominal.known {
		limit = steeredSlack + elapsed*ptp.Span(maxNominalOffset) + readError
		return limit, limit
	}
	wild = steeredSlack + elapsed*ptp.Span(wildRate) + readError
	limit = steeredSlack + elapsed*ptp.Span(steeredRate)
	if c.mayReload() {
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
	surprised := c.noteSurprise(at, crystal, target)
	if surprised {
		s.readFast(now, c)
	}
	c.last = Reading{At: at, Time: crystal}
	c.reset.blank = c.reset.blank && c.acceptJumpAt != ptp.Never
	s.boundHiddenSlip(c, at, target)

	// A grandmaster's clock is checked before each Sync, and filtering all of those readings would cost more than it gives.
	routine := !surprised && !s.readsFast(now, c) && at.Sub(c.agreedAt) < slowRead-fastRead/2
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
		// If the rate has changed, the filter must learn that before the offset grows past the limit for a jump.
		s.readFast(now, c)
		s.noteStray(now, c, at, crystal.Sub(c.crystalAt(at)))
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
func (s *Set) checkJump(now ptp.Mono, c *clock, reading Reading, offset, readError ptp.Span, target *Target) {
	c.readings.join(reading, offset, readError)
	switch {
	case c.readings.agreed() && !c.readings.run.longEnough(reading.At, readError):
		// A clock that stands still agrees with itself too, for so short a time.
		c.nextRead = now.Add((stillErrors * readError).Duration())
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
		s.badReading(now, c, "its readings contradict each other", target)
	default:
		s.read(now, c)
	}
}
