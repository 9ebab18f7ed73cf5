// Package slot says when gPTP frames may leave: in per-node slots after a
// Sync (Zhu et al., 2020), and inside a guard window at the start of each cycle
// (Ashjaei et al., 2013).
package slot

import (
	"time"

	"gptpd/ptp"
)

// BitRate is a link's speed in bits per second.
type BitRate int64

// Units of BitRate.
const (
	Mbps BitRate = 1_000_000
	Gbps BitRate = 1_000_000_000
)

// Bytes is the length of an Ethernet frame, from its destination to its checksum.
type Bytes int

// FullFrame is the longest standard frame with a VLAN tag.
const FullFrame Bytes = 1522

// Transmit returns how long n bytes take on the link, which must have a positive rate.
func (r BitRate) Transmit(n Bytes) ptp.Span { return ptp.Span(float64(n) * 8e9 / float64(r)) }

// Length returns a slot long enough for a frame to be stored and forwarded
// over every link of a path (Zhu's equations 10 and 11).
func Length(frame Bytes, path ...BitRate) time.Duration {
	var sum ptp.Span
	for _, rate := range path {
		sum += rate.Transmit(frame)
	}
	return sum.Duration()
}

// Window is the first Length of every Cycle. Cycles count from the epoch of
// network time, as a taprio schedule with base-time 0 does. The zero Window is
// always open.
type Window struct {
	Cycle, Length time.Duration
}

// Wait returns how long after t the window is open: zero if it is open at t.
func (w Window) Wait(t ptp.Time) time.Duration {
	if w.Cycle <= 0 {
		return 0
	}
	into := (time.Duration(t.Nanoseconds())%w.Cycle + w.Cycle) % w.Cycle
	if into < w.Length {
		return 0
	}
	return w.Cycle - into
}
