package source

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	// Samples come about every sampleInterval, and each holds for sampleLife.
	sampleInterval = 250 * time.Millisecond
	sampleLife     = 2 * time.Second
	// sampleNoise is a low first guess at how well one is paired with crystal time.
	sampleNoise ptp.Span = 100
	// The time is usable from confirmed samples on, and mature from mature.
	confirmed = 3
	mature    = 16
	// fastestSlew is beyond the tenth by which the kernel lets a program slew its clock.
	fastestSlew = 0.11
)

// Sample is one reading of the system's time, on the timescale that it is to be served in.
type Sample struct {
	// The clock read Time at that Crystal time.
	Crystal, Time ptp.Time
	// Epoch is Time less CLOCK_MONOTONIC. Slewing leaves it as it is, so a change is a step. It is zero if unknown.
	Epoch     ptp.Time
	Timescale status.Timescale
}

// system makes an offer out of samples of the system's time.
type system struct {
	// estimate is nil until there is a sample.
	estimate *servo.Estimate
	last     Sample
	until    ptp.Mono
	// confirmed and mature stay true while samples keep coming, although a slew restarts the estimate.
	confirmed, mature bool
	// stepped is true from a step of the clock until the step policy has seen it.
	stepped bool
}

func (s *system) add(now ptp.Mono, sample Sample) {
	if s.estimate == nil {
		s.estimate = servo.NewEstimate(servo.Path{Noise: sampleNoise})
	} else if step := s.stepTo(sample); step != 0 {
		s.estimate.Shift(step)
		s.stepped = true
	}
	if now >= s.until {
		s.confirmed = false
		s.mature = false
	}
	s.estimate.Add(sample.Crystal, sample.Time)
	s.confirmed = s.confirmed || s.estimate.Support() >= confirmed
	s.mature = s.mature || s.estimate.Support() >= mature
	s.last = sample
	s.until = now.Add(sampleLife)
}

// stepTo returns how far the clock was stepped between the last sample and the next.
func (s *system) stepTo(next Sample) ptp.Span {
	elapsed := next.Crystal.Sub(s.last.Crystal)
	gained := next.Time.Sub(s.estimate.Mapping().At(next.Crystal))
	switch {
	case next.Epoch != ptp.Time{}:
		return next.Epoch.Sub(s.last.Epoch)
	case gained.Abs() > fastestSlew*elapsed:
		return gained
	}
	return 0
}

func (s *system) slip(deviation ptp.Span) {
	if s.estimate != nil {
		s.estimate.Loosen(deviation)
	}
}

func (s *system) offer(now ptp.Mono) selector.Offer {
	if s.estimate == nil {
		return selector.Offer{}
	}
	offer := selector.Offer{
		Time: s.estimate.Mapping(), Usable: s.confirmed && now < s.until, Mature: s.mature,
		Interval: sampleInterval, Timescale: s.last.Timescale,
	}
	offer.Budget.Origin = budget.Live
	// The estimate takes a few samples to follow a new rate, and the budget must not.
	missed := s.last.Time.Sub(offer.Time.At(s.last.Crystal)).Abs()
	if !s.estimate.Plausible(s.last.Crystal.Add(1), s.last.Time) {
		offer.Budget.From = s.last.Crystal
		offer.Budget.Here[budget.Rejected] = missed
		offer.Budget.Growth[budget.Rejected] = ptp.Rate(missed / ptp.SpanOf(sampleInterval))
	}
	return offer
}
