package servo

import (
	"math"
	"slices"

	"gptpd/ptp"
)

// These say how much evidence a jump needs. All are tuned.
const (
	// maxOutliers is how many rejected samples are kept.
	maxOutliers = 16
	// The smaller a jump, the more it looks like noise, and the less harm waiting does. So it takes
	// smallJumpQuorum outliers that agree, or largeJumpQuorum beyond largeJump and largeJumpSpreads spreads.
	smallJumpQuorum           = 5
	largeJumpQuorum           = 3
	largeJump        ptp.Span = 1e3
	largeJumpSpreads          = 10
	// lineQuorum is the fewest outliers that show a new rate, as any two lie on a line.
	lineQuorum = 4
	// trustedSupport is the support from which an estimate's rate outlasts a step.
	trustedSupport = 4
	// An outlier resembles the last if they differ by less than this share of its innovation.
	resemblance = 0.7
)

// These say when outliers that do not agree show that the noise has grown. All are tuned.
const (
	// maxRun is how many must come in a row, and noiseQuorum how many must still be kept.
	maxRun      = 8
	noiseQuorum = 5
	// minNoiseGrowth is the least factor by which the variance then rises.
	minNoiseGrowth = 4
)

// These limit what is believed of a network. All are tuned.
const (
	// maxNoise is the largest standard deviation of a sample.
	maxNoise ptp.Span = 2e6
	// A step below usualTick is put down to the timestamps' resolution, and so is a repeated one below maxTick.
	usualTick ptp.Span = 100
	maxTick   ptp.Span = 2500
	// maxRateChange is the largest change of rate that is believed.
	maxRateChange = 10_000 * ptp.PPM
)

const (
	// medianChordDistance is the median distance of a sample from the chord between its neighbours,
	// in standard deviations. Derived: it is 0.6745 √1.5 for normal noise at even intervals.
	medianChordDistance = 0.83
	// uniformParts turns the square of a tick into the variance of rounding to it. Derived.
	uniformParts = 12
)

// outliers are the recent samples that an Estimate rejected.
type outliers struct {
	count int
	run   int                  // rejections since the last accepted sample
	list  [maxOutliers]outlier // oldest first
}

type outlier struct {
	sample
	innovation ptp.Span
}

func (o *outliers) all() []outlier { return o.list[:o.count] }

func (o *outliers) clear() {
	o.count = 0
	o.run = 0
}

// add keeps an outlier. It drops the others if crystal time has gone back.
func (o *outliers) add(newest outlier) {
	if o.count > 0 && newest.x.Sub(o.list[o.count-1].x) <= 0 {
		o.count = 0
	}
	if o.count == maxOutliers {
		o.count = copy(o.list[:], o.list[1:])
	}
	o.list[o.count] = newest
	o.count++
	o.run++
}

// lastTwoResemble reports whether the last two samples were outliers of about the same size.
func (o *outliers) lastTwoResemble() bool {
	if o.run < 2 || o.count < 2 {
		return false
	}
	previous, newest := o.list[o.count-2].innovation, o.list[o.count-1].innovation
	return (previous - newest).Abs() < resemblance*newest.Abs()
}

// reject handles a sample outside the gate. It and the other outliers may show
// a step, a change of rate or of drift, or that the noise has grown.
func (e *Estimate) reject(s sample) Verdict {
	innovation := e.innovation(s)
	e.outliers.add(outlier{sample: s, innovation: innovation})
	if e.followOnset() {
		return Accepted
	}
	trusted := e.support >= trustedSupport

	quorum := smallJumpQuorum
	if innovation.Abs() > largeJump+largeJumpSpreads*e.spread() {
		quorum = largeJumpQuorum
	}

	var buffer [maxOutliers]sample
	group := e.appendAgreeing(buffer[:0], 0, 0)
	if trusted && len(group) >= quorum && s.x.Sub(e.last.x) > 0 {
		e.step(group, innovation)
		return Jumped
	}
	for first, old := range e.outliers.all()[:e.outliers.count-1] {
		rateChange := ptp.Rate(e.difference(old.sample, s) / old.x.Sub(s.x))
		group = e.appendAgreeing(buffer[:0], first, rateChange)
		enough := len(group) >= lineQuorum && (len(group) >= quorum || !trusted)
		if enough && rateChange.Abs() < maxRateChange {
			// The new rate may be far beyond what a fresh filter would let in.
			e.mapping = Line(s.x, s.y, e.mapping.RateAt(s.x)+rateChange)
			e.restart(group, e.noise)
			return Jumped
		}
	}
	if e.outliers.run >= maxRun && e.outliers.count >= noiseQuorum {
		e.restartNoisier()
		return Jumped
	}
	if e.outliers.lastTwoResemble() {
		return Disputed
	}
	return Rejected
}

// spread is how far two samples may differ by noise alone.
func (e *Estimate) spread() ptp.Span { return ptp.Span(gate*math.Sqrt(2*e.noise)) + gateSlack }

// difference returns a's innovation minus b's, exactly even when both are years.
func (e *Estimate) difference(a, b sample) ptp.Span {
	return a.y.Sub(b.y) - e.mapping.At(a.x).Sub(e.mapping.At(b.x))
}

// appendAgreeing appends the outliers from first on that lie on a line through
// the newest, whose rate differs from the estimate's by rateChange.
func (e *Estimate) appendAgreeing(group []sample, first int, rateChange ptp.Rate) []sample {
	spread := e.spread()
	for _, o := range e.outliers.all()[first:] {
		if e.residual(o.sample, rateChange).Abs() <= spread {
			group = append(group, o.sample)
		}
	}
	return group
}

// residual returns how far a sample is ahead of the line through the newest outlier.
func (e *Estimate) residual(s sample, rateChange ptp.Rate) ptp.Span {
	newest := e.outliers.list[e.outliers.count-1].sample
	return e.difference(s, newest) - s.x.Sub(newest.x)*ptp.Span(rateChange)
}

// step moves the phase to the group's mean, and keeps all that was learnt about the rate.
func (e *Estimate) step(group []sample, size ptp.Span) {
	newest := group[len(group)-1]
	var sum ptp.Span
	for _, s := range group {
		sum += e.difference(s, newest)
	}
	e.outliers.clear()
	e.noteTick(size)
	// A second shift takes up what the first loses to rounding when it is years long.
	e.Shift(size)
	e.Shift(e.innovation(newest) + sum/ptp.Span(len(group)))
	e.bank.addPhaseVariance(1 / float64(len(group)))

	// A very small step, or a small one that comes again, is more likely a coarse tick, which is noise.
	repeated := e.supportAtStep > 0 && e.support-e.supportAtStep < noiseMemory
	if size.Abs() < usualTick || (repeated && size.Abs() < maxTick) {
		e.bank.scaleNoise(1 + float64(size*size)/(uniformParts*e.noise))
	}
	e.supportAtStep = e.support
	e.accept(newest)
}

// noteTick takes the size of a step, or of an outlier that came to nothing. The suspicion
// lasts, and slows the following of every onset, so a size that noise could have added to a usual tick does not raise it.
func (e *Estimate) noteTick(size ptp.Span) {
	e.ticksMayBeCoarse = e.ticksMayBeCoarse || (size.Abs() > usualTick+e.spread() && size.Abs() < maxTick)
}

// restart forgets every sample but those of the group, and takes noise as their variance.
func (e *Estimate) restart(group []sample, noise float64) {
	e.support = 0
	e.supportAtStep = 0
	e.noise = noise
	e.outliers.clear()
	for _, s := range group {
		if e.Plausible(s.x, s.y) {
			e.accept(s)
		}
	}
}

// restartNoisier starts again with the noise that the outliers show among themselves.
func (e *Estimate) restartNoisier() {
	group := make([]sample, 0, maxOutliers)
	for _, o := range e.outliers.all() {
		group = append(group, o.sample)
	}
	distances := make([]ptp.Span, 0, maxOutliers)
	for i := 1; i+1 < len(group); i++ {
		before := group[i-1]
		middle := group[i]
		after := group[i+1]
		chord := after.y.Sub(before.y) * middle.x.Sub(before.x) / after.x.Sub(before.x)
		distances = append(distances, (middle.y.Sub(before.y) - chord).Abs())
	}
	slices.Sort(distances)
	median := float64(distances[len(distances)/2])
	deviation := min(median/medianChordDistance, float64(maxNoise))
	least := min(minNoiseGrowth*e.noise, float64(maxNoise*maxNoise))
	e.restart(group[len(group)-lineQuorum:], max(deviation*deviation, least))
}
