package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"gptpd/ptp"
)

// The plotting area, in the units of the template's viewBox.
const (
	left, right = 70.0, 940.0
	top, bottom = 12.0, 270.0
	maxLines    = 16
)

// plot is a chart in SVG coordinates.
type plot struct {
	Title  string
	X, Y   []tick
	Lines  []trace
	Faults []string
	// Unmeasured is the width of the part before measuring began.
	Unmeasured string
}

type tick struct{ At, Label string }

type trace struct {
	Name, Path string
	Colour     int
}

// axis maps values from low to high onto coordinates from near to far.
type axis struct{ low, high, near, far float64 }

func (a axis) at(v float64) string {
	part := min(max((v-a.low)/(a.high-a.low), 0), 1)
	return strconv.FormatFloat(a.near+part*(a.far-a.near), 'f', 1, 64)
}

// ticks marks round values on an axis of nanoseconds.
func (a axis) ticks(about float64) (ticks []tick) {
	step := roundUp((a.high - a.low) / about)
	for n := math.Ceil(a.low / step); n*step <= a.high*(1+1e-9); n++ {
		ticks = append(ticks, tick{a.at(n * step), brief(n * step)})
	}
	return ticks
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

func (r *Report) newPlot(title string, from time.Duration, lines []line, y func(ptp.Span) string) plot {
	x := axis{float64(from), float64(r.duration), left, right}
	p := plot{Title: title, X: x.ticks(10)}
	for _, at := range r.faults {
		if at >= from {
			p.Faults = append(p.Faults, x.at(float64(at)))
		}
	}
	if len(lines) > maxLines {
		p.Title += fmt.Sprintf(" (the worst %d of %d)", maxLines, len(lines))
		lines = slices.Clone(lines)
		slices.SortStableFunc(lines, func(a, b line) int { return cmp.Compare(b.largest(r.from), a.largest(r.from)) })
		lines = lines[:maxLines]
	}
	for i, l := range lines {
		p.Lines = append(p.Lines, trace{l.name, r.path(l, from, x, y), i})
	}
	return p
}

// largest returns the size of the line's largest error since from.
func (l line) largest(from time.Duration) ptp.Span {
	var most ptp.Span
	for _, p := range l.points {
		if p.at >= from {
			most = max(most, p.error.Abs())
		}
	}
	return most
}

// path breaks the line where a node went unmeasured for long.
func (r *Report) path(l line, from time.Duration, x axis, y func(ptp.Span) string) string {
	var path strings.Builder
	gap := 4 * r.duration / time.Duration(max(len(l.points), 1))
	for i, p := range l.points {
		if p.at < from {
			continue
		}
		verb := "L"
		if path.Len() == 0 || p.at-l.points[i-1].at > gap {
			verb = "M"
		}
		fmt.Fprintf(&path, "%s%s %s", verb, x.at(float64(p.at)), y(p.error))
	}
	return path.String()
}

func (r *Report) nodesPlot() plot {
	most := 1.0
	for _, l := range r.nodes {
		most = max(most, float64(l.largest(r.from)))
	}
	y := axis{-1.05 * most, 1.05 * most, bottom, top}
	p := r.newPlot("True error of each node", r.from, r.nodes, func(e ptp.Span) string { return y.at(float64(e)) })
	p.Y = y.ticks(8)
	return p
}

// worstPlot is logarithmic, as errors fall from seconds to nanoseconds.
func (r *Report) worstPlot() plot {
	y := axis{0, 1, bottom, top}
	for _, l := range r.worst {
		for _, p := range l.points {
			y.high = max(y.high, math.Ceil(math.Log10(float64(p.error))))
		}
	}
	p := r.newPlot("Largest error over the whole run", 0, r.worst, func(e ptp.Span) string { return y.at(math.Log10(float64(e))) })
	for power := 0.0; power <= y.high; power += math.Ceil(y.high / 10) {
		p.Y = append(p.Y, tick{y.at(power), brief(math.Pow(10, power))})
	}
	p.Unmeasured = axis{0, float64(r.duration), 0, right - left}.at(float64(r.from))
	return p
}
