package pps

import (
	"math"

	"gptpd/ptp"
)

const (
	// maxEdges holds three seconds of both edges, among some twenty false ones.
	maxEdges = 32
	// maxCrystalError is more than any working clock is off nominal.
	maxCrystalError = 2500 * ptp.PPM
	// evenness is how closely two intervals of a train agree.
	evenness ptp.Span = 5e3
	// symmetry is how near to half a second a pulse's width may be before the gaps no longer tell its edges apart.
	symmetry ptp.Span = 20e6
)

// edges finds the pulses among the latest edges.
//
// Some drivers stamp both edges of a pulse, and do not say which is which. That makes two
// trains a second apart each. The one that marks the second is followed by the other after the pulse's width.
type edges struct {
	// recent is in order of time, and has count entries.
	recent [maxEdges]ptp.Time
	count  int
	// width is the time from a pulse to its trailing edge, or 0 if none has been seen.
	width ptp.Span
}

// train is three edges, a second apart.
type train struct {
	pulses [confirmed]ptp.Time
	// rate is that of the pulses over the crystal.
	rate ptp.Rate
	// width is how far behind a second train follows, or 0. If symmetric, either might mark the second.
	width     ptp.Span
	symmetric bool
}

func (e *edges) clear() { e.count = 0 }

// add keeps an edge, unless it is too close to the last to be another pulse.
func (e *edges) add(at ptp.Time) bool {
	if e.count > 0 && at.Sub(e.recent[e.count-1]) < captureRange {
		return false
	}
	if e.count == maxEdges {
		copy(e.recent[:], e.recent[1:])
		e.count--
	}
	e.recent[e.count] = at
	e.count++
	return true
}

// find returns the edge that is within tolerance of a time.
func (e *edges) find(near ptp.Time, tolerance ptp.Span) (ptp.Time, bool) {
	for _, edge := range e.recent[:e.count] {
		if edge.Sub(near).Abs() <= tolerance {
			return edge, true
		}
	}
	return ptp.Time{}, false
}

// findTrain returns the train that ends in the newest edge, unless that is a train of trailing edges.
func (e *edges) findTrain(expectedWidth ptp.Span) (train, bool) {
	last := e.recent[e.count-1]
	middle, found := e.find(last.Add(-second), second*ptp.Span(maxCrystalError))
	if !found {
		return train{}, false
	}
	period := last.Sub(middle)
	first, found := e.find(middle.Add(-period), evenness)
	if !found {
		return train{}, false
	}
	t := train{pulses: [confirmed]ptp.Time{first, middle, last}, rate: ptp.Rate(second/period - 1)}

	others := 0
	for _, edge := range e.recent[:e.count] {
		after := edge.Sub(first)
		if after <= 0 || edge == middle || edge == last {
			continue
		}
		others++
		if _, repeats := e.find(edge.Add(period), captureRange); repeats && after < period {
			t.width = after.Scale(t.rate)
		}
	}
	if t.width != 0 {
		t.symmetric = (t.width - second/2).Abs() < symmetry
		return t, t.symmetric || (t.width < second/2) == (expectedWidth <= second/2)
	}
	// A lone train may be the trailing edges of pulses that were lost. A stray edge leaves room for that, unless the train is long.
	_, longer := e.find(first.Add(-period), evenness)
	_, longest := e.find(first.Add(-2*period), 3*evenness)
	return t, e.width == 0 && (others == 0 || (longer && longest))
}

// adopt notes what a train has shown of the driver.
func (e *edges) adopt(t *train) { e.width = t.width }

// isTrailing reports whether an edge that comes so long after a whole second is the end of a pulse.
func (e *edges) isTrailing(after ptp.Span) bool {
	return e.width != 0 && offSecond(after-e.width).Abs() <= captureRange
}

// offSecond returns how far a span is from the nearest whole number of seconds.
func offSecond(s ptp.Span) ptp.Span { return ptp.Span(math.Remainder(float64(s), float64(second))) }
