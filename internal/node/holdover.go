package node

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// Clock classes in holdover.
const (
	classPrimary, classPrimaryHoldover         = 6, 7
	classApplication, classApplicationHoldover = 13, 14
	// classCarried is for a time that came from a clock with no reference of its own.
	classCarried = 187
)

// carried is what the node remembers of the source of its time.
type carried struct {
	valid, fromNetwork bool
	grandmaster        ptp.Grandmaster
	timescale          status.Timescale
	// since is when the source was lost, and day the UTC day that any leap second ends.
	since ptp.Mono
	day   int64
}

func (c *carried) remember(k *keeper, d *domain) {
	if c.timescale != d.timescale || c.grandmaster != d.best.Grandmaster {
		k.n.unsettled = true
	}
	*c = carried{valid: true, fromNetwork: true, grandmaster: d.best.Grandmaster, timescale: d.timescale}
}

func (k *keeper) utcDay() int64 {
	seconds := k.time.At(k.n.crystalNow()).Nanoseconds()/1e9 - int64(k.carried.timescale.UTCOffset)
	return seconds / int64(24*time.Hour/time.Second)
}

// carryOn keeps the time going with no source.
func (k *keeper) carryOn() {
	n, c := k.n, &k.carried
	if k.following() {
		k.source, k.adopted, c.since, c.day, n.unsettled = holdover, false, n.now, k.utcDay(), true
		// A rate that no two crystals could differ by was a fault of the source, and is not worth keeping.
		if x := n.crystalNow(); k.time.RateAt(x).Abs() > min(wildRate/4, n.primary.info.MaxFrequency) {
			k.time = servo.Line(x, k.time.At(x), 0)
		}
	}
	if c.timescale.Leap != 0 && k.utcDay() > c.day {
		c.timescale.UTCOffset += int16(c.timescale.Leap)
		c.timescale.Leap, n.unsettled = 0, true
	}
	switch primary := n.primary; {
	case k.source == holdover && n.now.Sub(c.since) >= n.config.Clock.Holdover:
		primary.coast()
		old := k.time
		k.source, n.unsettled = ownClock, true
		c.timescale.TimeTraceable, c.timescale.FrequencyTraceable = false, false
		k.readOwnClock()
		k.noteChange(&old)
	case k.source == ownClock && !primary.steering.displaced && primary.judgeJump == ptp.Never && primary.bad == 0:
		k.readOwnClock() // a line loses precision far from its anchor
	}
}

// timescale describes the node's time.
func (k *keeper) timescale() status.Timescale {
	if k.carried.valid {
		return k.carried.timescale
	}
	return k.n.config.Clock.Timescale
}

// withHoldover returns the quality to stand with, given the time that the node
// has or carries on. It applies even while the node still follows, so that all
// backups meet on equal terms when the grandmaster goes. It is used only if it
// would lose to that grandmaster, so that one who returns leads again.
func (k *keeper) withHoldover(own ptp.Grandmaster) ptp.Grandmaster {
	lost := &k.carried.grandmaster
	if !k.carried.fromNetwork {
		if k.source == holdover {
			own.Quality.Class = holdoverClass(own.Quality.Class, own.Quality.Class)
			own.Quality.Accuracy = max(own.Quality.Accuracy, accuracyOf(k.bound()))
		}
		return own
	}
	class := holdoverClass(lost.Quality.Class, classCarried)
	loses := lost.Priority1 < own.Priority1 || (lost.Priority1 == own.Priority1 && lost.Quality.Class < class)
	if k.source == ownClock || !k.settled || !loses || class >= own.Quality.Class {
		return own
	}
	// Starting from one coarse accuracy leaves the choice among backups to priority2.
	own.Quality.Class, own.Quality.Accuracy = class, accuracyOf(1e3)
	if k.source == holdover && k.n.now.Sub(k.carried.since) > referenceLife {
		own.Quality.Accuracy = max(own.Quality.Accuracy, accuracyOf(k.bound()))
	}
	return own
}

func holdoverClass(class, otherwise uint8) uint8 {
	switch class {
	case classPrimary, classPrimaryHoldover:
		return classPrimaryHoldover
	case classApplication, classApplicationHoldover:
		return classApplicationHoldover
	}
	return otherwise
}

// accuracyOf returns the clockAccuracy for an error bound: 0x20 is 25 ns, and the codes go up by factors of 4 and 2.5 in turn.
func accuracyOf(bound ptp.Span) uint8 {
	const first, last = 0x20, 0x31
	code, limit := uint8(first), ptp.Span(25)
	for ; bound > limit && code < last; code++ {
		switch {
		case code == 0x2F:
			limit *= 10
		case code%2 == 0:
			limit *= 4
		default:
			limit *= 2.5
		}
	}
	return code
}
