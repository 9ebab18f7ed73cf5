package node

import (
	"gptpd/ptp"
	"gptpd/servo"
)

// legacy carries the node's time on the monotonic clock from one primary clock
// to the next. Some drivers remove their clock with the link, and bring it back showing system time.
type legacy struct {
	valid       bool
	at          ptp.Mono
	time        ptp.Time
	overMono    ptp.Rate
	overCrystal ptp.Rate
}

// bequeath notes the time before the primary clock goes.
func (k *keeper) bequeath() {
	n := k.n
	if c := n.primary; c != nil && c.used {
		now, _ := n.TimeAt(n.now)
		k.legacy = legacy{true, n.now, now.Time, now.Rate, k.time.RateAt(n.crystalNow())}
	}
}

// inherit starts again from a new primary clock, which it sets if that is far from the old one's time.
func (k *keeper) inherit() {
	n, c, old := k.n, k.n.primary, k.legacy
	k.source, k.adopted, k.outside.estimate = ownClock, false, nil
	k.redundant.oversight = oversight{}
	k.unsettle()
	k.readOwnClock()
	if c == nil || !old.valid {
		return
	}
	k.legacy.valid = false
	x, absence := n.crystalNow(), ptp.SpanOf(n.now.Sub(old.at))
	carried := old.time.Add(absence.Scale(old.overMono))
	// A clock that kept running knows better than the monotonic clock does.
	if !c.steerable() || k.time.At(x).Sub(carried).Abs() < 20e3+absence*ptp.Span(10*ptp.PPM) {
		return
	}
	n.warn(ClockJumped, NoPort, "%s came with a time %v off, and the jump is passed to no one", c.info.Name, k.time.At(x).Sub(carried))
	k.time = servo.Line(x, carried, old.overCrystal)
	c.putBack()
}
