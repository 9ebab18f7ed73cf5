package localclock

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// readNoise is a low first guess at how well a reading is paired.
	readNoise ptp.Span = 100
	// stampLead is how far a timestamp may lie ahead of an event's now, which the driver read earlier.
	stampLead ptp.Span = 20e6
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

// clock is a clock that timestamps frames.
type clock struct {
	id      ID
	info    Info
	crystal *servo.Crystal
	// mono maps monotonic time to crystal time, and last agreed with a reading at agreedAt.
	mono     *servo.Estimate
	agreedAt ptp.Mono
	// toPrimary maps this crystal to the node's. It is nil on the primary clock.
	toPrimary *servo.Estimate
	// last is the latest reading, in crystal time.
	last     Reading
	nextRead ptp.Mono
	// reading is true while a Read waits for its answer.
	reading bool

	// used is true once a link has been up on this clock, and linkUp while one is.
	used, linkUp bool
	// reloadUntil is when a link event stops explaining a jump.
	reloadUntil ptp.Mono
	// acceptJumpAt is when a jump that nothing explains counts as someone setting the time.
	acceptJumpAt ptp.Mono

	health       health
	steering     steering
	steps, jumps uint64
	lastRebase   ptp.Mono
}

func readingPath() servo.Path { return servo.Path{Noise: readNoise} }

func newClock(now ptp.Mono, id ID, info Info) *clock {
	c := &clock{
		id: id, info: info, last: info.Reading, agreedAt: info.Reading.At, acceptJumpAt: ptp.Never, lastRebase: now,
		crystal:   servo.NewCrystal(info.Reading.Time, info.Frequency),
		mono:      servo.NewEstimate(readingPath()),
		toPrimary: servo.NewEstimate(readingPath()),
		steering:  steering{due: ptp.Never},
	}
	c.mono.Add(monoTime(info.Reading.At), info.Reading.Time)
	return c
}

func monoTime(m ptp.Mono) ptp.Time { return ptp.TimeOf(int64(m)) }

func (c *clock) crystalAt(m ptp.Mono) ptp.Time { return c.mono.Mapping().At(monoTime(m)) }

// inPrimary converts this clock's crystal time to the node's.
func (c *clock) inPrimary(x ptp.Time) (ptp.Time, bool) {
	if c.toPrimary == nil {
		return x, true
	}
	return c.toPrimary.Mapping().At(x), c.toPrimary.Support() > 1
}

// Convert turns a clock's timestamp, taken since the given moment, into the node's crystal time.
func (s *Set) Convert(now ptp.Mono, id ID, stamp ptp.Time, since ptp.Mono) (ptp.Time, bool) {
	c := s.clocks[id]
	present := c.crystalAt(now)
	earliest := present.Add(ptp.SpanOf(since.Sub(now)))
	x, ok := c.crystal.Convert(stamp, earliest, present.Add(stampLead))
	// A servo that steps at every Sync leaves timestamps with two meanings, and takes its chances.
	if !ok && (!s.config.StepAlways || x == ptp.Time{}) {
		s.Check(now, id)
		return x, false
	}
	return c.inPrimary(x)
}

// CrystalAt returns the node's crystal time at a monotonic instant near now, as closely as the primary clock can be read.
func (s *Set) CrystalAt(at ptp.Mono) ptp.Time { return s.primary.crystalAt(at) }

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
	// Used is true once a link has been up on the clock, and Stepping while a step is on its way.
	Used, Stepping bool
}

// State describes the primary clock, which there must be.
func (s *Set) State(now ptp.Mono) State {
	c := s.primary
	crystal := c.crystalAt(now)
	return State{
		Crystal: crystal, Reading: c.crystal.Clock(crystal), Frequency: c.crystal.Frequency(), MaxFrequency: c.info.MaxFrequency,
		Displaced: c.steering.displaced || c.acceptJumpAt != ptp.Never, Faulty: c.health.bad > 0,
		Steerable: s.steerable(c), Software: c.info.Software, Used: c.used, Stepping: c.steering.stepping,
	}
}
