// Package cadence has the timers that the parts of the protocol core share.
package cadence

import (
	"time"

	"gptpd/ptp"
)

// Grid is the origin from which a node counts its periods. Periodic work falls
// on multiples of its interval since then, so that one wake-up serves it all.
type Grid ptp.Mono

// Next returns the first multiple of interval after now.
func (g Grid) Next(now ptp.Mono, interval time.Duration) ptp.Mono {
	return now.Add(interval - now.Sub(ptp.Mono(g))%interval)
}

// Stagger returns the grid of one of several domains. Their Syncs are spread over the default interval, as
// a burst would queue up in a bridge whose transmit timestamps are slow. A burst of two costs too little for the wake-ups.
func (g Grid) Stagger(index, domains int) Grid {
	const interval, harmlessBurst = 125 * time.Millisecond, 2
	if domains <= harmlessBurst {
		return g
	}
	// Next needs an origin in the past.
	return Grid(ptp.Mono(g).Add(-interval * time.Duration(index) / time.Duration(domains)))
}

const (
	// fastestRequest is the shortest interval that a neighbour may ask for, unless the port's own is shorter.
	fastestRequest ptp.LogInterval = -7
	// Requested intervals from these outwards are reserved, or mean "unchanged".
	reservedLow, reservedHigh ptp.LogInterval = -125, 124
)

// Timer times one periodic message, whose interval the neighbour may change.
type Timer struct {
	// Next is when the next message is due.
	Next ptp.Mono
	// Interval is ptp.IntervalStop while the timer is stopped.
	Interval ptp.LogInterval
	// Even keeps a whole period between messages, where the grid would shorten the first.
	Even bool

	sequenceID uint16
	// After slowing down, slowdown more messages keep to oldInterval, so that the neighbour does not time out.
	oldInterval ptp.LogInterval
	slowdown    uint8
	grid        Grid
}

// NewTimer returns a timer whose messages are numbered from the one after sequenceID.
func NewTimer(grid Grid, sequenceID uint16) Timer {
	return Timer{grid: grid, sequenceID: sequenceID}
}

// Reset makes a message due now, and then at interval.
func (t *Timer) Reset(now ptp.Mono, interval ptp.LogInterval) {
	t.Interval = interval
	t.Next = now
	t.slowdown = 0
}

// Stopped reports whether the neighbour has asked for no more messages.
func (t *Timer) Stopped() bool { return t.Interval == ptp.IntervalStop }

// SlowingDown reports whether messages still go out at an earlier, shorter interval.
func (t *Timer) SlowingDown() bool { return t.slowdown > 0 }

// Due returns when the next message is due, or ptp.Never.
func (t *Timer) Due() ptp.Mono {
	if t.Stopped() {
		return ptp.Never
	}
	return t.Next
}

// Period returns the time between messages.
func (t *Timer) Period() time.Duration {
	if t.SlowingDown() {
		return t.oldInterval.Duration()
	}
	return t.Interval.Duration()
}

// Span returns the interval as status shows it, which is 0 while the timer is stopped.
func (t *Timer) Span() ptp.Span {
	if t.Stopped() {
		return 0
	}
	return ptp.SpanOf(t.Interval.Duration())
}

// Fire returns the sequenceId of a message that is sent now, and puts the next one on the grid.
func (t *Timer) Fire(now ptp.Mono) uint16 {
	period := t.Period()
	t.Next = t.grid.Next(now, period)
	gap := t.Next.Sub(now)
	if t.Even && gap < ShortestEvenGap(period) {
		t.Next = now.Add(period)
	} else if gap < period/4 {
		t.Next = t.Next.Add(period)
	}
	if t.SlowingDown() {
		t.slowdown--
	}
	t.sequenceID++
	return t.sequenceID
}

// ShortestEvenGap is the least time between evenly spaced messages. Milan allows them to be a tenth early.
func ShortestEvenGap(period time.Duration) time.Duration { return period - period/16 }

// Request obeys an interval request, as far as it is supported. If that slows
// the timer down, slowdown more messages keep the old pace.
func (t *Timer) Request(now ptp.Mono, wanted, initial ptp.LogInterval, slowdown uint8) {
	switch {
	case wanted == ptp.IntervalInitial:
		wanted = initial
	case wanted == ptp.IntervalStop:
	case wanted <= reservedLow || wanted >= reservedHigh:
		return
	default:
		fastest := min(fastestRequest, initial)
		wanted = min(max(wanted, fastest), ptp.MaxInterval)
	}
	if wanted > t.Interval {
		t.oldInterval = t.Interval
		t.slowdown = slowdown
	} else if wanted < t.Interval {
		t.Next = min(t.Next, now.Add(wanted.Duration()))
		t.slowdown = 0
	}
	t.Interval = wanted
}

// RateLimit limits how often something happens out of turn: a burst, then once per gap.
type RateLimit struct{ spent ptp.Mono }

const rateLimitBurst = 8

// Next returns the earliest time at which Take may be called.
func (r *RateLimit) Next(gap time.Duration) ptp.Mono { return r.spent.Add(-rateLimitBurst * gap) }

// Take counts one occurrence.
func (r *RateLimit) Take(now ptp.Mono, gap time.Duration) { r.spent = max(r.spent, now).Add(gap) }

// Condition times how long something has been true.
type Condition struct {
	holds bool
	since ptp.Mono
}

// Set records whether the condition holds now.
func (c *Condition) Set(now ptp.Mono, holds bool) {
	if holds != c.holds {
		c.holds = holds
		c.since = now
	}
}

// Reaches returns when the condition will have held for d, or ptp.Never if it does not hold.
func (c *Condition) Reaches(d time.Duration) ptp.Mono {
	if !c.holds {
		return ptp.Never
	}
	return c.since.Add(d)
}
