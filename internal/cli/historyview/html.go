package historyview

import (
	"fmt"
	"io"
	"slices"

	"gptpd/internal/serve/history"
	"gptpd/internal/serve/page"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// columns is how many parts of the axis a plot tells apart.
	columns = 800
	// pageRows is the most rows of one table that a page gets. They are the last.
	pageRows = 2000
)

// WriteHTML writes one page with the summary, a timeline and plots.
func (s *Span) WriteHTML(out io.Writer) error {
	if !s.Recorded() {
		return (&page.Page{Title: "A gap in the history", About: "The span is in a gap: " + s.view.gapText(s.lead) + "."}).Write(out)
	}
	p := page.Page{
		Title: "History of the time", About: s.title(), Figures: s.figures(), Plots: s.plots(), Tables: s.tables(),
		Note: "Each point is the worst of its part of the time, and a line breaks where nothing is known. " +
			"Shading marks gaps, of which long ones are drawn shorter. Point at a bar to read it.",
	}
	for i := range p.Tables {
		table := &p.Tables[i]
		if more := len(table.Rows) - pageRows; more > 0 {
			table.Title += fmt.Sprintf(" (the last %d, after %d more)", pageRows, more)
			table.Rows = table.Rows[more:]
		}
		table.Folded = len(table.Rows) > 2*terminalRows
	}
	return p.Write(out)
}

// cursor is where a second lies on the axis.
type cursor struct {
	from, until float64
	piece       int
	// resolution is the width of one column.
	resolution float64
}

func (c *cursor) column() int { return int(c.from / c.resolution) }

// series keeps the worst value of each column.
type series struct {
	points []page.Point
	// last is where the last value lay.
	last cursor
}

func (s *series) add(at cursor, value ptp.Span) {
	point := page.Point{X: (at.from + at.until) / 2, Y: float64(value)}
	point.Apart = at.piece != s.last.piece || at.from-s.last.until > at.resolution
	if last := len(s.points) - 1; last >= 0 && !point.Apart && at.column() == s.last.column() {
		s.points[last].Y = float64(history.Farther(ptp.Span(s.points[last].Y), value))
	} else {
		s.points = append(s.points, point)
	}
	s.last = at
}

// lanes gathers the rows of the timeline.
type lanes struct {
	list []page.Lane
	// index finds a lane by its name.
	index map[string]int
}

// add puts a bar in a lane. One that touches the last of its colour becomes part of that, so that the page stays small.
func (l *lanes) add(name string, bar page.Bar, resolution float64) {
	i, known := l.index[name]
	if !known {
		i = len(l.list)
		l.index[name] = i
		l.list = append(l.list, page.Lane{Name: name})
	}
	bars := l.list[i].Bars
	for j := len(bars) - 1; j >= max(len(bars)-page.Colours, 0); j-- {
		if bars[j].Colour == bar.Colour && bar.From-bars[j].Until < resolution {
			bars[j].Until = max(bars[j].Until, bar.Until)
			const longestText = 500
			if bar.From == bar.Until && len(bars[j].Text) < longestText {
				bars[j].Text += " | " + bar.Text
			}
			return
		}
	}
	l.list[i].Bars = append(l.list[i].Bars, bar)
}

func colourOf(state status.State) page.Colour {
	switch state {
	case status.Locked:
		return page.Green
	case status.Grandmaster:
		return page.Blue
	case status.Acquiring:
		return page.Purple
	case status.Holdover:
		return page.Orange
	default:
		return page.Red
	}
}

// drawing is a span's seconds, gathered by column.
type drawing struct {
	locked, offset, errorBound, worstCase series
	gauges                                []series
	states, events                        lanes
}

func (s *Span) draw(axis *timeAxis) *drawing {
	d := &drawing{gauges: make([]series, len(s.gauges)), states: lanes{index: map[string]int{}}, events: lanes{index: map[string]int{}}}
	for index, m := range s.seconds() {
		at := cursor{axis.place(s, index, m.Uptime), axis.place(s, index, m.End()), index, axis.High / columns}
		d.addFigures(at, m.Second)
		for _, g := range m.Gauges {
			if g.Method != "" {
				d.gauges[s.gaugeOf[g.Subject]].add(at, g.Worst)
			}
		}
		for i := range m.Events {
			event := &m.Events[i]
			x := axis.place(s, index, event.Uptime)
			bar := page.Bar{From: x, Until: x, Colour: page.Grey, Text: s.view.date(eventDate(m, event)) + ": " + eventText(event)}
			if event.Warning {
				bar.Colour = page.Red
			}
			d.events.add(event.Kind, bar, at.resolution)
		}
	}
	return d
}

func (d *drawing) addFigures(at cursor, s *history.Second) {
	worst := &s.Worst
	if s.Syncs > 0 {
		d.offset.add(at, worst.Offset)
		if worst.State == status.Locked {
			d.locked.add(at, worst.Offset)
		}
	}
	if worst.ErrorBound != 0 {
		d.errorBound.add(at, worst.ErrorBound)
	}
	if worst.WorstCase != 0 {
		d.worstCase.add(at, worst.WorstCase)
	}
	d.states.add("the state", page.Bar{From: at.from, Until: at.until, Colour: colourOf(worst.State), Text: string(worst.State)}, at.resolution)
	for _, alarm := range s.Alarms {
		d.states.add("an alarm", page.Bar{From: at.from, Until: at.until, Colour: page.Red, Text: alarm.Name + ": " + alarm.Text}, at.resolution)
	}
}

func (s *Span) plots() []page.Plot {
	axis := s.timeAxis()
	d := s.draw(axis)
	// The good states go underneath, where they cannot hide a short bad one.
	rank := func(bar page.Bar) int {
		return slices.Index([]page.Colour{page.Orange, page.Purple, page.Red}, bar.Colour)
	}
	slices.SortStableFunc(d.states.list[0].Bars, func(a, b page.Bar) int { return rank(a) - rank(b) })
	timeline := page.Plot{Title: "States and events", X: axis.Axis, Shades: axis.gaps, Lanes: slices.Concat(d.states.list, d.events.list)}
	for _, state := range s.states.values {
		timeline.Key = append(timeline.Key, page.Line{Name: string(state), Colour: colourOf(state)})
	}
	plots := []page.Plot{timeline}
	add := func(title string, scale func([]page.Line) page.Axis, lines ...page.Line) {
		if lines = slices.DeleteFunc(lines, func(l page.Line) bool { return len(l.Points) == 0 }); len(lines) > 0 {
			plots = append(plots, page.Plot{Title: title, X: axis.Axis, Y: scale(lines), Shades: axis.gaps, Lines: lines})
		}
	}
	add("Size of the offset, and both bounds", page.Logarithmic,
		page.Line{Name: "offset", Colour: page.Blue, Points: d.offset.points},
		page.Line{Name: "error bound", Colour: page.Orange, Points: d.errorBound.points},
		page.Line{Name: "worst case", Colour: page.Red, Dashed: true, Points: d.worstCase.points})
	add("Offset while locked", page.Signed, page.Line{Name: "offset", Colour: page.Blue, Points: d.locked.points})
	var others []page.Line
	for i, g := range s.gauges {
		if g.seen > 0 {
			others = append(others, page.Line{Name: subjectName(g.last.Subject), Points: d.gauges[i].points})
		}
	}
	others, suffix := page.Worst(others, page.Colours)
	for i := range others {
		others[i].Colour = page.Colour(i)
	}
	add("Size of the other clocks' offsets"+suffix, page.Logarithmic, others...)
	return plots
}
