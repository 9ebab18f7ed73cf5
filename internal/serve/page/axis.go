package page

import (
	"fmt"
	"math"
)

// Axis is a range of values, with its labels.
type Axis struct {
	Low, High float64
	Ticks     []Tick
	// logarithmic axes take the size of each value.
	logarithmic bool
}

// Tick is a labelled value.
type Tick struct {
	At    float64
	Label string
}

// Linear returns an axis of nanoseconds with about that many round labels.
func Linear(low, high float64, labels int) Axis {
	a := Axis{Low: low, High: high}
	step := roundUp((high - low) / float64(labels))
	first := math.Ceil(low / step)
	for i := range labels + 1 {
		if at := (first + float64(i)) * step; at <= high*(1+1e-9) {
			a.Ticks = append(a.Ticks, Tick{at, brief(at)})
		}
	}
	return a
}

// Signed returns an axis of nanoseconds around zero that holds the lines.
func Signed(lines []Line) Axis {
	const margin, labels = 1.05, 8
	most := max(Largest(lines...), 1)
	return Linear(-margin*most, margin*most, labels)
}

// Logarithmic returns an axis for the sizes of the lines' values, from 1 ns up. Errors range from seconds to nanoseconds.
func Logarithmic(lines []Line) Axis {
	const labels = 10
	powers := max(math.Ceil(math.Log10(Largest(lines...))), 1)
	a := Axis{Low: 1, High: math.Pow(10, powers), logarithmic: true}
	for power := 0.0; power <= powers; power += math.Ceil(powers / labels) {
		at := math.Pow(10, power)
		a.Ticks = append(a.Ticks, Tick{at, brief(at)})
	}
	return a
}

// Largest returns the size of the value that is farthest from zero.
func Largest(lines ...Line) float64 {
	var most float64
	for _, line := range lines {
		for _, p := range line.Points {
			most = max(most, math.Abs(p.Y))
		}
	}
	return most
}

// place maps a value onto the coordinates from near to far. One outside the axis goes to its end.
func (a *Axis) place(value, near, far float64) float64 {
	part := (value - a.Low) / (a.High - a.Low)
	if a.logarithmic {
		part = math.Log(math.Abs(value)/a.Low) / math.Log(a.High/a.Low)
	}
	if math.IsNaN(part) {
		return near
	}
	return near + min(max(part, 0), 1)*(far-near)
}

// roundUp returns the next 1, 2 or 5 times a power of ten.
func roundUp(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, m := range []float64{1, 2, 5} {
		if m*power >= x {
			return m * power
		}
	}
	return 10 * power
}

func brief(ns float64) string {
	if ns == 0 {
		return "0"
	}
	unit := 0
	units := []string{"ns", "µs", "ms", "s"}
	for ; math.Abs(ns) >= 1000 && unit < len(units)-1; unit++ {
		ns /= 1000
	}
	return fmt.Sprintf("%.7g %s", ns, units[unit])
}
