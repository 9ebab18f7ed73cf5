package historyview

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"gptpd/internal/serve/history"
	"gptpd/internal/serve/page"
)

// terminalRows is the most rows of one table that a terminal gets. They are the last.
const terminalRows = 30

// WriteText writes a summary.
func (s *Span) WriteText(out io.Writer) error {
	t := newText(out)
	if !s.Recorded() {
		t.line("The span is in a gap: %s.", s.view.gapText(s.lead))
		return t.Flush()
	}
	t.row(s.title())
	for _, f := range s.figures() {
		t.row("  "+f.Name, f.Value)
	}
	for _, table := range s.tables() {
		if len(table.Rows) == 0 {
			continue
		}
		t.row()
		if more := len(table.Rows) - terminalRows; more > 0 {
			t.line("%s: the last %d, after %d more that --json has", table.Title, terminalRows, more)
			table.Rows = table.Rows[more:]
		} else {
			t.row(table.Title)
		}
		for _, cells := range append([][]string{table.Head}, table.Rows...) {
			t.row(append([]string{"  " + cells[0]}, cells[1:]...)...)
		}
	}
	return t.Flush()
}

func (s *Span) title() string {
	first, last := s.pieces[0], s.pieces[len(s.pieces)-1]
	return fmt.Sprintf("%v from %s to %s", last.last.Stretch.Identity, s.view.date(first.first.Start), s.view.date(last.until()))
}

func (t *tallies[T]) String() string {
	var parts []string
	for _, value := range t.values {
		parts = append(parts, fmt.Sprintf("%v for %s", value, length(t.length[value])))
	}
	if parts == nil {
		return "none"
	}
	return strings.Join(parts, ", ")
}

func (s *Span) extremeText(e extreme) string {
	if e.at.IsZero() {
		return "none"
	}
	return fmt.Sprintf("%v at %s", e.value, s.view.date(e.at))
}

// widestText describes a bound, which was missing for a length of time.
func (s *Span) widestText(widest extreme, missing time.Duration) string {
	if missing > 0 && !widest.at.IsZero() {
		return s.extremeText(widest) + ", and none for " + length(missing)
	}
	return s.extremeText(widest)
}

func (s *Span) figures() []page.Figure {
	return []page.Figure{
		{Name: "Recorded", Value: length(s.recorded) + ", with " + count(len(s.gaps()), "gap")},
		{Name: "States", Value: s.states.String()},
		{Name: "Grandmasters", Value: s.grandmasters.String()},
		{Name: "Sources", Value: s.sources.String()},
		{Name: "Worst offset while locked", Value: s.extremeText(s.offset)},
		{Name: "Widest error bound", Value: s.widestText(s.errorBound, s.unbounded)},
		{Name: "Widest worst case", Value: s.widestText(s.worstCase, s.sourceless)},
		{Name: "Alarms", Value: s.alarms.String()},
	}
}

func (s *Span) tables() []page.Table {
	v := s.view
	clocks := page.Table{Title: "Other clocks", Head: []string{"clock", "address", "listed for", "offset seen for", "worst offset"}}
	for _, g := range s.gauges {
		worst := "cannot be seen"
		if g.seen > 0 {
			worst = s.extremeText(g.worst)
		}
		clocks.Rows = append(clocks.Rows, []string{subjectName(g.last.Subject), addressOf(&g.last), length(g.listed), length(g.seen), worst})
	}
	coverage := page.Table{Title: "Stretches and gaps", Head: []string{"from", "until", "boot", "what"}}
	addGap := func(g gap) {
		if g.cause != history.NoGap {
			coverage.Rows = append(coverage.Rows, []string{v.date(g.from), v.date(g.until), "", "gap: " + causeText(g.cause)})
		}
	}
	addGap(s.lead)
	for _, p := range s.pieces {
		addGap(p.before)
		what := length(p.length()) + " recorded"
		if p.first.By != history.System {
			what += fmt.Sprintf(", by %s; the system clock began it at %s", clockName(p.first.By), v.date(p.first.Date))
		}
		coverage.Rows = append(coverage.Rows, []string{v.date(p.first.Start), v.date(p.until()), strconv.Itoa(p.first.Stretch.BootNumber), what})
	}
	addGap(s.tail)
	events := page.Table{Title: "Events", Head: []string{"time", "kind", "what happened"}}
	for i := range s.events {
		event := &s.events[i]
		events.Rows = append(events.Rows, []string{v.date(event.date), event.Kind, eventText(&event.Event)})
	}
	return []page.Table{clocks, coverage, events}
}
