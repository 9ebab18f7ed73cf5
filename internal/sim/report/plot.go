package report

import (
	"slices"
	"time"

	"gptpd/internal/serve/page"
	"gptpd/ptp"
)

// mostBounds is how many nodes the plot of bounds shows, as each has two lines there.
const mostBounds = 6

func (r *Report) newPlot(title string, from time.Duration) page.Plot {
	const labels = 10
	p := page.Plot{Title: title, X: page.Linear(float64(from), float64(r.duration), labels)}
	for _, f := range r.faults {
		if f.at >= from {
			p.Marks = append(p.Marks, page.Mark{At: float64(f.at), Label: f.label})
		}
	}
	return p
}

func errorOf(p point) (ptp.Span, bool) { return p.error, true }
func boundOf(p point) (ptp.Span, bool) { return p.bound, p.bound != 0 }

// trace breaks the line where there is no value, or a node went unmeasured for long.
func (r *Report) trace(l line, from time.Duration, valueOf func(point) (ptp.Span, bool)) page.Line {
	traced := page.Line{Name: l.name}
	gap := 4 * r.duration / time.Duration(max(len(l.points), 1))
	broken := true
	for i, p := range l.points {
		value, known := valueOf(p)
		if p.at < from || !known {
			broken = true
			continue
		}
		traced.Points = append(traced.Points, page.Point{X: float64(p.at), Y: float64(value), Apart: broken || p.at-l.points[i-1].at > gap})
		broken = false
	}
	return traced
}

// worstErrors traces at most that many lines, and says in a suffix for the title if there are more.
func (r *Report) worstErrors(lines []line, from time.Duration, most int) (traced []page.Line, suffix string) {
	for _, l := range lines {
		traced = append(traced, r.trace(l, from, errorOf))
	}
	traced, suffix = page.Worst(traced, most)
	for i := range traced {
		traced[i].Colour = page.Colour(i)
	}
	return traced, suffix
}

func (r *Report) nodesPlot() page.Plot {
	lines, suffix := r.worstErrors(r.nodes, r.from, page.Colours)
	p := r.newPlot("True error of each node"+suffix, r.from)
	p.Lines = lines
	p.Y = page.Signed(lines)
	return p
}

// boundsPlot has no lines if no node gave a bound. A node has the colour that nodesPlot gives it.
func (r *Report) boundsPlot() page.Plot {
	errors, _ := r.worstErrors(r.nodes, r.from, page.Colours)
	bounds := map[string]page.Line{}
	for _, l := range r.nodes {
		bounds[l.name] = r.trace(l, r.from, boundOf)
	}
	errors = slices.DeleteFunc(errors, func(l page.Line) bool { return len(bounds[l.Name].Points) == 0 })
	chosen, _ := page.Worst(errors, mostBounds)
	title := "Size of the true error, and the bound that the node gave"
	if len(chosen) < len(errors) {
		title += " (the worst nodes)"
	}
	p := r.newPlot(title, r.from)
	for _, l := range chosen {
		p.Lines = append(p.Lines, l, page.Line{Colour: l.Colour, Dashed: true, Points: bounds[l.Name].Points})
	}
	p.Y = page.Logarithmic(p.Lines)
	p.Key = []page.Line{{Name: "the bound of each", Colour: page.Grey, Dashed: true}}
	return p
}

func (r *Report) worstPlot() page.Plot {
	lines, suffix := r.worstErrors(r.worst, 0, page.Colours)
	p := r.newPlot("Largest error over the whole run"+suffix, 0)
	p.Lines = lines
	p.Y = page.Logarithmic(lines)
	p.Shades = []page.Bar{{Until: float64(r.from), Text: "before measuring began"}}
	return p
}
