package node

import (
	"math"
	"slices"

	"gptpd/ptp"
)

const (
	delayWindow = 32
	// delayMemory is the number of samples that the mean runs over; a cable changes only with temperature.
	delayMemory = 1024
	// minDelaySpread lets in a coarse tick even when most samples are equal.
	minDelaySpread ptp.Span = 25
)

// delayFilter averages the link delay over a long time. A window of recent
// samples, robust to outliers, decides which ones count and notices a real change.
type delayFilter struct {
	value    ptp.Span
	measured bool // value is more than a memory of some earlier link
	window   [delayWindow]ptp.Span
	samples  int // since the start
	support  int // in the mean
}

func (f *delayFilter) restart() { *f = delayFilter{value: f.value} }

func (f *delayFilter) set(delay ptp.Span) {
	f.value, f.measured, f.samples, f.support = delay, true, 1, delayMemory
}

// guess takes a sample that lacks a rate ratio, to serve until there are better.
func (f *delayFilter) guess(delay ptp.Span) {
	if f.samples == 0 && (!f.measured || delay < f.value) {
		f.value, f.measured = delay, true
	}
}

func (f *delayFilter) shift(by ptp.Span) {
	f.value += by
	for i := range f.window {
		f.window[i] += by
	}
}

// add takes a sample and reports whether it was believed. If queueNoise is not
// 0, most samples may have been queued, and those that were not have that noise.
func (f *delayFilter) add(delay, queueNoise ptp.Span) bool {
	f.window[f.samples%delayWindow] = delay
	if f.samples++; f.samples >= 1<<20 {
		f.samples = 2 * delayWindow
	}
	room := f.window
	sorted := room[:min(f.samples, delayWindow)]
	slices.Sort(sorted)
	centre, spread := middle(sorted)
	if queueNoise > 0 {
		spread = max(3*queueNoise, minDelaySpread)
		centre = floor(sorted, spread)
	}
	mean, count := meanNear(sorted, centre, spread)
	believed := (delay - mean).Abs() <= spread

	// A long run of queued samples is no reason to give up a shorter delay.
	moved := (mean-f.value).Abs() > spread*1.2/ptp.Span(math.Sqrt(float64(count))) &&
		(count >= delayWindow/4 || (count > 1 && mean < f.value))
	switch {
	case f.samples <= delayWindow || moved:
		f.value, f.support, f.measured = mean, count, true
	case (delay - f.value).Abs() <= spread:
		f.support = min(f.support+1, delayMemory)
		f.value += (delay - f.value) / ptp.Span(f.support)
	}
	return believed
}

// middle returns the median, and how far from it a good sample may lie.
func middle(sorted []ptp.Span) (centre, spread ptp.Span) {
	last := len(sorted) - 1
	// Three and a half times the interquartile range is 4.7 standard deviations.
	quartiles := sorted[last-(last+2)/4] - sorted[(last+2)/4]
	if last < 2 {
		quartiles = 0
	}
	return sorted[last/2], max(3.5*quartiles, minDelaySpread)
}

// floor returns the middle of the lowest cluster, or the lowest sample if no two are close.
func floor(sorted []ptp.Span, spread ptp.Span) ptp.Span {
	// Among many samples, two queued ones are close by chance sooner than a timestamp is early.
	for i := 1; i < min(len(sorted), 2+len(sorted)/8); i++ {
		if sorted[i]-sorted[i-1] <= spread {
			centre, _ := meanNear(sorted, sorted[i]+spread/2, 1.5*spread)
			return centre
		}
	}
	return sorted[0]
}

func meanNear(samples []ptp.Span, centre, spread ptp.Span) (mean ptp.Span, count int) {
	var sum ptp.Span
	for _, sample := range samples {
		if (sample - centre).Abs() <= spread {
			sum += sample - centre
			count++
		}
	}
	count = max(count, 1)
	return centre + sum/ptp.Span(count), count
}
