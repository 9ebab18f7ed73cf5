package phc

import (
	"sync/atomic"
	"time"

	"gptpd/ptp"
)

// A clock's load is the sum of its recent calls' lengths, each worth 7/8 of the next.
const (
	loadMemory = 8
	// longCall caps what one call adds, so that one preemption does not make a clock slow.
	longCall = time.Millisecond
	// Two long calls in a row reach slowLoad, and so do calls of 190 us each.
	slowLoad = 3 * longCall / 2
	// fastLoad is that of calls of 40 us each.
	fastLoad = slowLoad / 5
)

// pace learns whether a clock is behind a slow bus, such as MDIO or SPI, from how long its calls take.
type pace struct {
	load time.Duration
	slow atomic.Bool
}

func (p *pace) record(took time.Duration) {
	p.load += min(took, longCall) - p.load/loadMemory
	switch {
	case p.load > slowLoad:
		p.slow.Store(true)
	case p.load < fastLoad:
		p.slow.Store(false)
	}
}

func (p *pace) recordSince(began ptp.Mono) { p.record(Monotonic().Sub(began)) }

// Slow reports whether the clock's recent calls took too long for a packet loop
// to wait for. While it is true, calls let other goroutines run. It never waits.
func (c *Clock) Slow() bool { return c.pace.slow.Load() }
