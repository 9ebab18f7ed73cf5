package servo

import (
	"math"

	"gptpd/ptp"
)

// All of these constants are tuned.
const (
	// gate is the validation gate: how many standard deviations an innovation may have. The slack
	// lets in a timestamp's tick even when the last few hundred samples showed no noise.
	gate               = 4.5
	gateSlack ptp.Span = 10
	// lateAcceptance is how many standard deviations an innovation is taken to
	// have if it got in only because the gate had widened.
	lateAcceptance = 2
	// An estimate has lost track when its deviation passes lostDeviation and lostNoises times the noise.
	lostNoises             = 100
	lostDeviation ptp.Span = 1e3
)

const (
	// lineSupport is how many samples fix a phase and a rate, with none to check them. Derived.
	lineSupport = 2
	// maxSupport keeps the count within 32 bits. Derived.
	maxSupport = math.MaxInt32 - 1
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
// time, along with the measurement noise and the process noise.
type Estimate struct {
	mapping       Mapping
	support       int
	supportAtStep int
	noise         float64 // R, in ns²
	last          sample  // the last one accepted
	meanInterval  float64 // between the samples of support, in seconds
	path          Path
	slip          ptp.Span // what Loosen has allowed for since then
	// ticksMayBeCoarse is true once a sample has been off by as much as such a tick, and the next has not gone on from there.
	ticksMayBeCoarse bool

	bank bank
	// A queued path has a window and a checkpoint, and any other has outliers.
	window     window
	checkpoint *checkpoint
	outliers   outliers
}

// sample is a measurement: the other clock read y at crystal time x.
type sample struct{ x, y ptp.Time }

// NewEstimate returns an estimate with no samples.
func NewEstimate(path Path) *Estimate {
	e := &Estimate{}
	e.Reset(path, 0)
	return e
}

// Reset forgets every sample. The rate is a guess, which serves until the second new one.
func (e *Estimate) Reset(path Path, rate ptp.Rate) {
	e.setPath(path)
	e.support = 0
	e.supportAtStep = 0
	e.ticksMayBeCoarse = false
	e.noise = max(float64(path.Noise*path.Noise), minNoise)
	e.mapping = Line(ptp.Time{}, ptp.Time{}, rate)
}

func (e *Estimate) setPath(path Path) {
	e.path = path
	e.outliers.clear()
	e.window.clear()
	e.checkpoint.drop()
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
	if e.support == 0 {
		return true
	}
	return x.Sub(e.last.x) > 0 && e.innovation(sample{x, y}).Abs() <= e.gateWidth(x)
}

// innovation returns how far a sample is ahead of the prediction.
func (e *Estimate) innovation(s sample) ptp.Span { return s.y.Sub(e.mapping.At(s.x)) }

// gateWidth returns the largest innovation that is accepted at crystal time x.
func (e *Estimate) gateWidth(x ptp.Time) ptp.Span {
	deviation := float64(e.mapping.Deviation(x))
	return ptp.Span(gate*math.Sqrt(deviation*deviation+e.noise)) + gateSlack
}

// Add offers a sample: the other clock read y at crystal time x.
func (e *Estimate) Add(x, y ptp.Time) Verdict {
	s := sample{x, y}
	if e.path.Queued {
		return e.addQueued(s)
	}
	if !e.Plausible(x, y) {
		return e.reject(s)
	}
	// The gate widens while samples are rejected. A sample that passes only for that reason may show that R is too
	// small, so R is raised until its innovation is lateAcceptance standard deviations.
	if e.outliers.run > 0 {
		e.noteTick(e.outliers.list[e.outliers.count-1].innovation)
		if innovation := e.innovation(s); innovation.Abs() > e.spread() {
			variance := float64(innovation*innovation) / (lateAcceptance * lateAcceptance)
			e.bank.raiseNoise(x.Sub(e.last.x).Seconds(), variance)
		}
	}
	e.outliers.clear()
	e.acceptPlausible(s)
	return Accepted
}

// acceptPlausible accepts a sample that has passed the gate. After a long gap almost anything does, so later samples must then confirm it.
func (e *Estimate) acceptPlausible(s sample) {
	if e.support > lineSupport && e.mapping.Deviation(s.x) > lostDeviation+lostNoises*e.Noise()+e.slip {
		e.support = 1
	}
	e.accept(s)
}

// accept gives a sample to the filters, and takes the new mapping from them.
func (e *Estimate) accept(s sample) {
	if e.support == 0 {
		rate := e.mapping.RateAt(e.mapping.from)
		e.bank.start(rate, e.noise)
		e.mapping = Line(s.x, s.y, rate)
		e.mapping.variance[0] = e.noise
		e.mapping.variance[2] = initialRateDeviation * initialRateDeviation
	} else {
		elapsed := s.x.Sub(e.last.x)
		gained := s.y.Sub(e.last.y) - elapsed
		e.bank.update(elapsed.Seconds(), float64(gained))
		e.mapping, e.noise = e.bank.combine(s)
		e.meanInterval += (elapsed.Seconds() - e.meanInterval) / float64(e.support)
		e.mapping.limitDrift(max(e.bank.interval, e.meanInterval), e.support)
		e.mapping.allowUnseenDrift(e.Noise(), e.meanInterval*float64(e.support))
	}
	e.last = s
	e.slip = 0
	e.support = min(e.support+1, maxSupport)
}

// Shift moves the estimate as if every sample's y had been larger by offset.
func (e *Estimate) Shift(offset ptp.Span) {
	e.last.y = e.last.y.Add(offset)
	e.mapping.to = e.mapping.to.Add(offset)
	e.checkpoint.shift(offset)
	for i := range e.outliers.all() {
		o := &e.outliers.list[i]
		o.y = o.y.Add(offset)
	}
	for i := range e.window.recent {
		s := &e.window.recent[i]
		s.y = s.y.Add(offset)
	}
}

// Reroute says that the samples now come another way, with about factor times the variance.
func (e *Estimate) Reroute(path Path, factor float64) {
	e.setPath(path)
	e.noise *= factor
	e.bank.scaleNoise(factor)
}

// Loosen says that either clock may have slipped since the last sample, with that
// standard deviation. The next sample then sets the phase, and the rate is kept.
func (e *Estimate) Loosen(deviation ptp.Span) {
	if e.support == 0 {
		return
	}
	e.slip += deviation
	e.mapping = e.mapping.Loosened(deviation)
	e.bank.loosen(float64(deviation * deviation))
	// The window stays. Hard steering causes a small slip at every sample, and that is when an envelope is needed most.
	e.checkpoint.drop()
	e.outliers.clear()
}
