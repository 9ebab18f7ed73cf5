package page

import (
	"cmp"
	"fmt"
	"slices"
	"unicode/utf8"
)

// The layout, in the units of the viewBox.
const (
	width       = 970.0
	left, right = 125.0, 935.0
	top         = 12.0
	linesHeight = 258.0
	laneHeight  = 20.0
	// textHeight and letterWidth are about those of a label.
	textHeight  = 15.0
	letterWidth = 7.0
	// labelRows is how many rows the marks' labels may take above a plot.
	labelRows = 4
	// narrowestBar keeps a moment visible.
	narrowestBar = 2.0
)

// Colour is one of Colours colours.
type Colour int

// The colours that have a meaning. Any other number below Colours is one too.
const (
	Blue    Colour = 0
	Orange  Colour = 1
	Green   Colour = 2
	Red     Colour = 3
	Purple  Colour = 4
	Grey    Colour = 7
	Colours        = 16
)

// Plot shows either lines or lanes.
type Plot struct {
	Title  string
	X, Y   Axis
	Lines  []Line
	Lanes  []Lane
	Marks  []Mark
	Shades []Bar
	// Key explains colours, beyond those of Lines.
	Key []Line
}

// Line is a series. One without a name is left out of the key.
type Line struct {
	Name   string
	Colour Colour
	Dashed bool
	Points []Point
}

// Point is joined to the one before it, unless it is Apart.
type Point struct {
	X, Y  float64
	Apart bool
}

// Lane is one row of a timeline.
type Lane struct {
	Name string
	Bars []Bar
}

// Bar is a stretch of the X axis. Its Text shows under the pointer.
type Bar struct {
	From, Until float64
	Colour      Colour
	Text        string
}

// Mark is a labelled moment. A label for which there is no room shows under the pointer.
type Mark struct {
	At    float64
	Label string
}

// Worst returns at most that many lines. If it must choose, it takes those that get farthest from zero, and says so in a suffix for the title.
func Worst(lines []Line, most int) (chosen []Line, suffix string) {
	if len(lines) <= most {
		return lines, ""
	}
	chosen = slices.Clone(lines)
	slices.SortStableFunc(chosen, func(a, b Line) int { return cmp.Compare(Largest(b), Largest(a)) })
	return chosen[:most], fmt.Sprintf(" (the worst %d of %d)", most, len(lines))
}

func (p *Plot) x(value float64) float64 { return p.X.place(value, left, right) }
func (p *Plot) y(value float64) float64 { return p.Y.place(value, p.bottom(), top) }

func (p *Plot) bottom() float64 {
	if len(p.Lanes) > 0 {
		return top + laneHeight*float64(len(p.Lanes))
	}
	return top + linesHeight
}

func (p *Plot) write(w writer) {
	labels, rows := p.placeLabels()
	above := textHeight * float64(rows)
	bottom := p.bottom()
	w.print("<h2>%s</h2>\n", p.Title)
	w.print("<svg viewBox=\"0 %.0f %.0f %.0f\" role=\"img\" aria-label=\"%s\">\n", 0-above, width, above+bottom+2*textHeight, p.Title)
	for _, shade := range p.Shades {
		p.writeBar(w, shade, "shade", top, bottom-top)
	}
	for _, tick := range p.X.Ticks {
		x := p.x(tick.At)
		w.print(`<line x1="%.1f" x2="%.1f" y1="%.0f" y2="%.0f"/>`, x, x, top, bottom)
		w.print("<text x=\"%.1f\" y=\"%.0f\" dy=\"18\" text-anchor=\"middle\">%s</text>\n", x, bottom, tick.Label)
	}
	for _, tick := range p.Y.Ticks {
		writeRow(w, p.y(tick.At), tick.Label)
	}
	for i, lane := range p.Lanes {
		middle := top + laneHeight*(float64(i)+0.5)
		writeRow(w, middle, lane.Name)
		for _, bar := range lane.Bars {
			p.writeBar(w, bar, fmt.Sprint("c", bar.Colour), middle-textHeight/2, textHeight)
		}
	}
	for _, l := range labels {
		l.write(w, bottom)
	}
	for _, line := range p.Lines {
		p.writeLine(w, line)
	}
	w.print("</svg>\n")
	writeKey(w, slices.Concat(p.Lines, p.Key))
}

func writeRow(w writer, y float64, label string) {
	w.print(`<line x1="%.0f" x2="%.0f" y1="%.1f" y2="%.1f"/>`, left, right, y, y)
	w.print("<text x=\"%.0f\" y=\"%.1f\" dx=\"-6\" dy=\"4\" text-anchor=\"end\">%s</text>\n", left, y, label)
}

func (p *Plot) writeBar(w writer, bar Bar, class string, y, height float64) {
	x := p.x(bar.From)
	w.print("<rect class=\"%s\" x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.0f\"><title>%s</title></rect>\n",
		class, x, y, max(p.x(bar.Until)-x, narrowestBar), height, bar.Text)
}

func (p *Plot) writeLine(w writer, line Line) {
	dashed := ""
	if line.Dashed {
		dashed = " dashed"
	}
	w.print(`<path class="c%d%s" d="`, line.Colour, dashed)
	for i, point := range line.Points {
		if i == 0 || point.Apart {
			// The short stroke shows a point that stands alone.
			w.print("M%.1f %.1fh.5", p.x(point.X), p.y(point.Y))
		} else {
			w.print("L%.1f %.1f", p.x(point.X), p.y(point.Y))
		}
	}
	w.print("\"><title>%s</title></path>\n", line.Name)
}

func writeKey(w writer, lines []Line) {
	w.print("<div>")
	for _, line := range lines {
		sample := "━"
		if line.Dashed {
			sample = "╍"
		}
		if line.Name != "" {
			w.print(`<span class="key"><b class="c%d">%s</b> %s</span>`, line.Colour, sample, line.Name)
		}
	}
	w.print("</div>\n")
}

// label is a mark in its place. Its text begins at start, in a row that is -1 if there was no room.
type label struct {
	text     string
	x, start float64
	row      int
}

// placeLabels puts each label in the lowest row where it covers no other, and counts the rows.
func (p *Plot) placeLabels() (labels []label, rows int) {
	var ends [labelRows]float64
	for _, mark := range p.Marks {
		length := letterWidth * float64(utf8.RuneCountInString(mark.Label)+1)
		l := label{text: mark.Label, x: p.x(mark.At)}
		l.start = max(min(l.x, width-length), 0)
		l.row = slices.IndexFunc(ends[:], func(end float64) bool { return end <= l.start })
		if l.row >= 0 {
			ends[l.row] = l.start + length
		}
		rows = max(rows, l.row+1)
		labels = append(labels, l)
	}
	return labels, rows
}

func (l label) write(w writer, bottom float64) {
	y := top - textHeight*float64(l.row+1)
	w.print("<line class=\"mark\" x1=\"%.1f\" x2=\"%.1f\" y1=\"%.0f\" y2=\"%.0f\"><title>%s</title></line>\n", l.x, l.x, y, bottom, l.text)
	if l.row >= 0 {
		w.print("<text class=\"mark\" x=\"%.1f\" y=\"%.0f\" dx=\"4\" dy=\"10\">%s</text>\n", l.start, y, l.text)
	}
}
