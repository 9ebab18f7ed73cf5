package calibrate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gptpd/ptp"
)

const (
	// deviations is how many standard errors go into the bound. It is above 3 as few batches give them.
	deviations = 4
	// batchPulses is how many pulses in a row share the servo's error.
	batchPulses = 4
	// usualVariance is that of timestamps with the usualTick, jitter included.
	usualVariance = 18.0
	// tickVariance is the variance of rounding to a tick, over the tick's square.
	tickVariance = 1.0 / 12
)

// usualTick is that of a gigabit NIC's 125 MHz.
const usualTick ptp.Span = 8

// estimate makes a result from the pulses' offsets, in their order. spread is the link's delay spread while they came.
func estimate(link *Link, offsets []ptp.Span, spread ptp.Span, options *Options) (*Result, error) {
	// The node's own bound holds for its distance to the parent too, so pulses that stray further are not the parent's.
	allowed := link.snapshot.ErrorBound + max(options.Tick, 2*usualTick) + deviations*spread
	centre := median(offsets)
	kept := slices.DeleteFunc(slices.Clone(offsets), func(offset ptp.Span) bool { return (offset - centre).Abs() > allowed })
	const mostStrays = 0.1
	if strays := len(offsets) - len(kept); float64(strays) > mostStrays*float64(len(offsets)) {
		return nil, misfit(fmt.Errorf("%d of %d are more than %v from the rest, so they drift or jitter against this clock", strays, len(offsets), allowed))
	}
	r := &Result{Setup: options.Uncertainty, link: link}
	early := options.halfTick(kept, spread)
	r.Offset = mean(kept) + early
	if options.Tick == 0 {
		// The guess may have put a coarse tick at the wrong end.
		r.Tick = max(early, linkTick(spread)/2)
		r.guessedTick = 2 * early
	}
	r.Noise = deviations * ptp.Span(math.Hypot(float64(standardError(kept)), float64(link.delayError(spread))))
	if err := link.fits(r.Offset); err != nil {
		return nil, misfit(err)
	}
	return r, nil
}

// halfTick is how early a timestamp is on average, as it is the last tick before its edge.
func (o *Options) halfTick(offsets []ptp.Span, spread ptp.Span) ptp.Span {
	return cmp.Or(o.Tick, coarseTick(offsets, spread), usualTick) / 2
}

func misfit(cause error) error {
	return fmt.Errorf("the pulses do not fit the link: %w; check that they are the parent's, with no phase, and give the wire's delay with --wire-delay", cause)
}

// delayError is the standard error of the daemon's link delay. The clock is off by as much now, and by another amount later.
func (l *Link) delayError(spread ptp.Span) ptp.Span {
	// The count of exchanges runs on when the daemon's mean starts anew, so no more than a run's are trusted.
	const averaged = 64
	return spread / ptp.Span(math.Sqrt(float64(min(max(l.port.Exchanges, 1), averaged))))
}

// coarseTick returns this clock's tick if the pulses show a coarse one, and otherwise 0. No driver tells it.
//
// Both clocks' wander scatters the pulses too. So the link's timestamps must show a coarse tick
// as well, and the pulses must account for most of that, or else the tick is the parent's.
func coarseTick(offsets []ptp.Span, spread ptp.Span) ptp.Span {
	// Changes from one pulse to the next leave out slow wander. Each holds two errors.
	var pulses float64
	for i := 1; i < len(offsets); i++ {
		change := float64(offsets[i] - offsets[i-1])
		pulses += change * change / 2 / float64(len(offsets)-1)
	}
	// A coarse parent gives up to a third, and a coarse tick here all of it.
	const most = 0.55
	if linkTick(spread) == 0 || pulses < most*bothEnds(spread) {
		return 0
	}
	return tickOf(pulses)
}

// bothEnds is the variance of one timestamp from each end of a link. A delay has half of that.
func bothEnds(spread ptp.Span) float64 { return 2 * float64(spread*spread) }

// linkTick returns the tick that a link's spread shows at one end or the other, if that is coarse, and otherwise 0.
func linkTick(spread ptp.Span) ptp.Span {
	// The variance is uncertain by a third, so twice that of two usual NICs is three deviations above them.
	if bothEnds(spread) < 4*usualVariance {
		return 0
	}
	return tickOf(bothEnds(spread) - usualVariance)
}

// tickOf returns the tick of timestamps that have a variance.
func tickOf(variance float64) ptp.Span {
	return ptp.Span(math.Sqrt(float64(usualTick*usualTick) + (variance-usualVariance)/tickVariance))
}

// standardError is that of the mean. It goes by the means of batches, as neighbouring pulses are not independent.
func standardError(offsets []ptp.Span) ptp.Span {
	var batches []ptp.Span
	for batch := range slices.Chunk(offsets, batchPulses) {
		if len(batch) == batchPulses {
			batches = append(batches, mean(batch))
		}
	}
	return max(errorOfMean(batches), errorOfMean(offsets))
}

func errorOfMean(values []ptp.Span) ptp.Span {
	centre := mean(values)
	var squares float64
	for _, value := range values {
		squares += float64((value - centre) * (value - centre))
	}
	count := float64(len(values))
	return ptp.Span(math.Sqrt(squares / (count - 1) / count))
}

func mean(values []ptp.Span) ptp.Span {
	var sum ptp.Span
	for _, value := range values {
		sum += value
	}
	return sum / ptp.Span(max(len(values), 1))
}

func median(values []ptp.Span) ptp.Span { return slices.Sorted(slices.Values(values))[len(values)/2] }
