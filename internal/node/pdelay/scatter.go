package pdelay

import (
	"math"
	"slices"

	"gptpd/ptp"
)

// scatterSamples is how many of the latest exchanges the scatter is taken from.
const scatterSamples = 15

// scatter measures how much single exchanges differ, which shows the timestamps' noise at both ends together.
type scatter struct {
	last    ptp.Span
	changes [scatterSamples]ptp.Span
	count   int
}

func (s *scatter) add(delay ptp.Span) {
	if s.count > 0 {
		s.changes[(s.count-1)%scatterSamples] = (delay - s.last).Abs()
	}
	s.last = delay
	s.count++
	if s.count > 2*scatterSamples {
		s.count -= scatterSamples
	}
}

// deviation goes by the median, so that a few outliers do not count. It is 0 until there are enough exchanges.
func (s *scatter) deviation() ptp.Span {
	// The median size of a normal error is 0.6745 deviations, and each change holds two errors.
	const medianChange = 0.6745 * math.Sqrt2
	known := min(s.count-1, scatterSamples)
	if known <= scatterSamples/2 {
		return 0
	}
	sorted := s.changes
	slices.Sort(sorted[:known])
	return sorted[known/2] / medianChange
}

// Spread returns the standard deviation of the delay that one exchange gives, or 0 if that is not known yet.
func (l *Link) Spread() ptp.Span { return l.scatter.deviation() }
