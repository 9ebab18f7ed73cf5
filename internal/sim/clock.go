package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"gptpd/ptp"
)

// lookBack is how far into the past a clock can be read exactly. Timestamps are
// worked out when the host picks them up, which saves an event per frame.
const lookBack = 20 * time.Millisecond

const (
	// utcOffset is how far the system's time is behind true time.
	utcOffset = 37 * time.Second
	// maxError keeps a crystal that drifts for ever running forwards.
	maxError = 10_000 * ptp.PPM
)

// stretch is a time during which a crystal's frequency changes evenly.
type stretch struct {
	from  ptp.Time // true time
	count ptp.Time
	rate  ptp.Rate
	slope float64 // of rate, per nanosecond
}

func (s *stretch) at(t ptp.Time) ptp.Time {
	d := t.Sub(s.from)
	return s.count.Add(d + d*(ptp.Span(s.rate)+d*ptp.Span(s.slope)/2))
}

// oscillator counts a Crystal's nanoseconds from 0.
type oscillator struct {
	until, step   time.Duration
	current, last stretch
	walk          ptp.Rate
	flicker       *flicker // nil without any
	dice
	Crystal
}

func (o *oscillator) start(s *Sim, c Crystal) {
	o.Crystal, o.step = c, time.Minute
	o.seed(s)
	if c.Swing != 0 || c.Wander != 0 || c.Jitter != 0 || c.Flicker != 0 || c.Ramp != NoRamp {
		o.step = 50 * time.Millisecond
	}
	if c.Flicker != 0 {
		o.flicker = newFlicker(o.step, &o.random)
	}
	o.begin(0, o.frequency(0))
}

func (o *oscillator) frequency(t time.Duration) ptp.Rate {
	rate := o.Offset + o.Drift*ptp.Rate(t.Seconds()) + o.walk
	if o.Jitter != 0 {
		rate += o.Jitter * ptp.Rate(o.random.NormFloat64())
	}
	if o.flicker != nil {
		rate += o.Flicker * o.flicker.next(&o.random)
	}
	if o.Swing != 0 && o.SwingPeriod > 0 {
		turn := float64(t%o.SwingPeriod)/float64(o.SwingPeriod) + o.SwingPhase
		rate += o.Swing * ptp.Rate(math.Sin(2*math.Pi*turn))
	}
	if o.Ramp != NoRamp {
		rate += thermalError(o.Ramp.temperature(t + share(heatCycle, o.SwingPhase)))
	}
	return min(max(rate, -maxError), maxError)
}

func (o *oscillator) begin(t time.Duration, rate ptp.Rate) {
	if o.Wander != 0 {
		o.walk += o.Wander * ptp.Rate(math.Sqrt(o.step.Seconds())*o.random.NormFloat64())
	}
	o.last, o.until = o.current, t+o.step
	slope := float64(o.frequency(o.until)-rate) / float64(o.step)
	o.current = stretch{instant(t), o.last.at(instant(t)), rate, slope}
}

func (o *oscillator) count(t ptp.Time) ptp.Time {
	for t.Nanoseconds() >= int64(o.until) {
		o.begin(o.until, o.rate(o.until))
	}
	if t.Nanoseconds() < o.current.from.Nanoseconds() {
		return o.last.at(t)
	}
	return o.current.at(t)
}

// rate returns the frequency error at a time in the current stretch.
func (o *oscillator) rate(t time.Duration) ptp.Rate {
	return o.current.rate + ptp.Rate(o.current.slope*float64(int64(t)-o.current.from.Nanoseconds()))
}

func (o *oscillator) shift(now time.Duration, by ptp.Rate) {
	o.count(instant(now))
	o.Offset += by
	o.begin(now, min(max(o.rate(now)+by, -maxError), maxError))
}

// setting maps a crystal's count to a clock's reading, from one adjustment to the next.
type setting struct {
	from           time.Duration
	count, reading ptp.Time
	frequency      ptp.Rate
}

// Clock is a hardware clock. It keeps running while its host's daemon is down.
type Clock struct {
	region *region
	// settings has the newest last, and goes back by lookBack.
	settings []setting
	crystal  oscillator
	// Failure, while not nil, is the answer to every reading and adjustment.
	Failure error
	// Driver may be changed at any time, but for Offset and MaxRate.
	Driver Driver
	// OnJump, if set, is told of all that happens to the clock behind the daemon's back.
	OnJump func(Jump)
	// reported is the adjustment that the kernel says is in force.
	reported ptp.Rate
	calls    calls
	outage   outage
	// device counts the times that the clock has been replaced, and opened is its value when the daemon opened it.
	device, opened int
	// name is the one that the daemon knows it by.
	name string
}

// Jump is a sudden change of a clock's reading, its rate, or the drift of that rate in each second.
type Jump struct {
	Step        ptp.Span
	Rate, Drift ptp.Rate
}

func (c *Clock) jumped(j Jump) {
	if c.OnJump != nil && j != (Jump{}) {
		c.OnJump(j)
	}
}

func newClock(s *Sim, c Crystal) *Clock {
	if c.Start == (ptp.Time{}) {
		c.Start = Epoch()
	}
	c.Offset += c.Driver.Offset
	clock := &Clock{region: &s.main, Driver: c.Driver, settings: []setting{{reading: c.Start}}}
	clock.crystal.start(s, c)
	return clock
}

// Time returns the clock's exact reading now.
func (c *Clock) Time() ptp.Time { return c.at(instant(c.region.now)) }

// Frequency returns the adjustment that is truly in force.
func (c *Clock) Frequency() ptp.Rate { return c.settings[len(c.settings)-1].frequency }

// Rate returns how much faster than true time the clock runs now, adjustment included.
func (c *Clock) Rate() ptp.Rate {
	c.crystal.count(instant(c.region.now))
	return c.crystal.rate(c.region.now).Times(c.Frequency())
}

// Step moves the clock behind the daemon's back.
func (c *Clock) Step(by ptp.Span) {
	c.step(by)
	c.jumped(Jump{Step: by})
}

func (c *Clock) step(by ptp.Span) { c.adjust(by, c.Frequency()) }

// SetFrequency changes the adjustment behind the daemon's back.
func (c *Clock) SetFrequency(frequency ptp.Rate) {
	c.reported = frequency
	c.adjust(0, c.Driver.applied(frequency, c.Frequency()))
}

// Reset resets the chip behind the daemon's back.
func (c *Clock) Reset(loss Loss) {
	if loss&LosesTime != 0 {
		system := ptp.TimeOf(Epoch().Nanoseconds() + int64(c.region.now-utcOffset))
		now := c.region.now
		c.Step(system.Sub(c.reading(now, c.crystal.count(instant(now)))))
	}
	if loss&LosesRate != 0 {
		c.jumped(Jump{Rate: -c.Frequency()})
		c.adjust(0, 0)
	}
}

// ShiftCrystal changes the crystal's own frequency at once.
func (c *Clock) ShiftCrystal(by ptp.Rate) {
	c.crystal.shift(c.region.now, by)
	c.jumped(Jump{Rate: by})
}

func (c *Clock) adjust(step ptp.Span, frequency ptp.Rate) {
	now := c.region.now
	count := c.crystal.count(instant(now))
	next := setting{now, count, c.reading(now, count).Add(step), frequency}
	old := 0
	for old+1 < len(c.settings) && c.settings[old+1].from < now-lookBack {
		old++
	}
	c.settings = append(c.settings[:copy(c.settings, c.settings[old:])], next)
}

func (c *Clock) at(t ptp.Time) ptp.Time {
	return c.shown(time.Duration(t.Nanoseconds()), c.crystal.count(t))
}

func (c *Clock) reading(t time.Duration, count ptp.Time) ptp.Time {
	i := len(c.settings) - 1
	for i > 0 && c.settings[i].from > t {
		i--
	}
	s := &c.settings[i]
	return s.reading.Add(count.Sub(s.count).Scale(s.frequency))
}

// shown is reading as it is seen from outside, where an Outage may hide it.
func (c *Clock) shown(t time.Duration, count ptp.Time) ptp.Time {
	return c.outage.show(t, c.reading(t, count))
}

// stamp returns the timestamp of true time t, which is latched on an edge of the crystal.
func (c *Clock) stamp(t ptp.Time, wrongBy ptp.Span, random *rand.Rand) ptp.Time {
	if c.crystal.Noise != 0 {
		wrongBy += c.crystal.Noise * ptp.Span(random.NormFloat64())
	}
	count, when := c.crystal.count(t).Add(wrongBy), time.Duration(t.Nanoseconds())
	tick := int64(c.crystal.Tick)
	if tick == 0 {
		return c.shown(when, count)
	}
	edge := count.Nanoseconds() - count.Nanoseconds()%tick
	return ptp.TimeOf(c.shown(when, ptp.TimeOf(edge)).Add(0.5).Nanoseconds())
}

func instant(t time.Duration) ptp.Time { return ptp.TimeOf(int64(t)) }

// after returns the first whole nanosecond that is not before t.
func after(t ptp.Time) time.Duration {
	if t.Fraction() > 0 {
		return time.Duration(t.Nanoseconds() + 1)
	}
	return time.Duration(t.Nanoseconds())
}

func later(a, b ptp.Time) ptp.Time {
	if a.Sub(b) < 0 {
		return b
	}
	return a
}
