package node

import (
	"slices"
	"strings"

	"gptpd/internal/node/drop"
	"gptpd/ptp"
	"gptpd/status"
)

// counters are those of a port that no leaf keeps.
type counters struct {
	received                            byType
	dropped                             drop.Counts
	residence, turnaround, slotLateness histogram
}

// byType has a counter for each messageType.
type byType [16]uint64

func (c *byType) named() map[string]uint64 {
	named := map[string]uint64{}
	for _, kind := range []ptp.Type{ptp.Sync, ptp.FollowUp, ptp.PdelayReq, ptp.PdelayResp, ptp.PdelayRespFollowUp, ptp.Announce, ptp.Signaling} {
		named[strings.ToLower(kind.String())] = c[kind]
	}
	return named
}

type bounds [13]ptp.Span

var (
	offsetBounds = bounds{5, 10, 25, 50, 100, 250, 500, 1e3, 2.5e3, 1e4, 1e5, 1e6, 1e7}
	delayBounds  = bounds{1e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6, 5e6, 1e7, 5e7}
)

type histogram struct {
	counts   [len(bounds{}) + 1]uint64
	sum, max ptp.Span
}

func (h *histogram) add(b *bounds, value ptp.Span) {
	value = value.Abs()
	i := 0
	for i < len(b) && value > b[i] {
		i++
	}
	h.counts[i]++
	h.sum += value
	h.max = max(h.max, value)
}

func (h *histogram) snapshot(b *bounds) status.Histogram {
	return status.Histogram{Bounds: slices.Clone(b[:]), Counts: slices.Clone(h.counts[:]), Sum: h.sum, Max: h.max}
}
