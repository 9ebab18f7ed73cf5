package historyview

import (
	"fmt"
	"io"
	"strconv"
	"time"

	"gptpd/internal/serve/history"
	"gptpd/ptp"
)

// Moment is what a history has for one time.
type Moment struct {
	view            *View
	at              time.Time
	matches, others []history.Match
	gap             gap
}

// At looks up a moment.
func (v *View) At(q history.Query, at time.Time) *Moment {
	m := &Moment{view: v, at: at}
	m.matches, m.others = v.History.At(q, at)
	if !m.Recorded() {
		m.gap = v.gapAt(q, at)
	}
	return m
}

// Recorded is false in a gap.
func (m *Moment) Recorded() bool { return len(m.matches) > 0 }

// WriteText writes each second that holds the moment.
func (m *Moment) WriteText(out io.Writer) error {
	v, t := m.view, newText(out)
	switch {
	case !m.Recorded():
		t.line("%s is in a gap: %s.", v.date(m.at), v.gapText(m.gap))
	case len(m.matches) > 1:
		t.line("%s came %d times, as the date was stepped or began anew at a boot. The last comes first.", v.date(m.at), len(m.matches))
	}
	for i, match := range m.matches {
		if i > 0 || len(m.matches) > 1 {
			t.row()
		}
		v.writeSecond(t, match)
	}
	for _, other := range m.others {
		t.row()
		t.line("By %s, that moment was when the system clock showed %s; see it with --clock %s.", clockName(other.By), v.date(other.Date), other.By)
	}
	return t.Flush()
}

func (v *View) writeSecond(t text, m history.Match) {
	t.line("%s by %s, %s into boot %d", v.date(m.Start), clockName(m.By), length(m.Uptime), m.Stretch.BootNumber)
	field := func(name, format string, args ...any) { t.row("  "+name, fmt.Sprintf(format, args...)) }
	if m.Length != time.Second {
		field("Length", "%v, not a whole second", m.Length)
	}
	if m.By != history.System {
		field("System clock", "%s", v.date(m.Date))
	}
	if network := m.DateBy(history.Network); !network.IsZero() && network.Sub(m.Start).Abs() >= time.Second/2 {
		field("Network time", "%s", v.date(network))
	}
	field("State", "%s", stateText(m.Second))
	if m.Grandmaster != (ptp.ClockIdentity{}) {
		field("Grandmaster", "%v, %s away", m.Grandmaster, count(int(m.StepsRemoved), "hop"))
	}
	if m.Source != "" {
		field("Source", "%s", m.Source)
	}
	if m.Syncs > 0 {
		field("Offset", "%v; at worst %v, over %s", m.Last.Offset, m.Worst.Offset, count(m.Syncs, "Sync"))
	} else if m.HasOffset {
		field("Offset", "%v, from a Sync before this second", m.Last.Offset)
	}
	field("Error bound", "%s", boundText(m.Last.ErrorBound, m.Worst.ErrorBound))
	field("Worst case", "%s", boundText(m.Last.WorstCase, m.Worst.WorstCase))
	for i := range m.Gauges {
		field("Clock", "%s", gaugeText(&m.Gauges[i]))
	}
	for _, alarm := range m.Alarms {
		field("Alarm", "%s: %s", alarm.Name, alarm.Text)
	}
	for i := range m.Events {
		field("Event", "%s  %s", eventDate(m, &m.Events[i]).In(v.Zone).Format("15:04:05.000"), eventText(&m.Events[i]))
	}
	if m.Partial {
		field("Damage", "some of this second's alarms, clocks or events are lost")
	}
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func stateText(s *history.Second) string {
	text := string(s.Last.State)
	if s.Worst.State != s.Last.State {
		text += ", and " + string(s.Worst.State) + " for part of the second"
	}
	if s.Reason != "" {
		text += ": " + s.Reason
	}
	return text
}

func boundText(last, worst ptp.Span) string {
	switch {
	case last == 0:
		return "none"
	case worst == 0:
		return last.String() + ", and none for part of the second"
	default:
		return fmt.Sprintf("%v; at worst %v", last, worst)
	}
}

func gaugeText(g *history.Gauge) string {
	text := subjectName(g.Subject)
	if address := addressOf(g); address != "" {
		text += " at " + address
	}
	if g.Method == "" {
		return text + ": its offset cannot be seen"
	}
	return fmt.Sprintf("%s: offset %v; at worst %v; by %s, %s old", text, g.Offset, g.Worst, g.Method, length(g.Age))
}
