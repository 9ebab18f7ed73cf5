package historyview

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"

	"gptpd/internal/serve/history"
	"gptpd/internal/serve/page"
	"gptpd/ptp"
)

// The first columns, which a gap has too.
const (
	dateColumn = iota
	stateColumn
	reasonColumn
)

// WriteCSV writes a row for each second and for each gap, with two columns for each other clock. What is not known is empty.
func (s *Span) WriteCSV(out io.Writer) error {
	head := []string{
		"date", "state", "reason", "worst_state", "source", "grandmaster", "syncs", "offset_ns", "worst_offset_ns",
		"error_bound_ns", "worst_error_bound_ns", "worst_case_ns", "worst_worst_case_ns",
		"length_ns", "boot", "since_boot_ns", "system_date", "time_ns", "alarms", "events",
	}
	for _, g := range s.gauges {
		name := subjectName(g.last.Subject)
		head = append(head, page.Cell(name+" offset_ns"), page.Cell(name+" worst_offset_ns"))
	}
	w := csv.NewWriter(out)
	_ = w.Write(head) // an error stays, for Error to report
	writeGap := func(g gap) {
		if g.cause != history.NoGap {
			row := make([]string, len(head))
			row[dateColumn], row[stateColumn], row[reasonColumn] = s.view.stamp(g.from), "gap", causeText(g.cause)
			_ = w.Write(row)
		}
	}
	writeGap(s.lead)
	written := 0
	for index, m := range s.seconds() {
		if index > written {
			written = index
			writeGap(s.pieces[index].before)
		}
		if err := w.Write(s.row(m)); err != nil {
			return err
		}
	}
	writeGap(s.tail)
	w.Flush()
	return w.Error()
}

func spanCell(span ptp.Span, known bool) string {
	if !known {
		return ""
	}
	return strconv.FormatFloat(float64(span), 'f', 1, 64)
}

func (s *Span) row(m history.Match) []string {
	whole := func(n int64) string { return strconv.FormatInt(n, 10) }
	bound := func(span ptp.Span) string { return spanCell(span, span != 0) }
	var grandmaster, network string
	if m.Grandmaster != (ptp.ClockIdentity{}) {
		grandmaster = m.Grandmaster.String()
	}
	if !m.Network.IsZero() {
		network = whole(m.Network.UnixNano())
	}
	var events []string
	for i := range m.Events {
		events = append(events, eventText(&m.Events[i]))
	}
	gauges := make([]string, 2*len(s.gauges))
	for _, g := range m.Gauges {
		column := 2 * s.gaugeOf[g.Subject]
		gauges[column] = spanCell(g.Offset, g.Method != "")
		gauges[column+1] = spanCell(g.Worst, g.Method != "")
	}
	return append([]string{
		s.view.stamp(m.Start), page.Cell(string(m.Last.State)), page.Cell(m.Reason), page.Cell(string(m.Worst.State)), page.Cell(m.Source),
		grandmaster, strconv.Itoa(m.Syncs), spanCell(m.Last.Offset, m.HasOffset), spanCell(m.Worst.Offset, m.Syncs > 0),
		bound(m.Last.ErrorBound), bound(m.Worst.ErrorBound), bound(m.Last.WorstCase), bound(m.Worst.WorstCase),
		whole(int64(m.Length)), strconv.Itoa(m.Stretch.BootNumber), whole(int64(m.Uptime)), s.view.stamp(m.Date), network,
		page.Cell(strings.Join(alarmNames(m.Second), " ")), page.Cell(strings.Join(events, " | ")),
	}, gauges...)
}
