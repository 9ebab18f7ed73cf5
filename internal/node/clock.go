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
	if saved, ok := n.saved.Frequency[info.Name]; ok && info.Frequency == 0 && c.steerable() && !c.adjusting && saved.Abs() < min(wildRate, info.MaxFrequency) {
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
	n.keeper.bequeath()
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
	n.keeper.inherit()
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
