package daemon

import (
	"time"

	"gptpd/phc"
	"gptpd/ptp"
)

// Crystal makes the software clock wrong on purpose, for demonstrations and tests.
type Crystal struct {
	Rate   ptp.Rate
	Offset time.Duration
}

// maxStampAge is beyond any wait in a socket; an older timestamp means that the system clock stepped.
const maxStampAge = 10 * time.Second

// softClock is a clock that exists only in this process, counted from the
// monotonic clock. It goes with software timestamps, and steers nothing real.
type softClock struct {
	crystal ptp.Rate
	// spans is a ring of the settings lately in force, so that a timestamp
	// reads as it would have on a NIC, whatever adjustments came after it.
	spans  [16]softSpan
	newest int
}

type softSpan struct {
	from ptp.Mono
	time ptp.Time
	rate ptp.Rate
}

func newSoftClock(start phc.Reading, crystal Crystal) *softClock {
	c := &softClock{crystal: crystal.Rate}
	for i := range c.spans {
		c.spans[i] = softSpan{start.At, start.Time.Add(ptp.SpanOf(crystal.Offset)), crystal.Rate}
	}
	return c
}

func (c *softClock) timeAt(at ptp.Mono) ptp.Time {
	span := &c.spans[c.newest]
	for back := 1; at < span.from && back < len(c.spans); back++ {
		span = &c.spans[(c.newest+len(c.spans)-back)%len(c.spans)]
	}
	return span.time.Add(ptp.SpanOf(at.Sub(span.from)).Scale(span.rate))
}

// convert turns a software timestamp, which is system time, into this clock's. system is a reading taken since.
func (c *softClock) convert(stamp ptp.Time, system phc.Reading) (ptp.Time, bool) {
	age := system.Time.Sub(stamp).Duration()
	return c.timeAt(system.At.Add(-age)), age >= 0 && age <= maxStampAge
}

func (c *softClock) adjust(at ptp.Mono, step time.Duration, frequency ptp.Rate) {
	// A Span would round a step of decades.
	reading := c.timeAt(at)
	reading = ptp.TimeOf(reading.Nanoseconds() + int64(step)).Add(reading.Fraction())
	c.newest = (c.newest + 1) % len(c.spans)
	c.spans[c.newest] = softSpan{at, reading, c.crystal.Times(frequency)}
}
