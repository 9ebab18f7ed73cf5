package instance

import (
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// confirmed is how many samples must agree before a clock acts on them.
	confirmed = 3
	// mature is how many make an estimate worth keeping when the grandmaster changes.
	mature = 16
)

// Estimator learns the grandmaster's time from Sync. Most methods are those of
// servo.Estimate. The daemon always uses a Filter; the simulator has the papers' simple servos too.
type Estimator interface {
	Add(arrival, grandmaster ptp.Time) servo.Verdict
	Plausible(arrival, grandmaster ptp.Time) bool
	Mapping() *servo.Mapping
	Support() int
	Noise() ptp.Span
	Shift(offset ptp.Span)
	Loosen(deviation ptp.Span)
	Reset(path servo.Path, rate ptp.Rate)
	Reroute(path servo.Path, factor float64)
	// Confirmed reports whether a clock may act on the Mapping.
	Confirmed() bool
	// RateRatio returns the grandmaster's rate over our crystal, for relaying.
	RateRatio(at ptp.Time) ptp.Rate
}

// Filter is the usual Estimator.
type Filter struct{ *servo.Estimate }

// NewFilter returns a Filter with no samples.
func NewFilter() Filter { return Filter{servo.NewEstimate(servo.Path{})} }

// Confirmed reports whether no single sample can have misled the estimate.
func (f Filter) Confirmed() bool { return f.Support() >= confirmed }

// RateRatio returns the estimate's rate.
func (f Filter) RateRatio(at ptp.Time) ptp.Rate { return f.Mapping().RateAt(at) }
