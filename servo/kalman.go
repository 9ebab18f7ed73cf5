package servo

import "math"

const (
	// minNoise is the least measurement variance, in ns². Derived: rounding two
	// timestamps to whole nanoseconds adds 1/12 each.
	minNoise = 1.0 / 6
	// degreesOfFreedom shapes the Student's t distribution that innovations are taken to
	// have. Its heavy tails keep one measurement from deciding between filters. Tuned.
	degreesOfFreedom = 15
	// maxPredictedVariance is the largest variance of the phase, in units of R, that an update
	// can take. Derived: it subtracts numbers of that size, and a float64 has 16 digits.
	maxPredictedVariance = 1e13
	// initialRateDeviation is the standard deviation of a rate not yet measured, in ns/s. Tuned.
	initialRateDeviation = 200e3
)

// covariance is the upper triangle of P, in units of R. Index 0 is the phase, 1 the rate and 2 the drift.
type covariance struct {
	p00, p01, p02 float64
	p11, p12      float64
	p22           float64
}

func (c *covariance) scaled(by float64) covariance {
	return covariance{c.p00 * by, c.p01 * by, c.p02 * by, c.p11 * by, c.p12 * by, c.p22 * by}
}

// processNoise holds the densities q₁ and q₂, in units of R.
type processNoise struct{ rate, drift float64 }

// kalman is one filter of the package's model. It counts the phase from the
// last measurement, which keeps the numbers small.
type kalman struct {
	phase, rate, drift float64
	covariance
	process processNoise
	// noise is R, the variance of a measurement, in ns².
	noise float64
	// predictedVariance is that of the phase just before the last update, in units of R.
	predictedVariance float64
}

// prediction is a filter's state and covariance some time after its last update. The drift does not change.
type prediction struct {
	phase, rateChange float64
	covariance
}

// resetCovariance leaves the filter knowing its phase from one measurement, and next to nothing of its rate.
func (f *kalman) resetCovariance() {
	f.covariance = covariance{p00: 1, p11: initialRateDeviation * initialRateDeviation / f.noise}
}

// predict sets next to x⁻ = F x and P⁻ = F P Fᵀ + Q, for t seconds after the last update.
func (f *kalman) predict(t float64, next *prediction) {
	half := t * t / 2
	next.phase = f.phase + t*f.rate + half*f.drift
	next.rateChange = t * f.drift

	// These are the elements of F P that the upper triangle needs.
	fp00 := f.p00 + t*f.p01 + half*f.p02
	fp01 := f.p01 + t*f.p11 + half*f.p12
	fp02 := f.p02 + t*f.p12 + half*f.p22
	fp11 := f.p11 + t*f.p12
	fp12 := f.p12 + t*f.p22

	// The last terms of each sum are Q, written with t²/2 and q t.
	q1 := f.process.rate * t
	q2 := f.process.drift * t
	next.p00 = fp00 + t*fp01 + half*fp02 + half*(q1*(2.0/3)+q2*half*(1.0/5))
	next.p01 = fp01 + t*fp02 + t*(q1/2+q2*half/4)
	next.p02 = fp02 + q2*half*(1.0/3)
	next.p11 = fp11 + t*fp12 + q1 + q2*half*(2.0/3)
	next.p12 = fp12 + q2*t/2
	next.p22 = f.p22 + q2
}

// update corrects a prediction by a measured phase, and moves R by noiseGain
// towards what the innovation suggests. It returns the innovation's likelihood.
func (f *kalman) update(prior *prediction, measured, noiseGain float64) float64 {
	innovation := measured - prior.phase
	inverseS := 1 / (prior.p00 + 1)
	phaseGain := prior.p00 * inverseS
	rateGain := prior.p01 * inverseS
	driftGain := prior.p02 * inverseS

	// Counted from the new measurement, the phase is (phaseGain - 1) * innovation.
	f.phase = -innovation * inverseS
	f.rate += prior.rateChange + rateGain*innovation
	f.drift += driftGain * innovation

	// With R as the unit, the first row of P⁻ - K H P⁻ is the gain itself.
	f.p00 = phaseGain
	f.p01 = rateGain
	f.p02 = driftGain
	f.p11 = prior.p11 - rateGain*prior.p01
	f.p12 = prior.p12 - rateGain*prior.p02
	f.p22 = prior.p22 - driftGain*prior.p02
	f.predictedVariance = prior.p00
	if prior.p00 > maxPredictedVariance {
		// After so long a gap, rounding would soon make P negative and the likelihood NaN.
		f.resetCovariance()
		f.drift = 0
		f.predictedVariance = 0
	}

	precision := inverseS / f.noise
	normalised := innovation * innovation * precision
	f.learnNoise(normalised, noiseGain)
	return likelihood(normalised, precision)
}

// learnNoise scales R so that the normalised innovation squared tends to 1. An innovation beyond the gate counts as one at it.
func (f *kalman) learnNoise(normalised, gain float64) {
	if normalised > gate*gate {
		normalised = gate * gate
	}
	f.noise *= 1 + gain*(normalised-1)
	if f.noise < minNoise {
		f.noise = minNoise
	}
}

// likelihood returns the density of Student's t, but for a constant factor,
// given the normalised innovation squared and the inverse of its variance.
func likelihood(normalised, precision float64) float64 {
	// The exponent, (degreesOfFreedom + 1) / 2, is 8.
	base := 1 + normalised*(1.0/degreesOfFreedom)
	square := base * base
	fourth := square * square
	return math.Sqrt(precision) / (fourth * fourth)
}

// copyState takes over what another filter knows, but keeps its own process noise.
func (f *kalman) copyState(from *kalman) {
	process := f.process
	*f = *from
	f.process = process
	if process.drift == 0 {
		f.drift = 0
		f.p02 = 0
		f.p12 = 0
		f.p22 = 0
	}
}
