package histogram

import "gptpd/ptp"

// Total returns how many values have been counted, and the sum of their sizes.
func (h *Counts) Total() (count uint64, sum ptp.Span) {
	for _, n := range h.counts {
		count += n
	}
	return count, h.sum
}

// Above counts the values beyond a limit, which must be one of the bounds.
func (h *Counts) Above(b *Bounds, limit ptp.Span) (count uint64) {
	for i, bound := range b {
		if bound >= limit {
			count += h.counts[i+1]
		}
	}
	return count
}
