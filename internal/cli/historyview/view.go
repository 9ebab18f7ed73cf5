// Package historyview presents a daemon's history: one moment or a span, as text, JSON, CSV or a page of HTML.
package historyview

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/gauge"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
)

// View presents one history.
type View struct {
	History *history.History
	// Zone is the one that dates are shown in.
	Zone *time.Location
}

// date writes a time for people, in a form that ParseTime reads.
func (v *View) date(t time.Time) string {
	if t.Nanosecond() == 0 {
		return t.In(v.Zone).Format("2006-01-02 15:04:05 MST")
	}
	return t.In(v.Zone).Format("2006-01-02 15:04:05.000 MST")
}

// stamp writes a time for programs. It is empty for none.
func (v *View) stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.In(v.Zone).Format("2006-01-02T15:04:05.000Z07:00")
}

// eventDate returns when an event of a second happened, by the clock that found the second.
func eventDate(m history.Match, event *history.Event) time.Time {
	return m.Start.Add(event.Uptime - m.Uptime)
}

func length(d time.Duration) string {
	if d < time.Second {
		return d.Round(time.Millisecond).String()
	}
	return d.Round(time.Second).String()
}

func clockName(clock history.Clock) string {
	switch clock {
	case history.Corrected:
		return "the corrected date"
	case history.Network:
		return "network time"
	case history.PTP:
		return "the PTP timescale"
	default:
		return "the system clock"
	}
}

func causeText(cause history.Cause) string {
	switch cause {
	case history.Rebooted:
		return "the machine was restarted"
	case history.WasStopped:
		return "the daemon was stopped, or its history switched off"
	case history.Crashed:
		return "the daemon ended without stopping, and its last seconds are lost"
	case history.Unrecorded:
		return "the daemon was stalled or suspended, or could not write, or the file is damaged there"
	case beforeStart:
		return "the history begins later"
	case afterEnd:
		return "the history ends earlier; a running daemon writes every 8 s"
	case undated:
		return "a boot that never had the date comes next, and only --boot or its own dates find that"
	case dateSkipped:
		return "the date was stepped over it"
	default:
		return "the history has nothing with that date"
	}
}

// subjectName is the stable name of a sensor, a neighbour or a pulse input.
func subjectName(s gauge.Subject) string {
	if s.Kind == gauge.Pulses {
		return fmt.Sprintf("pulses on %s pin %d", s.Interface, s.Pin)
	}
	return fmt.Sprintf("%s %v on %s", s.Kind, s.Identity, s.Interface)
}

// addressOf is empty if the gauge has none.
func addressOf(g *history.Gauge) string { return cmp.Or(ipOf(g), macOf(g)) }

func ipOf(g *history.Gauge) string {
	if !g.IP.IsValid() {
		return ""
	}
	return g.IP.String()
}

func macOf(g *history.Gauge) string {
	if g.MAC == (ptp.MAC{}) {
		return ""
	}
	return g.MAC.String()
}

func eventText(event *history.Event) string {
	if event.Interface == "" {
		return event.Text
	}
	return event.Interface + ": " + event.Text
}

// text lays out rows for a terminal. A file from elsewhere may hold anything, so every cell is made printable.
type text struct{ *tabwriter.Writer }

func newText(out io.Writer) text { return text{tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)} }

func (t text) row(cells ...string) {
	safe := make([]string, len(cells))
	for i, cell := range cells {
		safe[i] = tomlfile.Printable(cell)
	}
	fmt.Fprintln(t, strings.TrimRight(strings.Join(safe, "\t"), "\t"))
}

func (t text) line(format string, args ...any) { t.row(fmt.Sprintf(format, args...)) }
