package node

import (
	"time"

	"gptpd/ptp"
)

// fastestRequest is the shortest interval that a neighbour may ask for, unless the port's own is shorter.
const fastestRequest ptp.LogInterval = -7

// cadence times one periodic message, whose interval the neighbour may change.
type cadence struct {
	interval ptp.LogInterval // IntervalStop while stopped
	next     ptp.Mono
	sequence uint16
	// After slowing down, a few more go out at the old pace so that the neighbour does not time out.
	old   ptp.LogInterval
	grace uint8
}

func (c *cadence) reset(interval ptp.LogInterval, now ptp.Mono) {
	c.interval, c.next, c.grace = interval, now, 0
}

func (c *cadence) stopped() bool { return c.interval == ptp.IntervalStop }

func (c *cadence) due() ptp.Mono {
	if c.stopped() {
		return ptp.Never
	}
	return c.next
}

func (c *cadence) period() time.Duration {
	if c.grace > 0 {
		return c.old.Duration()
	}
	return c.interval.Duration()
}

// fire returns the sequence number of a message that is sent now, and sets the next for a beat.
func (c *cadence) fire(n *Node) uint16 {
	period := c.period()
	if c.next = n.nextBeat(period); c.next.Sub(n.now) < period/4 {
		c.next = c.next.Add(period)
	}
	c.grace -= min(c.grace, 1)
	c.sequence++
	return c.sequence
}

// request obeys a neighbour's interval request, as far as it is supported.
func (c *cadence) request(wanted, initial ptp.LogInterval, grace uint8, now ptp.Mono) {
	switch {
	case wanted == ptp.IntervalInitial:
		wanted = initial
	case wanted == ptp.IntervalStop:
	case wanted <= -125 || wanted >= 124: // unchanged, or reserved
		return
	default:
		wanted = min(max(wanted, min(fastestRequest, initial)), ptp.MaxInterval)
	}
	if wanted > c.interval {
		c.old, c.grace = c.interval, grace
	} else if wanted < c.interval {
		c.next, c.grace = min(c.next, now.Add(wanted.Duration())), 0
	}
	c.interval = wanted
}

// span returns the interval for status: 0 while stopped.
func (c *cadence) span() ptp.Span {
	if c.stopped() {
		return 0
	}
	return ptp.SpanOf(c.interval.Duration())
}

// allowance limits how often something happens out of turn: a burst, then one per gap.
type allowance struct{ spent ptp.Mono }

const allowanceBurst = 8

// next returns the earliest time at which take may be called.
func (a *allowance) next(gap time.Duration) ptp.Mono { return a.spent.Add(-allowanceBurst * gap) }

func (a *allowance) take(gap time.Duration, now ptp.Mono) { a.spent = max(a.spent, now).Add(gap) }

// spell times a condition.
type spell struct {
	on    bool
	since ptp.Mono
}

// lasts reports whether the condition has held at every call for at least d.
func (s *spell) lasts(holds bool, now ptp.Mono, d time.Duration) bool {
	if holds != s.on {
		s.on, s.since = holds, now
	}
	return holds && now.Sub(s.since) >= d
}
