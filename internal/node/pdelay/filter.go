package pdelay

import (
	"math"
	"slices"

	"gptpd/ptp"
)

const (
	// delayWindow is the number of recent samples that decide which ones count.
	delayWindow = 32
	// delayMemory is the number of samples that the mean runs over. A cable changes only with temperature.
	delayMemory = 1024
	// maxSamples keeps the count of samples from overflowing. It is a multiple of delayWindow.
	maxSamples = 1 << 20
	// minSpread lets in a coarse tick even when most samples are equal.
	minSpread ptp.Span = 25
	// quartileSpread times the interquartile range is 4.7 standard deviations of normal noise.
	quartileSpread = 3.5
	// unqueuedSpread is how many times its noise a sample that met no queue may be off.
	unqueuedSpread = 3
	// changeMargin says how far the window's mean must move to count as a change. It is tuned.
	changeMargin = 1.2
	// settledSamples is how many it takes to expect two that met no queue, on a path that only one in ten passes unhindered.
	settledSamples = 2 * delayWindow
	// stepRun is how many samples in a row must agree on a new delay to replace the old one at once.
	stepRun = 4
)

// delayFilter averages meanLinkDelay over a long time. A window of recent
// samples, robust to outliers, decides which ones count and notices a real change.
type delayFilter struct {
	value ptp.Span
	// measured is true once value is more than a memory of some earlier link.
	measured bool
	// samples counts those since the start, and support those in the mean.
	samples, support int
	// credit is how many more samples may be longer before a delay behind a switch is given up. Each one that agrees adds a window.
	credit int
	// deviation is the standard deviation of the recent samples that count.
	deviation ptp.Span
	// window is a ring of the latest samples, and sorted has the same ones from the shortest up.
	window, sorted [delayWindow]ptp.Span
}

func (f *delayFilter) restart() { *f = delayFilter{value: f.value} }

// set takes a sample as the whole truth.
func (f *delayFilter) set(delay ptp.Span) {
	f.value = delay
	f.measured = true
	f.samples = 1
	f.support = delayMemory
}

// guess takes a sample that lacks a rate ratio, to serve until there are better.
func (f *delayFilter) guess(delay ptp.Span) {
	if f.samples == 0 && (!f.measured || delay < f.value) {
		f.value = delay
		f.measured = true
	}
}

// shift acts as if every sample had been longer.
func (f *delayFilter) shift(by ptp.Span) {
	f.value += by
	for i := range f.window {
		f.window[i] += by
		f.sorted[i] += by
	}
}

// add takes a sample and reports whether it was believed. If unqueuedNoise is not
// 0, most samples may have been queued, and those that were not have that noise.
func (f *delayFilter) add(delay, unqueuedNoise ptp.Span) bool {
	f.push(delay)
	if unqueuedNoise > 0 {
		return f.addQueued(delay, max(unqueuedSpread*unqueuedNoise, minSpread))
	}
	if f.takeStep() {
		return true
	}
	sorted := f.sorted[:min(f.samples, delayWindow)]
	centre, spread := median(sorted)
	recent := clusterAt(sorted, centre, spread)
	f.deviation = recent.deviation
	if recent.count < confirmed {
		// It is too early to know which of them are the outliers.
		f.deviation = sorted[len(sorted)-1] - sorted[0]
	}
	if f.samples <= delayWindow || recent.differsFrom(f.value) {
		f.replace(recent)
	} else {
		f.average(delay, spread)
	}
	return (delay - recent.mean).Abs() <= spread
}

// addQueued keeps to the shortest delay that two samples have agreed on. Queued samples
// agree too, as when each waits for one whole frame, so longer ones only use up its credit.
func (f *delayFilter) addQueued(delay, spread ptp.Span) bool {
	sorted := f.sorted[:min(f.samples, delayWindow)]
	recent := clusterAt(sorted, lowestCluster(sorted, spread), spread)
	outranks := recent.count > 1 && (recent.mean < f.value || f.credit == 0)
	switch {
	case f.samples <= delayWindow:
		// The first samples may rest on a wrong rate, and so be too short. They earn no credit.
		f.replace(recent)
	case outranks && recent.differsFrom(f.value):
		f.replace(recent)
		f.credit = delayWindow
	case f.average(delay, spread):
		f.credit = min(f.credit+delayWindow, maxSamples)
	default:
		f.credit = max(f.credit-1, 0)
	}
	if (recent.mean - f.value).Abs() <= spread {
		f.deviation = recent.deviation
	}
	if f.support == 1 && len(sorted) > 1 {
		// The shortest delay stands alone, and may come from a wrong timestamp.
		f.deviation = sorted[1] - sorted[0]
	}
	return (delay - f.value).Abs() <= spread
}

// PathMayHaveChanged says that the parent's Syncs have jumped. Only then can a shortest
// delay that is well supported be out of date, so it now lasts only while it is still seen.
func (l *Link) PathMayHaveChanged() { l.meanLinkDelay.credit = 0 }

func (f *delayFilter) replace(by cluster) {
	f.value = by.mean
	f.support = by.count
	f.measured = true
}

// average adds a sample to the long mean if it lies within spread of that, and reports whether it does.
func (f *delayFilter) average(delay, spread ptp.Span) bool {
	if (delay - f.value).Abs() > spread {
		return false
	}
	f.support = min(f.support+1, delayMemory)
	f.value += (delay - f.value) / ptp.Span(f.support)
	return true
}

// cluster describes the samples that lie within spread of some centre.
type cluster struct {
	mean, deviation, spread ptp.Span
	count                   int
}

func clusterAt(samples []ptp.Span, centre, spread ptp.Span) cluster {
	mean, count := meanNear(samples, centre, spread)
	return cluster{mean: mean, deviation: deviationNear(samples, mean, spread), spread: spread, count: count}
}

// differsFrom reports whether the mean is further from a delay than changeMargin × spread / √count.
func (c *cluster) differsFrom(delay ptp.Span) bool {
	return (c.mean - delay).Abs() > changeMargin*c.spread/ptp.Span(math.Sqrt(float64(c.count)))
}

// push puts a sample in the window, in place of the oldest.
func (f *delayFilter) push(delay ptp.Span) {
	sorted := f.sorted[:min(f.samples, delayWindow)]
	oldest := &f.window[f.samples%delayWindow]
	if len(sorted) == delayWindow {
		i, _ := slices.BinarySearch(sorted, *oldest)
		sorted = slices.Delete(sorted, i, i+1)
	}
	i, _ := slices.BinarySearch(sorted, delay)
	_ = slices.Insert(sorted, i, delay) // There is room, so it stays in f.sorted.
	*oldest = delay
	f.samples++
	if f.samples >= maxSamples {
		f.samples = 2 * delayWindow
	}
}

// takeStep starts again from the last stepRun samples if they agree with each other and all lie
// outside the spread of those before. The median alone would follow only after half a window.
func (f *delayFilter) takeStep() bool {
	count := min(f.samples, delayWindow)
	if count < 3*stepRun {
		return false
	}
	var scratch [delayWindow]ptp.Span
	for i := range count {
		scratch[i] = f.window[(f.samples-count+i)%delayWindow]
	}
	before := scratch[:count-stepRun]
	run := scratch[count-stepRun : count]
	low := slices.Min(run)
	high := slices.Max(run)
	if middle := f.sorted[count/2]; low <= middle+minSpread/2 && high >= middle-minSpread/2 {
		// This is the usual case, and needs no sorting.
		return false
	}
	slices.Sort(before)
	centre, spread := median(before)
	outside := low > centre+spread || high < centre-spread
	if !outside || high-low > spread {
		return false
	}
	copy(f.window[:], run)
	copy(f.sorted[:], run)
	slices.Sort(f.sorted[:stepRun])
	f.value, f.support = meanNear(run, low, spread)
	f.samples = stepRun
	return true
}

// median returns the median, and how far from it a good sample may lie.
func median(sorted []ptp.Span) (centre, spread ptp.Span) {
	last := len(sorted) - 1
	var interquartile ptp.Span
	if last >= 2 {
		quarter := (last + 2) / 4
		interquartile = sorted[last-quarter] - sorted[quarter]
	}
	return sorted[last/2], max(quartileSpread*interquartile, minSpread)
}

// lowestCluster returns the middle of the lowest cluster, or the lowest sample if no two are close.
func lowestCluster(sorted []ptp.Span, spread ptp.Span) ptp.Span {
	// Among many samples, two queued ones are close by chance sooner than a timestamp is early.
	candidates := min(len(sorted), 2+len(sorted)/8)
	for i := 1; i < candidates; i++ {
		if sorted[i]-sorted[i-1] <= spread {
			centre, _ := meanNear(sorted, sorted[i]+spread/2, 1.5*spread)
			return centre
		}
	}
	return sorted[0]
}

// deviationNear returns the rms distance from mean of the samples within spread of it.
func deviationNear(samples []ptp.Span, mean, spread ptp.Span) ptp.Span {
	var squares, count float64
	for _, sample := range samples {
		if distance := (sample - mean).Abs(); distance <= spread {
			squares += float64(distance * distance)
			count++
		}
	}
	return ptp.Span(math.Sqrt(squares / max(count-1, 1)))
}

// meanNear returns the mean of the samples within spread of centre, and their number or else 1.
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
