package pins

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"gptpd/ptp"
)

const (
	// surveyTime is long enough for two pulses from a driver that polls.
	surveyTime = 2400 * time.Millisecond
	// A pin with more than surveyEdges has no pulse per second.
	surveyEdges = 50
)

// These are why Survey leaves a pin alone.
var (
	errOutput   = errors.New("it is set up as an output")
	errStopsAll = errors.New("on this driver that would stop the output of another pin")
	errHangs    = errors.New("going from one pin to the next can hang this driver; see the board's schematic")
)

// Trial is what one input gave.
type Trial struct {
	Input
	// Name is the driver's name for the pin, unless the pins are Fixed.
	Name  string
	Fixed bool
	// Err is why it could not be tried.
	Err   error
	Edges []ptp.Time
}

// PerSecond reports whether the edges look like a pulse per second: two of them are a second apart, and there are few others.
func (t *Trial) PerSecond() bool {
	const second, tolerance ptp.Span = 1e9, 3e6
	const mostEdges = 8
	for i, edge := range t.Edges {
		for _, earlier := range t.Edges[:i] {
			// Some drivers give only the low 32 bits.
			apart := ptp.Span(uint32(edge.Nanoseconds() - earlier.Nanoseconds()))
			if (apart-second).Abs() < tolerance && len(t.Edges) <= mostEdges {
				return true
			}
		}
	}
	return false
}

// Survey listens to each pin in turn, or to each channel if the pins are fixed. It then puts the table of pins
// back, but cannot put back a capture that another program had started, as nothing shows that.
func (d *Device) Survey(ctx context.Context) []Trial {
	var trials []Trial
	before := make([]use, d.counts.Pins)
	for pin := range before {
		var name string
		before[pin], name = d.useOf(pin)
		trials = append(trials, Trial{Input: Input{Pin: pin}, Name: name})
	}
	for channel := 0; d.counts.Pins == 0 && channel < d.counts.Inputs; channel++ {
		trials = append(trials, Trial{Input: Input{Channel: channel}, Fixed: true})
	}
	for i := range trials {
		t := &trials[i]
		switch {
		case ctx.Err() != nil:
			t.Err = context.Cause(ctx)
		case d.driver.stopHangs && len(trials) > 1:
			t.Err = errHangs
		case d.driver.stopsAll && slices.ContainsFunc(before, use.isOutput):
			t.Err = errStopsAll
		case t.Fixed:
			d.try(t)
		case before[t.Pin].isOutput():
			t.Err = errOutput
		default:
			d.tryChannels(t, before[t.Pin].channel)
		}
	}
	for pin, old := range before {
		_ = d.assign(pin, old) // the driver has allowed it before
	}
	return trials
}

// tryChannels finds a channel that the driver allows for the pin, beginning with the one that the table has for it.
func (d *Device) tryChannels(t *Trial, first int) {
	for i := range max(d.counts.Inputs, 1) {
		t.Channel = (first + i) % max(d.counts.Inputs, 1)
		if d.try(t); t.Err == nil {
			return
		}
	}
}

func (d *Device) try(t *Trial) {
	d.drain()
	if _, t.Err = d.capture(t.Input); t.Err != nil {
		return
	}
	defer d.stopCapture(t.Channel)
	deadline := time.Now().Add(surveyTime)
	for len(t.Edges) <= surveyEdges {
		event, err := d.kernel.read(deadline)
		if err != nil {
			if !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Err = d.named(err)
			}
			return
		}
		if d.reportedAs(t.Input, int(event.Index)) > 0 {
			t.Edges = append(t.Edges, timeOf(event.T))
		}
	}
}

// drain drops the edges that are waiting, which are another pin's.
func (d *Device) drain() {
	const ample = 20 * time.Millisecond
	deadline := time.Now().Add(ample)
	for {
		if _, err := d.kernel.read(deadline); err != nil {
			return
		}
	}
}
