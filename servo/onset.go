package servo

import (
	"math"

	"gptpd/ptp"
)

// A crystal that starts or ceases to warm leaves the estimate by drift × t²/2. Where samples are a second
// apart, that is far outside the gate at once, and waiting for a quorum of outliers would cost tens of microseconds.
const (
	// maxDriftOnset is the largest change of drift, in ns/s², that is put down to heat. The crystals of IEC/IEEE 60802 reach about 2,100.
	maxDriftOnset = 2500
	// An onset makes the innovation grow faster than the time since the last accepted sample. Noise may leave this share of that. Tuned.
	leastOnsetGrowth = 0.8
)

// followOnset accepts the last two outliers if a change of drift since the last accepted sample
// explains both, and reports whether it did. One alone may be a wrong timestamp, and a step does not grow.
func (e *Estimate) followOnset() bool {
	all := e.outliers.all()
	if len(all) < 2 || e.support < trustedSupport {
		return false
	}
	previous, newest := all[len(all)-2], all[len(all)-1]
	if (e.ticksMayBeCoarse || e.Noise() > usualTick) && newest.innovation.Abs() < maxTick+e.spread() {
		// Two coarse ticks that flip in turn look like an onset.
		return false
	}
	before := previous.x.Sub(e.last.x).Seconds()
	since := newest.x.Sub(e.last.x).Seconds()
	if before <= 0 {
		return false
	}
	grows := float64(newest.innovation/previous.innovation) >= max(leastOnsetGrowth*since/before, 1)
	// The onset may have come before the last accepted sample, by as long as the gate can hide it.
	width := e.gateWidth(newest.x)
	longest := since + math.Sqrt(2*float64(width)/maxDriftOnset)
	limit := width + ptp.Span(maxDriftOnset*longest*longest/2)
	if !grows || newest.innovation.Abs() > limit || (newest.innovation-previous.innovation).Abs() <= e.spread() {
		return false
	}
	// The moment of the onset is not known, so the rate is in doubt too.
	rate := float64(newest.innovation) / since
	drift := 2 * rate / since
	e.bank.doubtMotion(rate*rate, drift*drift)
	e.outliers.clear()
	e.accept(previous.sample)
	e.accept(newest.sample)
	return true
}

// doubtMotion adds to the variances of the filters' rate, in (ns/s)², and drift, in (ns/s²)². Each gets a fresh chance to explain what follows.
func (b *bank) doubtMotion(rate, drift float64) {
	for i := range b.active {
		f := &b.filters[i]
		f.p11 += rate / f.noise
		if f.process.drift > 0 {
			f.p22 += drift / f.noise
		}
		f.weight = max(f.weight, revivedWeight)
	}
}
