package histogram

import "gptpd/ptp"

// Total returns how many values have been counted.
func (h *Counts) Total() (count uint64) {
	for _, n := range h.counts {
		count += n
	}
	return count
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

// Since returns what has been counted since an earlier copy was made. It leaves out the largest value, which cannot be told.
func (h *Counts) Since(earlier *Counts) Counts {
	added := Counts{sum: h.sum - earlier.sum}
	for i := range h.counts {
		added.counts[i] = h.counts[i] - earlier.counts[i]
	}
	return added
}

// Median takes the values in a bucket to be evenly spread. It is at most the last bound.
func (h *Counts) Median(b *Bounds) ptp.Span {
	left := float64(h.Total()) / 2
	var low ptp.Span
	for i, high := range b {
		count := float64(h.counts[i])
		if left <= count {
			return low + (high-low)*ptp.Span(left/max(count, 1))
		}
		left -= count
		low = high
	}
	return low
}
