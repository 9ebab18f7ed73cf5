package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"gptpd/ptp"
)

const (
	// defaultMaxRate is the Driver.MaxRate of a clock that gives none.
	defaultMaxRate = 1000 * ptp.PPM
	// kernelRateUnit is the unit of the frequency that the kernel takes and reports.
	kernelRateUnit = ptp.PPM / 65536
	// readTries is how many readings the daemon takes in one call. It keeps the narrowest.
	readTries = 3
	// misreadSize is the error of a reading whose two halves straddled a carry.
	misreadSize ptp.Span = 1 << 32
)

// Driver describes how a hardware clock answers the kernel. The zero value is exact and instant.
type Driver struct {
	// Offset is how far from nominal the unadjusted clock counts, besides the crystal's own error.
	Offset ptp.Rate

	// Each reading, step or change of rate takes Call, and up to Jitter more. It acts at the end.
	Call, Jitter time.Duration
	// Waits is the chance that a reading first waits for the bus, for Wait.
	Waits float64
	Wait  time.Duration
	// Bracket is the share of a reading that the driver brackets. If it is 0,
	// the kernel brackets the whole call, with any wait.
	Bracket float64
	// LatchBias is how far after the bracket's middle the time is taken, from -0.5 to 0.5 of it.
	LatchBias float64
	// CrossTimestamps makes readings exact, with no window.
	CrossTimestamps bool
	// Misreads is the chance that a reading is 2^32 ns high.
	Misreads float64

	// A step falls short by StepLoss and up to Jitter more, unless it is smaller than ExactBelow.
	StepLoss, ExactBelow time.Duration

	// MaxRate is the largest adjustment; 1,000 ppm if 0.
	MaxRate ptp.Rate
	// A rate is rounded to a multiple of Grain or, if that is larger, of GrainGrowth times its own square.
	Grain       ptp.Rate
	GrainGrowth float64
	Rounding    Rounding
	// GainError is the share of itself by which the rate is then too large.
	GainError float64
	// A request for less than IgnoresBelow leaves the old rate in force.
	IgnoresBelow ptp.Rate
	// Refusals is the chance that a change of rate is refused as busy.
	Refusals float64

	// OnLinkUp and OnLinkDown are what the clock loses when one of its links comes up, and goes down.
	OnLinkUp, OnLinkDown Loss
}

// Rounding says which way a driver rounds a rate.
type Rounding uint8

// The ways of rounding.
const (
	TowardsZero Rounding = iota
	ToNearest
	AwayFromZero
)

// Loss says what a clock loses in a reset. The values may be combined.
type Loss uint8

// What a clock can lose.
const (
	// LosesTime loads the clock with the system's time, which is UTC.
	LosesTime Loss = 1 << iota
	// LosesRate takes the adjustment away, while the kernel goes on reporting it.
	LosesRate
)

func (d *Driver) maxRate() ptp.Rate { return cmp.Or(d.MaxRate, defaultMaxRate) }

// instant reports whether calls take no time.
func (d *Driver) instant() bool { return d.Call == 0 && d.Jitter == 0 && d.Waits == 0 }

// duration draws the length of one call.
func (d *Driver) duration(random *rand.Rand) time.Duration { return d.Call + upTo(random, d.Jitter) }

// accepted returns the rate that the kernel takes for a request, and reports back.
func (d *Driver) accepted(request ptp.Rate) ptp.Rate {
	request = min(max(request, -d.maxRate()), d.maxRate())
	return ptp.Rate(math.Round(float64(request/kernelRateUnit))) * kernelRateUnit
}

// applied returns the rate that the hardware runs at once it has accepted one.
func (d *Driver) applied(accepted, old ptp.Rate) ptp.Rate {
	if accepted.Abs() < d.IgnoresBelow {
		return old
	}
	rate := accepted
	if grain := max(d.Grain, ptp.Rate(d.GrainGrowth)*rate*rate); grain > 0 {
		rate = grain * ptp.Rate(d.Rounding.round(float64(rate/grain)))
	}
	return rate + rate*ptp.Rate(d.GainError)
}

func (r Rounding) round(x float64) float64 {
	switch r {
	case ToNearest:
		return math.Round(x)
	case AwayFromZero:
		return math.Copysign(math.Ceil(math.Abs(x)), x)
	default:
		return math.Trunc(x)
	}
}

// stepLoss draws how far short a step falls.
func (d *Driver) stepLoss(step time.Duration, random *rand.Rand) time.Duration {
	if d.StepLoss == 0 || step.Abs() < d.ExactBelow {
		return 0
	}
	return d.StepLoss + upTo(random, d.Jitter)
}

// bracket is the course of one reading. Its times count from the start of the call.
type bracket struct{ opens, latches, closes time.Duration }

func (b bracket) window() time.Duration { return b.closes - b.opens }

// read draws the narrowest of the readings in one call, and how long the call takes.
func (d *Driver) read(random *rand.Rand) (best bracket, took time.Duration) {
	if d.CrossTimestamps {
		took = d.duration(random)
		return bracket{took, took, took}, took
	}
	for try := range readTries {
		var b bracket
		b.opens = took
		if chance(random, d.Waits) {
			took += d.Wait
		}
		length := d.duration(random)
		inner := share(length, cmp.Or(d.Bracket, 1))
		innerOpens := took + (length-inner)/2
		if d.Bracket != 0 {
			b.opens = innerOpens
		}
		b.latches = innerOpens + share(inner, 0.5+d.LatchBias)
		b.closes = innerOpens + inner
		took += length
		if try == 0 || b.window() < best.window() {
			best = b
		}
	}
	return best, took
}

func share(d time.Duration, part float64) time.Duration { return time.Duration(float64(d) * part) }

// upTo draws a time from 0 to limit.
func upTo(random *rand.Rand, limit time.Duration) time.Duration {
	if limit <= 0 {
		return 0
	}
	return time.Duration(random.Int64N(int64(limit)))
}
