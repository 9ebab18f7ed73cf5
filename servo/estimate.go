package servo

import (
	"math"

	"gptpd/ptp"
)

const (
	// gate is how many standard deviations off a sample may be. The slack lets
	// in a timestamp's tick even when the last few hundred samples showed no noise.
	gate               = 4.5
	gateSlack ptp.Span = 10
)

// Verdict is what an Estimate made of a sample.
type Verdict uint8

// The verdicts.
const (
	// Accepted samples went into the estimate.
	Accepted Verdict = iota
	// Rejected samples are impossible by what the estimate knows.
	Rejected
	// Disputed samples are rejected too, but resemble the one before: a jump may be under way.
	Disputed
	// Jumped means that enough rejected samples agreed, and the estimate has moved to them.
	Jumped
)

// Path describes how samples reach an Estimate.
type Path struct {
	// Noise is a first guess at their standard deviation. Guess low: the
	// estimate widens on evidence, but a high guess lets early outliers in.
	Noise ptp.Span
	// Queued is true if many samples may have waited in a switch, and so show too early a time.
	Queued bool
}

// Estimate learns the phase, rate and drift of another clock against crystal
// time, along with the noise of the samples and the wander of the clocks.
type Estimate struct {
	mapping Mapping
	support int
	noise   float64 // a variance
	last    sample
	path    Path
	stepped int // the support at the last step
	// These are large and are needed only when a sample comes, so they stay out of the way in the cache.
	bank     *bank
	suspects *suspects
	recent   []sample // on a queued path only
}

// sample says that the other clock read y at crystal time x.
type sample struct{ x, y ptp.Time }

// NewEstimate returns an estimate with no samples.
func NewEstimate(path Path) *Estimate {
	e := &Estimate{bank: new(bank), suspects: new(suspects)}
	e.Reset(path, 0)
	return e
}

// Reset forgets every sample. The rate is a guess, which serves until the second new one.
func (e *Estimate) Reset(path Path, rate ptp.Rate) {
	e.path, e.support, e.stepped, *e.suspects = path, 0, 0, suspects{}
	e.recent = e.recent[:0]
	e.noise = max(float64(path.Noise*path.Noise), minNoise)
	e.mapping = Line(ptp.Time{}, ptp.Time{}, rate)
}

// Mapping returns the present estimate. It changes with each accepted sample,
// so copy it to keep it, and do not write to it.
func (e *Estimate) Mapping() *Mapping { return &e.mapping }

// Support returns how many samples have agreed since the estimate last started
// afresh or lost track. From three on, no single sample can have misled it.
func (e *Estimate) Support() int { return e.support }

// Noise returns the standard deviation of one sample.
func (e *Estimate) Noise() ptp.Span { return ptp.Span(math.Sqrt(e.noise)) }

// Plausible reports whether Add would accept the sample.
func (e *Estimate) Plausible(x, y ptp.Time) bool {
	return e.support == 0 || (x.Sub(e.last.x) > 0 && y.Sub(e.mapping.At(x)).Abs() <= e.tolerance(x))
}

func (e *Estimate) tolerance(x ptp.Time) ptp.Span {
	deviation := float64(e.mapping.deviation(x))
	return ptp.Span(gate*math.Sqrt(deviation*deviation+e.noise)) + gateSlack
}

// Add offers a sample: the other clock read y at crystal time x.
func (e *Estimate) Add(x, y ptp.Time) Verdict {
	s := sample{x, y}
	if e.path.Queued && e.findFloor(s) {
		return Jumped
	}
	if !e.Plausible(x, y) {
		return e.doubt(s)
	}
	// The gate widens while samples are rejected. One that gets in only that way
	// may show a sudden drift, but it may as well show that the noise is underrated.
	if residual := y.Sub(e.mapping.At(x)); e.suspects.run > 0 && !e.path.Queued && residual.Abs() > e.spread() {
		e.bank.allowNoise(x.Sub(e.last.x).Seconds(), float64(residual*residual)/4)
	}
	// After a long gap almost anything passes, so the sample needs witnesses again.
	if e.support > 2 && e.mapping.deviation(x) > 1e3+100*e.Noise() {
		e.support = 1
	}
	e.suspects.acquit(e.path.Queued)
	e.take(s)
	return Accepted
}

func (e *Estimate) take(s sample) {
	if e.support == 0 {
		e.bank.start(e.mapping.RateAt(e.mapping.from), e.noise)
		e.mapping = Line(s.x, s.y, e.mapping.RateAt(e.mapping.from))
		e.mapping.variance = [6]float64{0: e.noise, 2: rateDoubt * rateDoubt}
	} else {
		elapsed := s.x.Sub(e.last.x)
		e.bank.update(elapsed.Seconds(), float64(s.y.Sub(e.last.y)-elapsed))
		e.mapping, e.noise = e.bank.blend(s.x, s.y)
		// A drift is not trusted for longer than it was seen, but it must reach the next sample.
		seen := e.bank.interval * float64(e.support)
		e.mapping.horizon = max(min(maxHorizon, seen, maxDrifting/math.Abs(e.mapping.drift)), 2*e.bank.interval)
	}
	e.last, e.support = s, min(e.support+1, math.MaxInt32-1)
}

// Shift moves the estimate as if every sample's y had been larger by offset.
func (e *Estimate) Shift(offset ptp.Span) {
	e.last.y, e.mapping.to = e.last.y.Add(offset), e.mapping.to.Add(offset)
	for i := range e.suspects.held() {
		s := &e.suspects.list[i]
		s.y = s.y.Add(offset)
	}
	for i := range e.recent {
		e.recent[i].y = e.recent[i].y.Add(offset)
	}
}

// Reroute says that the samples now come another way, with about factor times the variance.
func (e *Estimate) Reroute(path Path, factor float64) {
	e.path, *e.suspects, e.recent = path, suspects{}, e.recent[:0]
	e.noise *= factor
	e.bank.scaleNoise(factor)
}
