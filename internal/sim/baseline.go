package sim

import (
	"gptpd/internal/node/instance"
	"gptpd/ptp"
	"gptpd/servo"
)

// Baseline is one of the papers' simple servos, for settings.Config.Baseline.
type Baseline uint8

// The baselines.
const (
	// StepAndRate steps to each Sync, and takes the rate from the last two.
	StepAndRate Baseline = iota + 1
	// StepOnly steps to each Sync.
	StepOnly
)

// NewEstimator returns the servo with no samples.
func (b Baseline) NewEstimator() instance.Estimator {
	return &simpleServo{Filter: instance.NewFilter(), kind: b}
}

// simpleServo believes every sample. The filter runs beside it only to give the rate ratio that a bridge relays.
type simpleServo struct {
	instance.Filter
	kind    Baseline
	mapping servo.Mapping
	rate    ptp.Rate
	// The last sample gives a rate with the next, if both come from one parent.
	lastArrival, lastTime ptp.Time
	hasLast               bool
}

func (s *simpleServo) Add(arrival, grandmaster ptp.Time) servo.Verdict {
	s.Filter.Add(arrival, grandmaster)
	since := arrival.Sub(s.lastArrival)
	if s.kind == StepAndRate && s.hasLast && since > 0 {
		s.rate = ptp.Rate(grandmaster.Sub(s.lastTime)/since - 1)
	}
	s.mapping = servo.Line(arrival, grandmaster, s.rate)
	s.lastArrival = arrival
	s.lastTime = grandmaster
	s.hasLast = true
	return servo.Accepted
}

func (s *simpleServo) Reroute(path servo.Path, factor float64) {
	s.Filter.Reroute(path, factor)
	s.hasLast = false
}

func (s *simpleServo) Mapping() *servo.Mapping { return &s.mapping }

func (s *simpleServo) Confirmed() bool { return true }
