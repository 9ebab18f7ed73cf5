package calibrate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"gptpd/internal/node/pps"
	"gptpd/ptp"
)

const (
	// ShortestRun gives enough pulses to tell their scatter.
	ShortestRun = 20 * time.Second
	// patience is how many seconds may pass without a pulse. An output takes up to three to start.
	patience = 6
	// firstLook is after how many pulses their offset is first judged, and progressEvery how often it is shown after that.
	firstLook     = 5
	progressEvery = 10
)

// Options describe the wire and the run.
type Options struct {
	Duration time.Duration
	// WireDelay is from the parent's second to the edge at this clock, to within Uncertainty.
	WireDelay, Uncertainty ptp.Span
	// Tick is that of this clock's timestamps, or 0 if it is not known.
	Tick ptp.Span
}

// Bench is the pin and the daemon.
type Bench interface {
	// Listen waits for a second, and returns the edges that were stamped meanwhile.
	Listen(ctx context.Context) ([]ptp.Time, error)
	// Look returns the link as it is now.
	Look(ctx context.Context) (*Link, error)
}

// Measure times the parent's pulses against this node's clock, and tells progress how that is going.
func Measure(ctx context.Context, link *Link, bench Bench, options *Options, progress io.Writer) (*Result, error) {
	train := train{wireDelay: options.WireDelay}
	seconds := int(options.Duration / time.Second)
	latest := link
	var spreads []ptp.Span
	for second := 1; second <= seconds; second++ {
		edges, err := bench.Listen(ctx)
		if err != nil {
			return nil, err
		}
		if latest, err = bench.Look(ctx); err == nil {
			err = link.changeTo(latest)
		}
		if err != nil {
			return nil, fmt.Errorf("stopped after %d s: %w", second, err)
		}
		if spread := latest.port.LinkDelaySpread; spread != 0 {
			spreads = append(spreads, spread)
		}
		before := len(train.offsets)
		if err := train.add(edges, ptp.TimeOf(latest.snapshot.Time)); err != nil {
			return nil, err
		}
		count := len(train.offsets)
		first := before < firstLook && count >= firstLook
		if first {
			if err := link.fits(median(train.offsets)); err != nil {
				return nil, misfit(err)
			}
		}
		if first || (before >= firstLook && second%progressEvery == 0 && second < seconds) {
			offset := median(train.offsets) + options.halfTick(train.offsets, mean(spreads))
			fmt.Fprintf(progress, "%3d s: %2d pulses, %s\n", second, count, side(offset))
		}
	}
	const fewestBatches = 3
	if count := len(train.offsets); count < max(seconds/2, fewestBatches*batchPulses) {
		return nil, fmt.Errorf("only %d pulses came in %d s; check the wire and its ground", count, seconds)
	}
	if len(spreads) == 0 {
		return nil, errors.New("the daemon has measured the link's delay too few times; try again later")
	}
	return estimate(latest, train.offsets, mean(spreads), options)
}

// train picks the parent's pulses out of a pin's edges.
type train struct {
	wireDelay ptp.Span
	// offsets are this clock's distance from the whole second at each pulse. last is the second of the latest.
	offsets []ptp.Span
	last    time.Duration
	// silent counts the seconds since then, and stray is the offset of the nearest other edge in them, or 0.
	silent int
	stray  ptp.Span
}

// add takes the edges of one second, at the end of which the clock showed now.
func (t *train) add(edges []ptp.Time, now ptp.Time) error {
	// window is wider than any link's offset, and leaves out the end of a usual pulse and the pulses of a faster output.
	const window ptp.Span = 100e3
	t.silent++
	for _, edge := range edges {
		stamp := time.Duration(pps.Widen(edge, now).Nanoseconds())
		second := stamp.Round(time.Second)
		offset := ptp.SpanOf(stamp-second) - t.wireDelay
		switch {
		case offset.Abs() > window:
			if t.stray == 0 || offset.Abs() < t.stray.Abs() {
				t.stray = offset
			}
		case len(t.offsets) == 0 || second != t.last:
			// A later edge in the same second is the end of a short pulse, or ringing.
			t.offsets = append(t.offsets, offset)
			t.last = second
			t.silent = 0
			t.stray = 0
		}
	}
	switch {
	case t.silent < patience:
		return nil
	case t.stray != 0:
		return fmt.Errorf("the pulses do not fit the link: the nearest edge is %v from this clock's second; "+
			"check that they are the parent's, with no phase, and try the other --edge", t.stray.Abs())
	case len(t.offsets) > 0:
		return fmt.Errorf("the pulses stopped after %d; check the wire, and the parent's status", len(t.offsets))
	}
	return fmt.Errorf("no pulse came in %d s; check the wire and the pin, and that the parent has a [[pps_out]] which its status shows running", patience)
}
