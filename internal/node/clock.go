package node

import (
	"slices"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// A clock is read slowly just to see that it has not jumped, and fast when its readings are put to use.
	slowRead, fastRead = time.Second, 125 * time.Millisecond
	// readNoise is a low first guess at how well a reading is paired.
	readNoise ptp.Span = 100
	// linkUpset is how long after a link event a driver may reload its clock.
	linkUpset = 2 * time.Second
	// jumpVerdict is how long a jump waits for a link event that would explain it.
	jumpVerdict = 500 * time.Millisecond
	// wildRate is more than any working crystal is off from the monotonic clock.
	wildRate = 2000 * ptp.PPM
	// brokenAfter is how many bad readings in a row condemn a clock, and good ones clear it.
	brokenAfter = 4
	// stampLead is how far a timestamp may lie ahead of an event's now, which the driver read earlier.
	stampLead ptp.Span = 20e6
)

// clock is a clock that timestamps frames.
type clock struct {
	n       *Node
	id      ClockID
	info    ClockInfo
	crystal *servo.Crystal
	mono    *servo.Estimate // from monotonic time to crystal time
	// toPrimary goes from this crystal to the node's. It is nil on the primary clock.
	toPrimary *servo.Estimate
	last      Reading  // in crystal time
	learnt    ptp.Mono // when mono last agreed with a reading

	nextRead           ptp.Mono
	reading, adjusting bool     // an action is waiting for its answer
	stepping           bool     // and it is a step
	wary               ptp.Mono // until then, a jump is put down to the driver
	used               bool     // a link has been up
	// judgeJump is when a jump that nothing explains counts as someone setting the time.
	judgeJump  ptp.Mono
	bad, good  int // readings in a row
	broken     string
	steering   steering
	steps      uint64
	jumps      uint64
	lastRebase ptp.Mono
}

// AttachClock adds a clock. The first one is the node's crystal, so attach hardware clocks first.
func (n *Node) AttachClock(now ptp.Mono, info ClockInfo) ClockID {
	n.advance(now)
	id := slices.Index(n.clocks, nil)
	if id < 0 {
		id, n.clocks = len(n.clocks), append(n.clocks, nil)
	}
	c := &clock{
		n: n, id: ClockID(id), info: info, last: info.Reading, learnt: info.Reading.At, judgeJump: ptp.Never, lastRebase: now,
		crystal:  servo.NewCrystal(info.Reading.Time, info.Frequency),
		mono:     servo.NewEstimate(servo.Path{Noise: readNoise}),
		steering: steering{due: ptp.Never},
	}
	c.mono.Add(monoTime(info.Reading.At), info.Reading.Time)
	n.clocks[id] = c
	if n.primary == nil {
		n.setPrimary(c)
	} else {
		c.toPrimary = servo.NewEstimate(servo.Path{Noise: readNoise})
	}
	n.readSoon()
	// A clock that still has a frequency has kept running, and knows better than a file.
	if saved, ok := n.saved.Frequency[info.Name]; ok && info.Frequency == 0 && c.steerable() && saved.Abs() < min(wildRate, info.MaxFrequency) {
		c.adjust(servo.Adjustment{Frequency: saved})
	}
	n.settle()
	return c.id
}

// DetachClock removes a clock that is gone. Its ports go down until SetLink gives them another.
func (n *Node) DetachClock(now ptp.Mono, id ClockID) {
	n.advance(now)
	c := n.clock(id)
	if c == nil {
		return
	}
	n.clocks[id] = nil
	for _, p := range n.ports {
		if p.clock == c {
			p.setLink(Link{Problem: "its clock is gone"})
		}
	}
	if c == n.primary {
		var heir *clock
		for _, other := range n.clocks {
			if other != nil && (heir == nil || (heir.info.Software && !other.info.Software)) {
				heir = other
			}
		}
		n.setPrimary(heir)
	}
	n.settle()
}

// setPrimary changes the node's crystal, which voids all that was measured against the old one.
func (n *Node) setPrimary(primary *clock) {
	n.primary, n.unsettled = primary, true
	for _, c := range n.clocks {
		if c == primary && c != nil {
			c.toPrimary = nil
		} else if c != nil {
			c.toPrimary.Reset(servo.Path{Noise: readNoise}, 0)
		}
	}
	for _, p := range n.ports {
		p.void()
		for _, l := range p.links {
			l.rate.Reset(l.path(), 0)
		}
	}
	for _, d := range n.domains {
		d.forget()
	}
	n.keeper.forget()
	n.readSoon()
}

func (n *Node) clock(id ClockID) *clock {
	if id < 0 || int(id) >= len(n.clocks) {
		return nil
	}
	return n.clocks[id]
}

// readSoon has every clock read at the next Tick.
func (n *Node) readSoon() {
	for _, c := range n.clocks {
		if c != nil {
			c.nextRead = n.now
		}
	}
}

// crystalNow returns the node's crystal time, to within microseconds. There must be a primary clock.
func (n *Node) crystalNow() ptp.Time { return n.primary.crystalAt(n.now) }

// monoAt is the inverse of crystalNow, for a time near now.
func (n *Node) monoAt(x ptp.Time) ptp.Mono {
	rate := n.primary.mono.Mapping().RateAt(monoTime(n.now))
	return n.now.Add(x.Sub(n.crystalNow()).Scale(rate.Inverse()).Duration())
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

// convert turns a timestamp taken since the given moment into the node's crystal time.
func (c *clock) convert(stamp ptp.Time, since ptp.Mono) (ptp.Time, bool) {
	now := c.crystalAt(c.n.now)
	x, ok := c.crystal.Convert(stamp, now.Add(ptp.SpanOf(since.Sub(c.n.now))), now.Add(stampLead))
	// A Baseline steps at every Sync, and like the servos it copies, takes its chances.
	if !ok && (c.n.config.Baseline == NoBaseline || x == ptp.Time{}) {
		c.check()
		return x, false
	}
	return c.inPrimary(x)
}

// check reads the clock out of turn, as something looks wrong.
func (c *clock) check() {
	if c.n.now.Sub(c.last.At) > 10*time.Millisecond {
		c.read()
	}
}

func (c *clock) read() {
	if c.toPrimary != nil && c.n.now.Sub(c.n.primary.last.At) > time.Millisecond {
		c.n.primary.read()
	}
	if !c.reading {
		c.reading = true
		c.n.actions.add(Action{Kind: ReadClock, Clock: c.id})
	}
}

// linkChanged prepares for a driver that reloads its clock when a link changes.
func (c *clock) linkChanged() {
	c.wary, c.nextRead = c.n.now.Add(linkUpset), c.n.now
	c.read()
	if c.judgeJump != ptp.Never {
		c.judgeJump = ptp.Never
		c.putBack()
	}
}

// isWary reports whether a jump would be put down to the driver. Until a link has been up, nobody relies on the time.
func (c *clock) isWary() bool {
	return c.n.now < c.wary || (c.used && !slices.ContainsFunc(c.n.ports, func(p *port) bool { return p.clock == c && p.state.Up }))
}

func (c *clock) deadline() ptp.Mono { return min(c.nextRead, c.judgeJump, c.steering.due) }

func (c *clock) tick() {
	n := c.n
	if n.now >= c.nextRead {
		interval := slowRead
		if c.toPrimary != nil || n.config.Clock.Watch || n.now < c.wary || c.mono.Support() < 8 || c.bad > 0 {
			interval = fastRead
		}
		c.nextRead = n.nextBeat(interval)
		c.read()
	}
	if n.now >= c.judgeJump {
		c.judgeJump = ptp.Never
		n.keeper.clockWasSet()
	}
	if n.now >= c.steering.due {
		c.steer()
	}
}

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
		}
		c.judge(true, "")
	case c.bad > 0 && jump.Abs() <= wild:
		// A second small jump in a row is a change of rate.
		c.mono.Reset(servo.Path{Noise: readNoise}, 0)
		c.mono.Add(at, x)
		c.learnt = r.At
	default:
		c.last, c.learnt = Reading{r.At, expected}, r.At
		c.crystal.Reset(expected, r.Time)
		c.jumped(jump)
		return
	}
	c.last = Reading{r.At, x}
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
