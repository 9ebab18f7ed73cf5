// Package histogram counts lengths of time for status.
package histogram

import (
	"slices"

	"gptpd/ptp"
	"gptpd/status"
)

// Bounds are the upper ends of a histogram's buckets.
type Bounds [13]ptp.Span

// The bounds for a clock's offsets, and for the time that a host takes.
var (
	Offsets = Bounds{5, 10, 25, 50, 100, 250, 500, 1e3, 2.5e3, 1e4, 1e5, 1e6, 1e7}
	Delays  = Bounds{1e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6, 5e6, 1e7, 5e7}
)

// Counts is a histogram without its bounds, which must be the same in every call.
type Counts struct {
	counts   [len(Bounds{}) + 1]uint64
	sum, max ptp.Span
}

// Add counts the size of a value.
func (h *Counts) Add(b *Bounds, value ptp.Span) {
	value = value.Abs()
	i := 0
	for i < len(b) && value > b[i] {
		i++
	}
	h.counts[i]++
	h.sum += value
	h.max = max(h.max, value)
}

// Status returns a copy.
func (h *Counts) Status(b *Bounds) status.Histogram {
	return status.Histogram{Bounds: slices.Clone(b[:]), Counts: slices.Clone(h.counts[:]), Sum: h.sum, Max: h.max}
}
