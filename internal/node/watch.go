package node

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

// ClockRead answers ReadClock. The pairing should be as tight as the driver can make it.
func (n *Node) ClockRead(now ptp.Mono, id ClockID, reading Reading) {
	n.advance(now)
	if c := n.clock(id); c != nil {
		c.reading = false
		c.observe(reading)
	}
	n.settle()
}

func (c *clock) observe(r Reading) {
	n, at := c.n, monoTime(r.At)
	expected, elapsed := c.crystalAt(r.At), ptp.SpanOf(r.At.Sub(c.learnt))
	jump := r.Time.Sub(c.crystal.Clock(expected))
	x := expected.Add(jump.Scale(c.crystal.Frequency().Inverse()))
	wild := 20e3 + elapsed*ptp.Span(wildRate)

	// Away from link events, leave room for someone who steers the clock.
	limit := 20e3 + elapsed*ptp.Span(100*ptp.PPM)
	if c.isWary() {
		limit = 2e3 + elapsed*ptp.Span(10*ptp.PPM)
	}
	limit += c.mono.Mapping().Bound(at) + 10*c.mono.Noise()
	switch {
	case jump.Abs() <= min(limit, wild):
		if verdict := c.mono.Add(at, x); verdict == servo.Accepted || verdict == servo.Jumped {
			c.learnt = r.At
		} else {
			c.nextRead = min(c.nextRead, n.nextBeat(fastRead)) // to learn a new rate before it passes for a jump
		}
		c.judge(true, "")
	case c.bad > 0 && jump.Abs() <= wild:
		// A second small jump in a row is a change of rate.
		c.mono.Reset(servo.Path{Noise: readNoise}, 0)
		c.mono.Add(at, x)
		c.learnt = r.At
	default:
		c.last, c.learnt = Reading{At: r.At, Time: expected}, r.At
		c.crystal.Reset(expected, r.Time)
		c.jumped(jump)
		return
	}
	c.last = Reading{At: r.At, Time: x}
	if n.now.Sub(c.lastRebase) > time.Hour {
		c.lastRebase = n.now
		c.crystal.Adjust(x, 0, c.crystal.Frequency())
	}
	if p := n.primary; c.toPrimary != nil && r.At.Sub(p.last.At).Abs() < 10*time.Millisecond {
		between := ptp.SpanOf(r.At.Sub(p.last.At)).Scale(p.mono.Mapping().RateAt(at))
		c.toPrimary.Add(x, p.last.Time.Add(between))
		c.steer()
	}
}

// jumped handles a step that we did not make. Crystal time runs on unbroken, so nobody else sees it.
func (c *clock) jumped(by ptp.Span) {
	n := c.n
	c.jumps++
	c.nextRead = min(c.nextRead, n.nextBeat(fastRead))
	for _, p := range n.ports {
		if p.clock == c {
			p.void()
		}
	}
	if c.judge(false, "it keeps jumping, or runs at an impossible rate"); c.broken != "" {
		return
	}
	own := c == n.primary && n.keeper.source == ownClock
	if own && (!c.isWary() || !c.steerable()) {
		n.warn(ClockJumped, NoPort, "%s jumped by %v", c.info.Name, by)
		c.judgeJump = min(c.judgeJump, n.now.Add(jumpVerdict))
		return
	}
	n.warn(ClockJumped, NoPort, "%s jumped by %v, and the jump is passed to no one", c.info.Name, by)
	c.putBack()
}

// ClockFailed answers a ReadClock or an Adjust that failed.
func (n *Node) ClockFailed(now ptp.Mono, id ClockID, err error) {
	n.advance(now)
	if c := n.clock(id); c != nil {
		if c.adjusting && !c.reading {
			// Good readings say nothing about whether it can be adjusted.
			c.steering.refused = err.Error()
		}
		c.reading, c.adjusting, c.stepping = false, false, false
		c.nextRead = min(c.nextRead, n.nextBeat(fastRead))
		c.judge(false, err.Error())
	}
	n.settle()
}

// judge counts a good or a bad sign of the clock's health.
func (c *clock) judge(good bool, why string) {
	if good {
		c.bad, c.good = 0, min(c.good+1, brokenAfter)
	} else {
		c.bad, c.good = min(c.bad+1, brokenAfter), 0
	}
	switch {
	case c.bad == brokenAfter && c.broken == "":
		c.broken, c.n.unsettled = why, true
		c.n.warn(ClockBroken, NoPort, "%s has failed: %s", c.info.Name, why)
	case c.good == brokenAfter && c.broken != "":
		c.broken, c.n.unsettled = "", true
		c.n.inform(ClockBroken, NoPort, "%s works again", c.info.Name)
		c.putBack()
	}
}
