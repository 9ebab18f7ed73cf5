package localclock

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// A clock is read slowly just to see that it has not jumped, and fast when its readings are put to use.
	slowRead = time.Second
	fastRead = 125 * time.Millisecond
	// A new clock is read after firstRead, and then ever less often, until it has given learntAfter readings.
	firstRead   = 2 * time.Millisecond
	learntAfter = 12
	// checkGap is the least time between readings out of turn.
	checkGap = 10 * time.Millisecond
	// pairGap is how old the primary clock's reading may be when another clock is read for comparison.
	pairGap = time.Millisecond
)

// Between two clocks of a bridge, the noise of comparing them goes into every Sync, and only more readings thin it out. All are tuned.
const (
	// They are read twice as often while that noise is over noisyPairing, and four times over roughPairing, as the first guess is.
	noisyPairing ptp.Span = 12
	roughPairing ptp.Span = 50
	// Two readings that take longer than longestPairing would keep a bus from its timestamps too often.
	longestPairing ptp.Span = 1e6
)

// These judge a reading by its window. All are tuned.
const (
	// leastReadNoise is the first guess at the noise of a reading with no window.
	leastReadNoise ptp.Span = 100
	// windowsPerNoise turns a window into a first guess at the noise. An even spread over the window would give 3.5.
	windowsPerNoise = 4
	// A reading is slow if its window is wider than the usual one by slowSpreads times their spread, plus slowSlack.
	slowSpreads          = 4
	slowSlack   ptp.Span = 50
	// windowsPerSpread turns a window into a first guess at their spread.
	windowsPerSpread = 8
	// After slowRun slow readings in a row, that is the usual window. So is one that is tightFactor times tighter, and tightSlack more.
	slowRun              = 16
	tightFactor          = 8
	tightSlack  ptp.Span = 1e3
	// readingMemory is the number of readings over which the usual window and duration are averaged.
	readingMemory = 8
)

// A clock is believed to have moved when quorum readings in a row agree on it. For one that has been
// caught giving a wrong reading, it takes suspectQuorum. After maxAttempts times as many, it is given up on.
const (
	quorum        = 3
	suspectQuorum = 6
	maxAttempts   = 4
)

// readings is what has been learnt about reading a clock.
type readings struct {
	// pending is true while a Read, made at askedAt, waits for its answer.
	pending bool
	askedAt ptp.Mono
	// since is when the mapping from monotonic time last started afresh.
	since ptp.Mono
	// window and duration are those of a usual reading, and spread is the windows' mean distance from that.
	window, spread, duration ptp.Span
	// slow counts the wider ones in a row.
	slow int
	// shift is how far the readings may have moved with a sudden change of window, until the mapping has started afresh.
	shift ptp.Span
	// misread is true once a reading has been contradicted by the next.
	misread          bool
	count, discarded uint64
	run              run
}

// run is a series of readings that agree on how far a clock is from its book.
type run struct {
	first, sum ptp.Span
	count      int
	// attempts counts the readings since the first that was off the book, agreeing or not.
	attempts int
	// opening is that first reading.
	opening Reading
}

// stillErrors times the error of a reading is time enough to tell a clock that counts from one that does not.
const stillErrors = 3

// longEnough reports whether a clock that counts would have moved, since the opening, by more than two readings can err.
func (r *run) longEnough(at ptp.Mono, readError ptp.Span) bool {
	return ptp.SpanOf(at.Sub(r.opening.At)) > (stillErrors-1)*readError
}

func (r *readings) setWindow(window ptp.Span) {
	r.window = window
	r.spread = window / windowsPerSpread
}

func (r *readings) guessNoise() ptp.Span { return max(leastReadNoise, r.window/windowsPerNoise) }

func (r *readings) path() servo.Path { return servo.Path{Noise: r.guessNoise()} }

// take learns from a reading that has just come, and reports whether it is tight enough to use.
func (r *readings) take(now ptp.Mono, reading Reading) bool {
	r.pending = false
	r.count++
	weight := 1 / ptp.Span(min(r.count, readingMemory))
	r.duration += (ptp.SpanOf(now.Sub(r.askedAt)) - r.duration) * weight

	window := ptp.SpanOf(reading.Window)
	switch {
	case window*tightFactor+tightSlack < r.window:
		r.shift = max(r.shift, r.window/2)
		r.setWindow(window)
	case window <= r.window+slowSpreads*r.spread+slowSlack:
		r.spread += ((window - r.window).Abs() - r.spread) / readingMemory
		r.window += (window - r.window) * weight
	case r.slow < slowRun:
		r.slow++
		r.discarded++
		return false
	default:
		r.shift = max(r.shift, window/2)
		r.setWindow(window)
	}
	r.slow = 0
	return true
}

// join adds a reading that is offset from the book to the run, or starts a new run with it.
func (r *readings) join(reading Reading, offset, tolerance ptp.Span) {
	if r.run.attempts == 0 {
		r.run.opening = reading
	}
	if r.run.count > 0 && (offset-r.run.first).Abs() > tolerance {
		r.contradict()
	}
	if r.run.count == 0 {
		r.run.first = offset
	}
	// Summing the differences keeps them exact even when the offset is years.
	r.run.sum += offset - r.run.first
	r.run.count++
	r.run.attempts++
}

// contradict drops the run, whose readings have turned out to be wrong.
func (r *readings) contradict() {
	r.discarded += uint64(r.run.count)
	r.misread = true
	r.run = run{attempts: r.run.attempts, opening: r.run.opening}
}

func (r *readings) quorum() int {
	if r.misread {
		return suspectQuorum
	}
	return quorum
}

func (r *readings) agreed() bool { return r.run.count >= r.quorum() }

func (r *readings) hopeless() bool { return r.run.attempts >= maxAttempts*r.quorum() }

// conclude ends the run. It returns the offset that it showed, and the standard deviation of that.
func (c *clock) conclude(at ptp.Mono) (offset, deviation ptp.Span) {
	ended := c.readings.run
	c.readings.run = run{}
	count := ptp.Span(ended.count)
	ofMean := float64(c.mono.Noise()) / math.Sqrt(float64(count))
	ofBook := float64(c.mono.Mapping().Deviation(monoTime(at)))
	if missed := c.last.Time.Sub(c.crystalAt(c.last.At)).Abs(); missed > jumpNoises*c.mono.Noise() {
		// The mapping has yet to follow a small jump, which is part of this offset too.
		ofBook += float64(missed)
	}
	return ended.first + ended.sum/count, ptp.Span(math.Hypot(ofMean, ofBook)) + c.readings.shift
}

// scheduleRead sets the time of a clock's next regular reading.
func (s *Set) scheduleRead(now ptp.Mono, c *clock) {
	learning := c.mono.Support() < learntAfter
	age := now.Sub(c.readings.since)
	switch {
	case learning && !c.info.Software && c.health.bad == 0 && age < fastRead/2:
		c.nextRead = now.Add(max(age, firstRead))
	case c.toPrimary != nil:
		c.nextRead = s.grid.Next(now, s.pairingInterval(c))
	case s.readsFast(now, c):
		c.nextRead = s.grid.Next(now, fastRead)
	default:
		c.nextRead = s.grid.Next(now, slowRead)
	}
}

// readsFast reports whether a clock's readings are put to use, or it needs watching.
func (s *Set) readsFast(now ptp.Mono, c *clock) bool {
	learning := c.mono.Support() < learntAfter || !c.nominal.known
	return learning || c.toPrimary != nil || s.config.Watch || now < c.reset.defendedUntil || c.health.bad > 0
}

// pairingInterval returns how often a clock is compared with the primary one.
func (s *Set) pairingInterval(c *clock) time.Duration {
	costly := c.readings.duration+s.primary.readings.duration > longestPairing
	noise := c.toPrimary.Noise()
	switch {
	case costly || c.info.Software || c.health.bad > 0 || noise <= noisyPairing:
		return fastRead
	case noise <= roughPairing:
		return fastRead / 2
	default:
		return fastRead / 4
	}
}

// readFast brings a clock's next regular reading forward.
func (s *Set) readFast(now ptp.Mono, c *clock) {
	c.nextRead = min(c.nextRead, s.grid.Next(now, fastRead))
}

// Check reads a clock out of turn, as something looks wrong.
func (s *Set) Check(now ptp.Mono, id ID) {
	if c := s.clocks[id]; now.Sub(c.last.At) > checkGap {
		s.read(now, c)
	}
}

func (s *Set) read(now ptp.Mono, c *clock) {
	if c.toPrimary != nil && now.Sub(s.primary.last.At) > pairGap {
		s.read(now, s.primary)
	}
	if !c.readings.pending {
		c.readings.pending = true
		c.readings.askedAt = now
		s.tell(Event{Kind: Read, Clock: c.id})
	}
}
