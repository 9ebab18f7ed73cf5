package selector

import (
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// maxRateChange is more than a crystal's rate can jump by.
	maxRateChange = 1000 * ptp.PPM
	// noiseDeviations is the most that noise moves one Sync, in standard deviations.
	noiseDeviations = 4.5
)

// Sync is one Sync of a domain: its grandmaster's clock read Time at the crystal time Arrival.
type Sync struct {
	Arrival, Time ptp.Time
	// Accepted is true if it went into the estimate, and Good if a bridge would relay it.
	Accepted, Good bool
}

// Measured is a domain's time by its latest Sync, unfiltered. The estimate waits for several
// Syncs before it believes a change, be that the grandmaster's or this node's crystal's.
type Measured struct {
	Sync Sync
	// Time runs through Sync if that is Good. Otherwise it is the estimate.
	Time servo.Mapping
	// Noise is the most that noise moves a Sync.
	Noise ptp.Span
	// innovation is how far Sync is ahead of the estimate.
	innovation ptp.Span
}

// Take notes a Sync that has been offered to the estimate. deviation is that of a Sync's noise.
func (m *Measured) Take(sync Sync, estimate *servo.Mapping, deviation ptp.Span) {
	innovation := sync.Time.Sub(estimate.At(sync.Arrival))
	rate := estimate.RateAt(sync.Arrival)
	if since := sync.Arrival.Sub(m.Sync.Arrival); !sync.Accepted && !m.Sync.Accepted && since > 0 {
		// Two rejected Syncs in a row show how far off the estimate's rate is.
		rate += clamp(ptp.Rate((innovation-m.innovation)/since), maxRateChange)
	}
	*m = Measured{Sync: sync, Time: *estimate, Noise: noiseDeviations * deviation, innovation: innovation}
	if sync.Good {
		m.Time = estimate.Through(sync.Arrival, sync.Time, rate)
	}
}

func clamp[T ~float64](value, limit T) T { return min(max(value, -limit), limit) }
