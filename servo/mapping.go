package servo

import (
	"math"

	"gptpd/ptp"
)

// Drift comes from a change of temperature, which does not last, so it is
// extrapolated only as far as a horizon. These limits on it are tuned.
const (
	maxHorizon = 10 // s
	// maxDriftEffect is how far the drift may move the rate, in ns/s.
	maxDriftEffect = 20e3
	// minHorizonIntervals makes the horizon reach the next sample.
	minHorizonIntervals = 2
)

// Over a few seconds, drift passes for wander, but in holdover it does far more harm. These are tuned on crystals that swing by 2 ppm in two minutes.
const (
	// unseenDriftNoises times the noise, over the square of the time seen, is the drift that may have been missed.
	unseenDriftNoises = 200
	maxUnseenDrift    = 200 // ns/s²
)

// boundDeviations is a bound in standard deviations. It is more than a normal
// distribution would need, as the deviation is itself an estimate. Tuned.
const boundDeviations = 4.7

// Mapping turns one clock's time into another's, with the uncertainty of the result.
type Mapping struct {
	from, to    ptp.Time
	rate, drift float64    // in ns/s and ns/s²
	horizon     float64    // how many seconds the drift goes on for
	variance    [6]float64 // in ns²: a polynomial in the seconds since from
}

// Line returns the exact mapping that takes from to to, at a constant rate.
func Line(from, to ptp.Time, rate ptp.Rate) Mapping {
	return Mapping{from: from, to: to, rate: float64(rate / ptp.PPB)}
}

// limitDrift sets the horizon. A drift is not trusted for longer than it was
// seen, which is for that many samples at that interval in seconds.
func (m *Mapping) limitDrift(interval float64, samples int) {
	seen := interval * float64(samples)
	horizon := min(maxHorizon, seen, maxDriftEffect/math.Abs(m.drift))
	m.horizon = max(horizon, minHorizonIntervals*interval)
}

// allowUnseenDrift widens the uncertainty by a drift that samples with that noise, over that many seconds, are too few to rule out.
func (m *Mapping) allowUnseenDrift(noise ptp.Span, seen float64) {
	drift := min(unseenDriftNoises*float64(noise)/(seen*seen), maxUnseenDrift)
	deviation := drift / 2 / boundDeviations
	m.variance[4] += deviation * deviation
}

// At returns the other clock's time when this one reads x.
func (m *Mapping) At(x ptp.Time) ptp.Time {
	elapsed := x.Sub(m.from)
	t := elapsed.Seconds()
	drifting := min(t, m.horizon)
	return m.to.Add(elapsed + ptp.Span(m.rate*t+m.drift*drifting*(t-drifting/2)))
}

// RateAt returns the other clock's rate over this one when this one reads x.
func (m *Mapping) RateAt(x ptp.Time) ptp.Rate {
	return ptp.Rate(m.rate+m.drift*min(x.Sub(m.from).Seconds(), m.horizon)) * ptp.PPB
}

// DriftAt returns how much RateAt changes in a second from x on.
func (m *Mapping) DriftAt(x ptp.Time) ptp.Rate {
	if x.Sub(m.from).Seconds() >= m.horizon {
		return 0
	}
	return ptp.Rate(m.drift) * ptp.PPB
}

// Deviation returns the standard deviation of At(x). It grows with the time since the last sample.
func (m *Mapping) Deviation(x ptp.Time) ptp.Span {
	t := math.Abs(x.Sub(m.from).Seconds())
	variance := 0.0
	for i := len(m.variance) - 1; i >= 0; i-- {
		variance = variance*t + m.variance[i]
	}
	// The drift may well go on beyond the horizon, where At ignores it.
	beyond := max(t-m.horizon, 0)
	ignored := m.drift * beyond * beyond / 2
	return ptp.Span(math.Sqrt(max(variance, 0) + ignored*ignored))
}

// Bound returns a limit that the error of At(x) all but never passes.
func (m *Mapping) Bound(x ptp.Time) ptp.Span { return boundDeviations * m.Deviation(x) }

// Through returns m moved and turned so that it takes x to y at that rate,
// with its drift and uncertainty as they were.
func (m *Mapping) Through(x, y ptp.Time, rate ptp.Rate) Mapping {
	moved := *m
	moved.rate += float64((rate - m.RateAt(x)) / ptp.PPB)
	// Anchoring at y first keeps the difference small, and so exact.
	moved.to = y
	moved.to = y.Add(y.Sub(moved.At(x)))
	return moved
}

// WithDrift returns m with the same time and rate at x, from where its rate changes by that much in a second.
func (m *Mapping) WithDrift(x ptp.Time, drift ptp.Rate) Mapping {
	bent := *m
	bent.drift = float64(drift / ptp.PPB)
	bent.horizon = x.Sub(m.from).Seconds() + maxHorizon
	return bent.Through(x, m.At(x), m.RateAt(x))
}

// Loosened returns m with the uncertainty that a slip of either clock adds, given the standard deviation of that.
func (m *Mapping) Loosened(deviation ptp.Span) Mapping {
	loose := *m
	loose.variance[0] += float64(deviation * deviation)
	return loose
}

// WithRateError returns m with a Bound that also covers an error of up to that size in either clock's rate.
func (m *Mapping) WithRateError(limit ptp.Rate) Mapping {
	wide := *m
	deviation := float64(limit/ptp.PPB) / boundDeviations
	wide.variance[2] += deviation * deviation
	return wide
}
