package timebase

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	// Samples come about every referenceInterval, and each holds for referenceLife.
	referenceInterval = 250 * time.Millisecond
	referenceLife     = 2 * time.Second
	// referenceNoise is a low first guess at how well one is paired.
	referenceNoise ptp.Span = 100
	// An outside time is usable from referenceConfirmed samples on, and mature from referenceMature.
	referenceConfirmed = 3
	referenceMature    = 16
)

// Reference makes an offer out of samples of an outside time, such as the system clock's.
type Reference struct {
	// estimate is nil until there is a sample.
	estimate  *servo.Estimate
	until     ptp.Mono
	timescale status.Timescale
}

// Add takes a sample: the outside clock read that time at that crystal time.
func (r *Reference) Add(now ptp.Mono, crystal, outside ptp.Time, timescale status.Timescale) {
	if r.estimate == nil {
		r.estimate = servo.NewEstimate(servo.Path{Noise: referenceNoise})
	}
	r.estimate.Add(crystal, outside)
	r.until = now.Add(referenceLife)
	r.timescale = timescale
}

// Slip says that crystal time may have slipped, with that standard deviation.
func (r *Reference) Slip(deviation ptp.Span) {
	if r.estimate != nil {
		r.estimate.Loosen(deviation)
	}
}

// Offer returns the outside time as it is known now.
func (r *Reference) Offer(now ptp.Mono) selector.Offer {
	if r.estimate == nil {
		return selector.Offer{}
	}
	support := r.estimate.Support()
	return selector.Offer{
		Time: r.estimate.Mapping(), Usable: support >= referenceConfirmed && now < r.until, Mature: support >= referenceMature,
		Budget: budget.Budget{Origin: budget.Live}, Interval: referenceInterval, Timescale: r.timescale,
	}
}
