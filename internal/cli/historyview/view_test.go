package historyview

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/serve/history"
	"gptpd/internal/serve/history/historytest"
	"gptpd/internal/serve/page"
	"gptpd/status"
)

var date = historytest.Date

func story(t *testing.T) *View {
	t.Helper()
	h, err := history.Open("../../serve/history/testdata/version1.bin")
	if err != nil {
		t.Fatal(err)
	}
	return &View{History: h, Zone: time.UTC}
}

func output(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var out strings.Builder
	if err := write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// has compares with each run of spaces as one.
func has(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), want) {
			t.Errorf("%q is not in\n%s", want, text)
		}
	}
}

func TestAMomentHasTheFieldsOfStatus(t *testing.T) {
	moment := story(t).At(history.Query{}, date(3, 7))
	text := output(t, moment.WriteJSON)
	var s status.Snapshot
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		t.Fatal(err)
	}
	if s.State != status.Locked || s.Grandmaster.String() != "020000.fffe.000001" || s.StepsRemoved != 2 || s.Offset != 1.5 || s.ErrorBound != 103 ||
		s.WorstCase != 603 || s.UnknownHops != 1 || s.Time != date(3, 44).UnixNano() || s.Timescale.UTCOffset != 37 || s.Alarms[0].Name != "sensor_off" {
		t.Errorf("as a status it is %+v", s)
	}
	has(t, text, `"ip": "192.168.1.10", "offset_ns": -33000000000, "worst_offset_ns": -33000000500`, `"ip": "192.168.1.11", "offset_ns": null`)
	has(t, output(t, moment.WriteText), "at 192.168.1.10: offset -33.000s", "at 192.168.1.11: its offset cannot be seen", "Error bound 103.0ns; at worst 113.0ns")
}

func TestAGapHasItsCauseAndNoFigures(t *testing.T) {
	for at, want := range map[time.Time]string{
		date(3, 40):      "from 2026-12-24 14:03:30 UTC to 2026-12-24 14:03:50 UTC: the daemon ended without stopping",
		time.Unix(5, 0):  "before 1970-01-01 00:00:20 UTC",
		date(-100000, 0): "before 2026-12-24 14:00:00 UTC: the history begins later",
		date(60, 0):      "after 2026-12-24 14:04:15 UTC: a boot that never had the date",
	} {
		moment := story(t).At(history.Query{}, at)
		has(t, output(t, moment.WriteText), want)
		if text := output(t, moment.WriteJSON); moment.Recorded() || strings.Contains(text, "state") || strings.Contains(text, "_ns") {
			t.Errorf("a gap has %s", text)
		}
	}
}

func TestAMomentThatCameTwiceShowsBoth(t *testing.T) {
	moment := story(t).At(history.Query{}, date(4, 7))
	has(t, output(t, moment.WriteText), "came 2 times", "4m32s into boot -1", "4m27s into boot -1")
	has(t, output(t, moment.WriteJSON), `"ambiguous": true`, `"earlier": [`, `"offset_ns": null`)
}

func TestASpanSumsUpOnlyItsOwnSeconds(t *testing.T) {
	span := story(t).Span(history.Query{Since: date(3, 0), Until: date(3, 55)})
	has(t, output(t, span.WriteText), "Recorded 35s, with 1 gap", "States locked for 35s", "Alarms sensor_off for 2s",
		"192.168.1.10 35s 35s -33.000s at 2026-12-24 14:03:07 UTC", "192.168.1.11 35s 0s cannot be seen", "14:03:07.250 UTC alarm")
	var whole struct {
		Summary struct{ Gaps []gapJSON }
		Seconds []struct{ Date time.Time }
	}
	if err := json.Unmarshal([]byte(output(t, span.WriteJSON)), &whole); err != nil {
		t.Fatal(err)
	}
	if gaps := whole.Summary.Gaps; len(whole.Seconds) != 35 || !whole.Seconds[30].Date.Equal(date(3, 50)) || len(gaps) != 1 || gaps[0].Cause != history.Crashed {
		t.Errorf("the JSON has %+v", whole)
	}
	edges := story(t).Span(history.Query{Since: date(-1, 0), Until: date(3, 40)})
	has(t, output(t, edges.WriteText), "Recorded 3m30s, with 2 gaps", "10s recorded, by the corrected date; the system clock began it at 1970-01-01 00:00:20 UTC")
	has(t, output(t, story(t).Span(history.Query{Since: date(3, 31), Until: date(3, 40)}).WriteText), "The span is in a gap")
}

func TestCSVHasARowForEachSecondAndGap(t *testing.T) {
	rows, err := csv.NewReader(strings.NewReader(output(t, story(t).Span(history.Query{}).WriteCSV))).ReadAll()
	if err != nil || len(rows) != 1+260+2 {
		t.Fatalf("%d rows, %v", len(rows), err)
	}
	hostile := "'" + strings.ReplaceAll(historytest.Hostile, "\x1b", "\uFFFD")
	for _, c := range []struct {
		row          int
		column, want string
	}{
		{188, "date", "2026-12-24T14:03:07.000Z"},
		{188, "sensor 020000.fffe.00000a-1 on eth1 worst_offset_ns", "-33000000500.0"},
		{188, "sensor 020000.fffe.00000b-1 on eth1 offset_ns", ""},
		{188, "events", hostile + ": alarm sensor_off"},
		{211, "state", "gap"},
		{211, "error_bound_ns", ""},
		{222, "offset_ns", ""},
		{222, "error_bound_ns", "150.0"},
		{262, "source", hostile},
	} {
		if got := rows[c.row][slices.Index(rows[0], c.column)]; got != c.want {
			t.Errorf("row %d has %q as its %s", c.row, got, c.column)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	v := story(t)
	span := v.Span(history.Query{})
	html := output(t, span.WriteHTML)
	has(t, html, "=cmd|&#34;&#60;b&#62;")
	all := html + output(t, span.WriteCSV) + output(t, span.WriteText) + output(t, v.At(history.Query{}, date(3, 7)).WriteText)
	if strings.Contains(all, "\x1b") || strings.Contains(html, "<b>") || strings.Contains(html, "NaN") {
		t.Error("a name is not text")
	}
}

func TestPlotsKeepTheWorstAndDrawNothingInAGap(t *testing.T) {
	plots := story(t).Span(history.Query{}).plots()
	if len(plots) != 4 || page.Largest(plots[3].Lines...) != 33e9+500 || len(plots[0].Shades) != 2 {
		t.Fatalf("there are %d plots", len(plots))
	}
	for _, plot := range plots {
		for _, line := range plot.Lines {
			for i := 1; i < len(line.Points); i++ {
				crosses := func(gap page.Bar) bool { return line.Points[i-1].X < gap.Until && line.Points[i].X > gap.From }
				if !line.Points[i].Apart && slices.ContainsFunc(plot.Shades, crosses) {
					t.Errorf("%s crosses a gap at %v", line.Name, line.Points[i].X)
				}
			}
		}
	}
}

func TestTheLastMinutesAreThoseOfTheLastBoot(t *testing.T) {
	if short, long := story(t).Last(5*time.Second), story(t).Last(time.Hour); short.recorded != 5*time.Second || long.recorded != 20*time.Second {
		t.Errorf("they are %v and %v", short.recorded, long.recorded)
	}
}
