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
)

// edges finds a train of pulses among the latest edges.
type edges struct {
	// recent is in order of time, and has count entries.
	recent [maxEdges]ptp.Time
	count  int
}

// train is three edges, a second apart.
type train struct {
	pulses [confirmed]ptp.Time
	// rate is that of the pulses over the crystal.
	rate ptp.Rate
	// gap is how far behind a second train follows, or 0.
	gap ptp.Span
	// clean is true if no stray edge lies between its own, or if it is longer than three.
	clean bool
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

// findTrain returns the train that ends in the newest edge.
func (e *edges) findTrain() (train, bool) {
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
		if e.recurs(edge, period) {
			t.gap = ptp.Span(math.Mod(float64(after), float64(period))).Scale(t.rate)
		}
	}
	_, longer := e.find(first.Add(-period), evenness)
	_, longest := e.find(first.Add(-2*period), 3*evenness)
	t.clean = others == 0 || (longer && longest)
	return t, true
}

// recurs reports whether there is another edge a whole number of periods from this one.
func (e *edges) recurs(edge ptp.Time, period ptp.Span) bool {
	// A stray edge has more chances to match the further it looks, so it must match more closely there.
	const furthest = 5
	_, found := e.find(edge.Add(period), captureRange)
	for back := ptp.Span(1); back <= furthest && !found; back++ {
		_, found = e.find(edge.Add(-back*period), back*evenness)
	}
	return found
}

// offSecond returns how far a span is from the nearest whole number of seconds.
func offSecond(s ptp.Span) ptp.Span { return ptp.Span(math.Remainder(float64(s), float64(second))) }
