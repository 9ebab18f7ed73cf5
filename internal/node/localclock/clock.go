package localclock

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// stampLead is how far a timestamp may lie ahead of an event's now, which the driver read earlier.
	stampLead ptp.Span = 20e6
	// stampLag is how long after a step a timestamp from before it may still come in.
	stampLag = 12 * time.Millisecond
	// pairingLife is how long a comparison with the primary clock serves to convert another clock's timestamps.
	pairingLife = time.Second
)

// Reading pairs a clock's time with the monotonic clock's.
type Reading struct {
	At   ptp.Mono
	Time ptp.Time
	// Window is the length of the interval, centred on At, in which the clock was read.
	Window time.Duration
}

// Info describes a clock that timestamps frames.
type Info struct {
	Name string
	// Software marks a clock that the driver keeps itself, with the kernel's
	// software timestamps. It is adjusted like any other, even with Steer off.
	Software bool
	Reading  Reading
	// Frequency is the adjustment already in force, and MaxFrequency the largest possible.
	Frequency, MaxFrequency ptp.Rate
}

// clock is a clock that timestamps frames, and all that has been learnt of it.
type clock struct {
	id ID
	// nextRead and acceptJumpAt are deadlines. The second is when a jump that nothing explains counts as someone setting the time.
	nextRead, acceptJumpAt ptp.Mono
	steering               steering
	health                 health

	// crystal books each adjustment at the rate that the clock is believed to have really taken.
	crystal *servo.Crystal
	// bookedAt is the crystal time of the last entry in that book, and convertedAt that of the last timestamp.
	bookedAt, convertedAt ptp.Time
	// mono maps monotonic time to crystal time, and last agreed with a reading at agreedAt.
	mono     *servo.Estimate
	agreedAt ptp.Mono
	// toPrimary maps this crystal to the node's. It is nil on the primary clock.
	toPrimary *servo.Estimate
	// pairedAt is when the two were last compared. pairingMiss is how far off toPrimary was when it last rejected that.
	pairedAt    ptp.Mono
	pairingMiss ptp.Span
	// last is the latest reading that was believed, in crystal time.
	last Reading

	// used is true once a link has been up on this clock, and linkUp while one is.
	used, linkUp bool
	jumps        uint64

	info     Info
	step     stepping
	reset    reset
	readings readings
	surprise surprise
	quiet    Quiet
	nominal  nominal
	grain    grain
}

func newClock(id ID, info Info) *clock {
	c := &clock{
		id: id, info: info, acceptJumpAt: ptp.Never, bookedAt: info.Reading.Time,
		crystal:  servo.NewCrystal(info.Reading.Time, info.Frequency),
		steering: steering{due: ptp.Never, request: info.Frequency},
		reset:    reset{repeatAt: ptp.Never},
		nominal:  nominal{known: info.Software},
	}
	c.readings.setWindow(ptp.SpanOf(info.Reading.Window))
	c.mono = servo.NewEstimate(c.readings.path())
	c.restartMono(info.Reading.At, info.Reading.Time)
	return c
}

// restartMono starts the mapping from monotonic time afresh, at one reading in crystal time.
func (c *clock) restartMono(at ptp.Mono, crystal ptp.Time) {
	c.mono.Reset(c.readings.path(), 0)
	c.readings.shift = 0
	c.mono.Add(monoTime(at), crystal)
	c.agreedAt = at
	c.last = Reading{At: at, Time: crystal}
	c.readings.since = at
}

func monoTime(m ptp.Mono) ptp.Time { return ptp.TimeOf(int64(m)) }

func (c *clock) crystalAt(m ptp.Mono) ptp.Time { return c.mono.Mapping().At(monoTime(m)) }

// book enters a step, which may be 0, and a new rate over the crystal.
func (c *clock) book(at ptp.Time, step time.Duration, rate ptp.Rate) {
	c.crystal.Adjust(at, step, rate)
	c.bookedAt = at
}

// moved reports whether the clock has moved, and it is not yet known how far.
func (c *clock) moved() bool {
	return c.step.unmeasured() || c.readings.run.count > 1 || c.reset.stopped
}

// inPrimary converts this clock's crystal time to the node's.
func (c *clock) inPrimary(x ptp.Time) (ptp.Time, bool) {
	if c.toPrimary == nil {
		return x, true
	}
	return c.toPrimary.Mapping().At(x), c.toPrimary.Support() > 1
}

// BeingMeasured reports whether a clock's timestamps cannot be converted for the moment, as it is being measured.
func (s *Set) BeingMeasured(id ID) bool {
	c := s.clocks[id]
	return c.moved() || c.nominal.suspect || c.health.setAside
}

// Convert turns a clock's timestamp, taken since the given moment, into the node's crystal time.
func (s *Set) Convert(now ptp.Mono, id ID, stamp ptp.Time, since ptp.Mono) (ptp.Time, bool) {
	c := s.clocks[id]
	if s.BeingMeasured(id) {
		return ptp.Time{}, false
	}
	if c.step.count > 0 && c.step.phase != waiting && now.Sub(c.step.at) > stampLag {
		// After a step back a reading stands for two times. Once stampLag has passed, it can only be the later.
		since = max(since, c.step.at)
	}
	present := c.crystalAt(now)
	earliest := present.Add(ptp.SpanOf(since.Sub(now)) - c.readings.window)
	x, ok := c.crystal.Convert(stamp, earliest, present.Add(stampLead))
	// After a step back a reading stands for two times. A servo that steps at every Sync takes the likelier.
	if !ok && (!s.config.StepAlways || x == ptp.Time{}) {
		s.Check(now, id)
		s.noteMisfit(now, c)
		return x, false
	}
	c.convertedAt = x
	// While either clock cannot be read, the two drift apart unseen, and a bridge would pass that on in each residence time.
	if c != s.primary && now.Sub(c.pairedAt) > pairingLife {
		s.Check(now, id)
		return x, false
	}
	return c.inPrimary(x)
}

// CrystalAt returns the node's crystal time at a monotonic instant near now, to within MonoError.
func (s *Set) CrystalAt(at ptp.Mono) ptp.Time { return s.primary.crystalAt(at) }

// MonoError bounds the error of CrystalAt. Readings may all be off by half their window, and no number of them would show it.
func (s *Set) MonoError(at ptp.Mono) ptp.Span {
	c := s.primary
	limit := c.mono.Mapping().Bound(monoTime(at)) + c.readings.window/2 + c.surprise.size
	if c.health.bad > 0 {
		// No reading would show a change of rate.
		limit += ptp.SpanOf(max(at.Sub(c.agreedAt), 0)) * ptp.Span(reloadRate)
	}
	return limit
}

// PairingError bounds what comparing a clock with the primary one adds to the error of its timestamps.
func (s *Set) PairingError(now ptp.Mono, id ID) ptp.Span {
	c := s.clocks[id]
	if c.toPrimary == nil {
		return 0
	}
	return c.toPrimary.Mapping().Bound(c.crystalAt(now)) + (c.readings.window+s.primary.readings.window)/2 + c.pairingMiss
}

// FromMono returns the mapping from monotonic time, as a ptp.Time, to the node's crystal time. The caller must not write to it.
func (s *Set) FromMono() *servo.Mapping { return s.primary.mono.Mapping() }

// CrystalRate returns the rate of the node's crystal over the monotonic clock.
func (s *Set) CrystalRate(at ptp.Mono) ptp.Rate { return s.FromMono().RateAt(monoTime(at)) }

// ReadingAt returns what the primary clock shows at a crystal time since its last adjustment.
func (s *Set) ReadingAt(crystal ptp.Time) ptp.Time { return s.primary.crystal.Clock(crystal) }

// State is the primary clock at one moment.
type State struct {
	// The clock shows Reading at that Crystal time, and runs at Frequency over its crystal.
	Crystal, Reading        ptp.Time
	Frequency, MaxFrequency ptp.Rate
	// Displaced is true while a jump is yet to be undone or accepted, and Faulty while readings are bad.
	Displaced, Faulty   bool
	Steerable, Software bool
	// Used is true once a link has been up on the clock.
	Used bool
	// Stepping is true from the decision to step until the step has been measured and finished.
	// ExactStep is true instead while a step that needs neither waits for its answer.
	Stepping, ExactStep bool
	// Moved is true while the clock is known to have left Reading, but not yet by how much.
	Moved bool
}

// State describes the primary clock, which there must be.
func (s *Set) State(now ptp.Mono) State {
	c := s.primary
	crystal := c.crystalAt(now)
	return State{
		Crystal: crystal, Reading: c.crystal.Clock(crystal), Frequency: c.crystal.Frequency(), MaxFrequency: c.info.MaxFrequency,
		Displaced: c.steering.displaced || c.acceptJumpAt != ptp.Never || c.reset.stopped, Faulty: c.health.bad > 0,
		Steerable: s.steerable(c), Software: c.info.Software, Used: c.used,
		Stepping: c.step.phase > exact, ExactStep: c.step.phase == exact, Moved: c.moved(),
	}
}

// negligibleDoubt is less than the noise of any real timestamp.
const negligibleDoubt ptp.Span = 2

// doubt says that a clock's crystal time may have slipped, with that standard deviation.
func (s *Set) doubt(c *clock, deviation ptp.Span) {
	if deviation < negligibleDoubt {
		return
	}
	c.mono.Loosen(deviation)
	c.grain.interrupt()
	if c != s.primary {
		c.toPrimary.Loosen(deviation)
		return
	}
	for _, other := range s.clocks {
		if other != nil && other != c {
			other.toPrimary.Loosen(deviation)
			other.grain.interrupt()
		}
	}
	s.tell(Event{Kind: Slipped, Clock: c.id, By: deviation})
}
