package source

import (
	"math"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/step"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// SlewInterval is how often a slew must be moved on, for its rate to change smoothly from one Sync to the next.
	SlewInterval = 62500 * time.Microsecond

	// A slew takes rampTime to reach max_slew, and accelerates by at most maxAcceleration each second. A PI servo lags
	// by the acceleration over its integral gain, which for ptp4l's defaults at one Sync a second is 21 us.
	rampTime        = 16 * time.Second
	maxAcceleration = 6.25 * ptp.PPM
	// brakeShare is the share of the acceleration that braking is planned with. The rest corrects errors.
	brakeShare = 0.9
	// The last of the distance shrinks with this time constant, in seconds.
	closingTime = 0.5
	// maxSourceRate is the most that a source's rate is matched up to. Only a slew of the source itself goes beyond it.
	maxSourceRate = 500 * ptp.PPM

	// A move of the source within these limits is passed on as it is, and a slew ends within a tenth of them.
	smallDistance ptp.Span = 2e3
	smallSpeed             = 2 * ptp.PPM
	arrivedShare           = 0.1
)

// Situation is what the node serves now, and what it may do to that.
type Situation struct {
	Now     ptp.Mono
	Crystal ptp.Time
	// Present is the time being served, or nil if there is none. Established is true once the step policy applies to it.
	Present     *servo.Mapping
	Established bool
	Steps       step.Policy
	MaxSlew     ptp.Rate
}

// slew brings a served time to its source gently enough for every receiver to follow.
type slew struct {
	active bool
	// time is what is served, as of the crystal time moved. It heads for target, which is the source's last offer.
	time       servo.Mapping
	moved      ptp.Time
	target     selector.Offer
	targetTime servo.Mapping
	// rule is the setting that forbids a step.
	rule step.Rule
}

// follow returns the offer to take in place of the source's, and what the step policy says.
// continuous is true if the source has not jumped since the last call.
func (s *slew) follow(offer selector.Offer, continuous bool, in *Situation) (selector.Offer, step.Action) {
	if in.Present == nil || (!offer.Usable && !s.active) {
		s.active = false
		return offer, step.Step
	}
	if !offer.Usable {
		// The slew must not stay in force for good, so it goes on to where the source would be.
		s.target.Budget.Origin = budget.Lost
		s.target.Grandmaster = ptp.Grandmaster{}
		s.target.Timescale.TimeTraceable = false
		return s.advance(in), step.Slew
	}
	present := in.Present.At(in.Crystal)
	distance := offer.Time.At(in.Crystal).Sub(present)
	speed := offer.Time.RateAt(in.Crystal) - in.Present.RateAt(in.Crystal)
	decision := in.Steps.Decide(step.Offset{Size: distance, First: !in.Established})
	switch {
	case selector.LearnsDate(present, offer.Time.At(in.Crystal)):
		decision.Action = step.Step
	case continuous && (in.Established || s.active):
		// However far the time has fallen behind a source that slews, that is no reason to step.
		decision = step.Decision{Action: step.Slew, Rule: s.rule}
	case !in.Established && in.Steps.Decide(step.Offset{Size: distance}).Rule == step.Threshold:
		// Nobody relies on the time yet, so it need not be gentle.
		decision.Action = step.Step
	}
	small := distance.Abs() <= smallDistance && speed.Abs() <= smallSpeed
	arrived := distance.Abs() <= arrivedShare*smallDistance && speed.Abs() <= smallSpeed/2
	if decision.Action != step.Slew || arrived || (small && !s.active) {
		s.active = false
		return offer, decision.Action
	}
	if !s.active {
		s.moved = in.Crystal
	}
	s.active = true
	s.rule = decision.Rule
	s.target = offer
	s.targetTime = *offer.Time
	return s.advance(in), step.Slew
}

// Acceleration returns how much a slew changes its rate in a second.
func Acceleration(maxSlew ptp.Rate) ptp.Rate {
	return min(maxSlew/ptp.Rate(rampTime.Seconds()), maxAcceleration)
}

// advance gives the served time its next rate.
func (s *slew) advance(in *Situation) selector.Offer {
	present := in.Present.At(in.Crystal)
	rate := in.Present.RateAt(in.Crystal)
	distance := s.targetTime.At(in.Crystal).Sub(present)
	targetRate := s.targetTime.RateAt(in.Crystal)
	acceleration := Acceleration(in.MaxSlew)

	// From the speed v = sqrt(2 a d + (a T)²) - a T, braking by no more than a ends at the distance d.
	braking := float64(brakeShare * acceleration)
	speed := ptp.Rate(math.Sqrt(2*braking*distance.Abs().Seconds()+braking*braking*closingTime*closingTime) - braking*closingTime)
	wanted := clamp(targetRate, maxSourceRate) + ptp.Rate(math.Copysign(float64(min(speed, in.MaxSlew)), float64(distance)))
	elapsed := min(in.Crystal.Sub(s.moved), ptp.SpanOf(2*SlewInterval))
	rate += clamp(wanted-rate, acceleration*ptp.Rate(elapsed.Seconds()))
	s.time = servo.Line(in.Crystal, present, rate)
	s.moved = in.Crystal

	offer := s.target
	offer.Time = &s.time
	offer.Mature = true
	offer.Interval = SlewInterval
	offer.Budget = s.target.Budget.Of(&s.targetTime, budget.Estimate, in.Crystal)
	offer.Budget.Here[budget.Slew] += distance.Abs()
	offer.Budget.Growth[budget.Slew] += (targetRate - rate).Abs()
	if in.Steps.Decide(step.Offset{Size: distance}).Rule != step.Threshold {
		offer.Timescale.TimeTraceable = false
	}
	// A slew whose source is gone ends by itself.
	s.active = s.target.Budget.Origin != budget.Lost || distance.Abs() > arrivedShare*smallDistance
	return offer
}

func clamp(value, limit ptp.Rate) ptp.Rate { return min(max(value, -limit), limit) }
