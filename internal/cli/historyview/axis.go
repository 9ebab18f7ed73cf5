package historyview

import (
	"time"

	"gptpd/internal/serve/history"
	"gptpd/internal/serve/page"
)

// timeAxis lays a span's pieces end to end, in seconds. Dates cannot be the axis, as they may repeat or jump by decades.
type timeAxis struct {
	page.Axis
	// starts has the place of each piece.
	starts []float64
	gaps   []page.Bar
}

func (s *Span) timeAxis() *timeAxis {
	// Gaps are drawn to scale up to a tenth of what is recorded, and all together take no more than half of the axis.
	const longestPart = 10
	longest := s.recorded.Seconds() / float64(max(longestPart, len(s.gaps())))
	a := &timeAxis{}
	addGap := func(g gap) {
		if g.cause == history.NoGap {
			return
		}
		width := g.until.Sub(g.from).Seconds()
		if width <= 0 || width > longest {
			width = longest
		}
		a.gaps = append(a.gaps, page.Bar{From: a.High, Until: a.High + width, Text: s.view.gapText(g)})
		a.High += width
	}
	addGap(s.lead)
	for _, p := range s.pieces {
		addGap(p.before)
		a.starts = append(a.starts, a.High)
		a.High += p.length().Seconds()
	}
	addGap(s.tail)
	a.label(s)
	return a
}

// place returns where an uptime in a piece lies. An event from the gap before it lies at its start.
func (a *timeAxis) place(s *Span, index int, uptime time.Duration) float64 {
	return a.starts[index] + max(uptime-s.pieces[index].first.Uptime, 0).Seconds()
}

// tickStep returns a round time that is at least that many seconds.
func tickStep(least float64) time.Duration {
	const day = 24 * time.Hour
	for _, step := range []time.Duration{
		time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 15 * time.Second, 30 * time.Second,
		time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 15 * time.Minute, 30 * time.Minute,
		time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour,
	} {
		if step.Seconds() >= least {
			return step
		}
	}
	return time.Duration(least/day.Seconds()+1) * day
}

// label marks round dates in each piece, where there is room. The first of a day names that.
func (a *timeAxis) label(s *Span) {
	const mostLabels = 7
	room := a.High / mostLabels
	step := tickStep(room)
	layout := "15:04"
	if step < time.Minute {
		layout = time.TimeOnly
	}
	last := s.pieces[len(s.pieces)-1].until().In(s.view.Zone)
	var lastDay string
	for i, p := range s.pieces {
		start := p.first.Start.In(s.view.Zone)
		_, offset := start.Zone()
		zone := time.Duration(offset) * time.Second
		first := start.Add(zone + step - 1).Truncate(step).Add(-zone)
		if first.Sub(start) > p.length() {
			first = start
		}
		for date := first; date.Sub(start) <= p.length(); date = date.Add(step) {
			at := a.starts[i] + date.Sub(start).Seconds()
			if len(a.Ticks) > 0 && at-a.Ticks[len(a.Ticks)-1].At < room {
				continue
			}
			label := date.Format(layout)
			day := date.Format("Jan 2")
			if date.Year() != last.Year() || date.Year() != s.pieces[0].first.Start.Year() {
				day = date.Format("2006 Jan 2")
			}
			if day != lastDay {
				lastDay = day
				label = day + " " + label
			}
			a.Ticks = append(a.Ticks, page.Tick{At: at, Label: label})
		}
	}
}
