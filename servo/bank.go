package servo

import (
	"math"

	"gptpd/ptp"
)

// No one bandwidth suits both a quiet crystal and an engine bay, so a bank runs
// a pair of filters at each of many. The first of a pair has process noise in its
// rate, and the second in its drift. All of these constants are tuned.
const (
	bandwidths      = 18
	pair            = 2
	filterCount     = pair * bandwidths
	lowestBandwidth = 0.012 // rad/s, at nominalInterval
	bandwidthRatio  = 1.8
	nominalInterval = 0.125 // s

	// A filter's process noise over one interval, q₁t³ in units of R, says how closely it follows
	// the last measurement. It is switched off above the first limit, and on again below the second.
	switchOffAbove = 1000
	switchOnBelow  = 50
	// intervalGrowth limits how much one late measurement lengthens the interval.
	intervalGrowth = 1.25
)

// These set the filters' first state. All are tuned.
const (
	// initialDriftVariance is in units of ω⁵t, of which the steady state has about 2.
	initialDriftVariance = 20
	// ratePrior and driftPrior share out a pair's first weight.
	ratePrior  = 0.8
	driftPrior = 0.2
	// Filters above usualBandwidth start with little weight, or they would let in any early outlier.
	usualBandwidth = 5 // rad/s
)

// These govern the filters' weights. All are tuned.
const (
	// Weight leaks to the neighbouring bandwidths and never falls below a floor, so
	// that a change of conditions is followed within a few measurements.
	weightLeak  = 3e-4
	weightFloor = 1e-7
	// Filters below negligibleWeight may be far off, and are left out of the result.
	negligibleWeight = 1e-3
	// Such a filter has diverged if it is divergence standard deviations from the best.
	divergence = 4
	// revivedWeight is the least that a filter has after the noise was raised.
	revivedWeight = 10 * negligibleWeight
	// minTotalWeight keeps the inverse of the weights' sum finite.
	minTotalWeight = math.SmallestNonzeroFloat64 * 0x1p60
)

// These govern how R is learnt. All are tuned.
const (
	// The gain at the nth measurement is noiseGainScale / (n + noiseGainDelay), so that the
	// first guess fades faster than in a plain mean. It ends at 1 / noiseMemory.
	noiseGainScale = 3
	noiseGainDelay = 5
	noiseMemory    = 400
	// When R is scaled from outside, or raised or narrowed, n goes back to these.
	countAfterScaling = 50
	countAfterRaising = 20
)

// These widen the variance of the result. Both are tuned.
const (
	// rateInflation allows for a calm spell, which makes the process noise look one bandwidth lower than it is.
	rateInflation = 1.7
	// The phase keeps one part in predictedParts of its predicted variance, as R is
	// easily underrated where process noise swamps it between measurements.
	predictedParts = 50
)

// bank is a set of Kalman filters that differ only in their process noise.
type bank struct {
	// active counts the filters in use. The rest would only repeat the last measurement.
	active int
	// interval is about the shortest between recent measurements, in seconds.
	interval float64
	// count is how many measurements R rests on.
	count   float64
	filters [filterCount]weighted
}

// weighted is a filter and the probability that its process noise is the right one.
type weighted struct {
	kalman
	weight float64
}

// start begins at a first measurement, with guesses at the rate and at R.
func (b *bank) start(rate ptp.Rate, noise float64) {
	initial := kalman{rate: float64(rate / ptp.PPB), noise: noise}
	initial.resetCovariance()

	omega := lowestBandwidth
	for i := 0; i < filterCount; i += pair {
		prior := 1.0 / bandwidths
		if omega > usualBandwidth {
			prior *= negligibleWeight
		}
		// Derived: a filter has the bandwidth ω if q₁ = ω⁴t, or if q₂ = ω⁶t.
		q1 := omega * omega * omega * omega * nominalInterval

		first := &b.filters[i]
		*first = weighted{initial, ratePrior * prior}
		first.process.rate = q1

		second := &b.filters[i+1]
		*second = weighted{initial, driftPrior * prior}
		second.process.drift = q1 * omega * omega
		second.p22 = initialDriftVariance * q1 * omega

		omega *= bandwidthRatio
	}
	b.active = filterCount
	b.interval = math.Inf(1)
	b.count = 0
}

// update takes in the phase gained in the t seconds since the last measurement.
func (b *bank) update(t, measured float64) {
	b.selectActive(t)
	b.count++
	noiseGain := max(noiseGainScale/(b.count+noiseGainDelay), 1.0/noiseMemory)

	filters := b.filters[:b.active]
	best := &filters[0]
	total := 0.0
	var prior prediction
	for i := range filters {
		f := &filters[i]
		f.predict(t, &prior)
		f.weight *= f.update(&prior, measured, noiseGain)
		total += f.weight
		if f.weight > best.weight {
			best = f
		}
	}
	b.reweigh(total, best)
}

// reweigh normalises the weights and lets them leak. A filter that has diverged
// starts again from the best, to be of use when things calm down.
func (b *bank) reweigh(total float64, best *weighted) {
	scale := 1 / max(total, minTotalWeight)
	filters := b.filters[:b.active]
	var below [pair]float64 // the normalised weights of the pair before
	for i := range filters {
		f := &filters[i]
		own := f.weight * scale
		neighbours := below[i%pair]
		if i+pair < len(filters) {
			neighbours += filters[i+pair].weight * scale
		}
		below[i%pair] = own
		f.weight = own + weightLeak*neighbours + weightFloor

		apart := f.phase - best.phase
		if own < negligibleWeight && apart*apart > divergence*divergence*best.noise*(f.p00+best.p00) {
			f.copyState(&best.kalman)
		}
	}
}

// selectActive switches off the filters that are too fast for the rate at which measurements come.
func (b *bank) selectActive(t float64) {
	b.interval = min(t, b.interval*intervalGrowth)
	cube := b.interval * b.interval * b.interval
	for b.active > pair && b.filters[b.active-pair].process.rate*cube > switchOffAbove {
		b.active -= pair
	}
	for b.active < filterCount && b.filters[b.active].process.rate*cube < switchOnBelow {
		for i := b.active; i < b.active+pair; i++ {
			b.filters[i].copyState(&b.filters[i-pair].kalman)
			b.filters[i].weight = weightFloor
		}
		b.active += pair
	}
}

// combine returns the weighted mean of the filters, anchored at the last measurement, and that of R.
func (b *bank) combine(last sample) (Mapping, float64) {
	var total, phase, rate, drift, noise float64
	filters := b.filters[:b.active]
	for i := range filters {
		if f := &filters[i]; f.weight >= negligibleWeight {
			total += f.weight
			phase += f.weight * f.phase
			rate += f.weight * f.rate
			drift += f.weight * f.drift
			noise += f.weight * f.noise
		}
	}
	if !(total > 0) {
		return Line(last.x, last.y, 0), b.filters[0].noise
	}
	phase /= total
	rate /= total
	drift /= total
	result := Mapping{from: last.x, to: last.y.Add(ptp.Span(phase)), rate: rate, drift: drift}

	// Derived: v is the phase element of F P Fᵀ + Q, by powers of t. A filter's
	// distance from the mean adds to its covariance, as in any mixture.
	v := &result.variance
	for i := range filters {
		if f := &filters[i]; f.weight >= negligibleWeight {
			share := f.weight / total
			dPhase := f.phase - phase
			dRate := f.rate - rate
			dDrift := f.drift - drift
			v[0] += share * (f.noise*(f.p00+f.predictedVariance/predictedParts) + dPhase*dPhase)
			v[1] += share * (f.noise*f.p01 + dPhase*dRate) * 2
			v[2] += share * (f.noise*(f.p11*rateInflation+f.p02) + dRate*dRate + dPhase*dDrift)
			v[3] += share * (f.noise*(f.p12+f.process.rate*rateInflation/3) + dRate*dDrift)
			v[4] += share * (f.noise*f.p22 + dDrift*dDrift) / 4
			v[5] += share * f.noise * f.process.drift / 20
		}
	}
	return result, noise / total
}

// scaleNoise multiplies R by factor, and learns it afresh from there.
func (b *bank) scaleNoise(factor float64) {
	for i := range b.filters {
		b.filters[i].noise = max(b.filters[i].noise*factor, minNoise)
	}
	b.count = min(b.count, countAfterScaling)
}

// narrowNoise sets R, and learns it afresh from there. The filters stay as unsure of their state as they were.
func (b *bank) narrowNoise(noise float64) {
	for i := range b.filters {
		f := &b.filters[i]
		f.covariance = f.scaled(f.noise / noise)
		f.noise = noise
	}
	b.count = min(b.count, countAfterRaising)
}

// addPhaseVariance makes the filters less sure of their phase, by a variance in units of R.
func (b *bank) addPhaseVariance(variance float64) {
	for i := range b.filters {
		b.filters[i].p00 += variance
	}
}

// loosen is like addPhaseVariance, for a variance in ns².
func (b *bank) loosen(variance float64) {
	for i := range b.filters {
		b.filters[i].p00 += variance / b.filters[i].noise
	}
}

// raiseNoise raises each filter's R until it expects an innovation of that variance
// after t seconds, and gives them all a fresh chance to explain what follows.
func (b *bank) raiseNoise(t, variance float64) {
	var prior prediction
	for i := range b.active {
		f := &b.filters[i]
		f.predict(t, &prior)
		f.noise = max(f.noise, variance/(prior.p00+1))
		f.weight = max(f.weight, revivedWeight)
	}
	b.count = min(b.count, countAfterRaising)
}
