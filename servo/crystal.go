package servo

import (
	"time"

	"gptpd/ptp"
)

// history is how many adjustments a timestamp may lag behind and still be converted exactly. Tuned.
const history = 32

// stepSlack is how unsure the moment of a step is. Tuned.
const stepSlack ptp.Span = 200e3

// Crystal converts between a steered clock's readings and crystal time.
type Crystal struct {
	newest, used int
	segments     [history]segment // a ring
}

// segment is a stretch of time with one frequency.
type segment struct {
	crystal, clock ptp.Time // at its start
	frequency      ptp.Rate
	stepped        bool // it does not join the one before
}

// NewCrystal starts crystal time at a clock's present reading.
func NewCrystal(reading ptp.Time, frequency ptp.Rate) *Crystal {
	c := &Crystal{used: 1}
	c.segments[0] = segment{crystal: reading, clock: reading, frequency: frequency}
	return c
}

// Frequency returns the adjustment in force.
func (c *Crystal) Frequency() ptp.Rate { return c.segments[c.newest].frequency }

// Clock returns what the clock reads at a crystal time since the last adjustment.
func (c *Crystal) Clock(at ptp.Time) ptp.Time {
	s := &c.segments[c.newest]
	elapsed := at.Sub(s.crystal)
	return s.clock.Add(elapsed).Add(elapsed * ptp.Span(s.frequency))
}

// Adjust records a step, which may be 0, and a new frequency. To keep
// sub-nanosecond precision, call it at least once a day, if need be with no change.
func (c *Crystal) Adjust(at ptp.Time, step time.Duration, frequency ptp.Rate) {
	// A large step does not fit a Span exactly, so it goes in two parts.
	rest := step % time.Second
	clock := c.Clock(at).Add(ptp.SpanOf(rest))
	clock = ptp.TimeOf(clock.Nanoseconds() + int64(step-rest)).Add(clock.Fraction())
	c.newest = (c.newest + 1) % history
	c.used = min(c.used+1, history)
	c.segments[c.newest] = segment{crystal: at, clock: clock, frequency: frequency, stepped: step != 0}
}

// Reset records that something else set the clock, which at that crystal time
// shows reading. Earlier timestamps can no longer be converted.
func (c *Crystal) Reset(at, reading ptp.Time) {
	c.segments[c.newest] = segment{crystal: at, clock: reading, frequency: c.Frequency(), stepped: true}
	c.used = 1
}

// Convert returns the crystal time at which the clock showed reading, given that
// it lies between earliest and latest. It fails if no such time exists, or if a
// step backwards leaves two; it then returns the likelier.
func (c *Crystal) Convert(reading, earliest, latest ptp.Time) (ptp.Time, bool) {
	var found ptp.Time
	matches := 0
	likely := false // found lies after its segment's start, and not just within stepSlack of it

	// The search goes back in time. Between two steps the clock shows a reading only
	// once, so it skips from the segment that holds the reading to the step before.
	searching := true
	end := latest
	for age := range c.used {
		s := &c.segments[(c.newest-age+history)%history]
		elapsed := reading.Sub(s.clock)
		if searching && s.holds(elapsed, age == c.used-1) {
			searching = false
			at := s.crystal.Add(elapsed.Scale(s.frequency.Inverse()))
			if at.Sub(earliest) >= 0 && at.Sub(end) <= 0 {
				matches++
				if !likely {
					found = at
					likely = elapsed >= 0
				}
			}
		}
		if s.crystal.Sub(earliest) < -stepSlack {
			break
		}
		if s.stepped {
			searching = true
			end = s.crystal.Add(stepSlack)
		}
	}
	return found, matches == 1
}

// holds reports whether a reading that long after the segment's start can belong to
// it. The oldest segment also stands for the time before it, unless it began with a step.
func (s *segment) holds(elapsed ptp.Span, oldest bool) bool {
	if s.stepped {
		return elapsed >= -stepSlack
	}
	return elapsed >= 0 || oldest
}
