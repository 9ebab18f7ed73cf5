package historyview

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata" // so that the test needs no zones on the machine
)

func inBerlin(t testing.TB) time.Time {
	t.Helper()
	zone, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	return time.Date(2026, 12, 25, 9, 30, 0, 0, zone) // a Friday
}

func TestTimesAreTakenAsPeopleTypeThem(t *testing.T) {
	now := inBerlin(t)
	for want, texts := range map[string][]string{
		"2026-12-24T13:03:07Z": {
			"2026-12-24T13:03:07Z", "2026-12-24t14:03:07+01:00", "2026-12-24 14:03:07", " 2026-12-24\u00a014:03:07\r\n", "2026/12/24 14:03:07",
			"2026-12-24 13:03:07 UTC", "2026-12-24 14:03:07 CET", "2026-12-24 08:03:07 -0500", "2026-12-24 08:03:07\u221205", "2026-12-24 18:33:07 UTC+5:30",
			"2026-12-24 14:03:07 +0100 CET", "20261224T130307Z", "20261224140307", "20261224_140307", "2026-12-24_14:03:07", "[2026-12-24 14:03:07]",
			"yesterday 14:03:07", "Yesterday at 2:03:07\u202fPM", "14:03:07 yesterday", "2:03:07 p.m. yesterday", "14:03:07", "13:03:07Z",
			"Thursday 14:03:07", "14:03:07 last thu", "Dec 24 14:03:07", "Thu Dec 24 13:03:07 UTC 2026", "Thu, 24 Dec 2026 14:03:07 +0100",
			"Thu 2026-12-24 14:03:07 CET", "December 24th, 2026 at 2:03:07pm", "24/Dec/2026:14:03:07 +0100", "24-Dec-2026 14:03:07", "24.12.2026 14:03:07",
			"24/12/2026 14:03:07", "12/24/2026, 2:03:07 PM", "@1798117387", "1798117387",
		},
		"2026-12-24T13:03:07.25Z": {"2026-12-24 14:03:07.250", "2026-12-24 14:03:07,25", "1798117387.25", "1798117387250", "1798117387250000", "1798117387250000000"},
		"2026-12-25T08:30:00Z":    {"now", "9:30", "today 09:30"},
		"2026-12-25T07:00:00Z":    {"90 min ago", "1.5 hours ago", "-1h30m", "1 hour 30 minutes ago", "90m", "now-90m", "8am", "today at 8 am", "fri 8:00"},
		"2026-12-25T07:30:00Z":    {"an hour ago"},
		"2026-12-23T23:00:00Z":    {"yesterday", "2026-12-24", "20261224", "24 Dec", "Dec 24 12am"},
		"2025-12-31T11:00:00Z":    {"Dec 31 12 pm"},
		"2026-10-25T00:30:00Z":    {"2026-10-25 02:30 +02:00", "2026-10-25 02:30 CEST"},
		"2026-10-25T01:30:00Z":    {"2026-10-25 02:30 CET"},
		"2016-12-31T23:59:59Z":    {"2016-12-31T23:59:60Z"},
		"1970-01-01T00:00:25Z":    {"@25", "1970-01-01 01:00:25", "Jan 1 1970 00:00:25 GMT"},
	} {
		for _, text := range texts {
			if got, err := ParseTime(text, now, time.Time{}); err != nil || got.UTC().Format(time.RFC3339Nano) != want {
				t.Errorf("%q gives %v, %v", text, got.UTC(), err)
			}
		}
	}
}

func TestATimeOfDayAloneEndsASpanAfterItsStart(t *testing.T) {
	now := inBerlin(t)
	since := time.Date(2026, 12, 20, 23, 0, 0, 0, now.Location())
	for text, want := range map[string]time.Duration{"23:30": 30 * time.Minute, "0:15": 75 * time.Minute} {
		if got, err := ParseTime(text, now, since); err != nil || got.Sub(since) != want {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}

func TestATimeIsNeverGuessed(t *testing.T) {
	for want, texts := range map[string][]string{
		"2026-03-04 or 2026-04-03": {"03/04/2026 10:00", "3-4-2026"},
		"add +02:00 or +01:00":     {"2026-10-25 02:30"},
		"skipped":                  {"2026-03-29 02:30"},
		"PST is not":               {"2026-12-24 14:03:07 PST"},
		"no such date":             {"2026-02-30", "2026-13-01 10:00", "31 Nov", "0001-01-01"},
		"no such time":             {"25:00", "14:61"},
		"not a time":               {"", "soon", "1403", "12/24/26", "500ms", "10 parsecs ago", "14:03:07 14:03:08", "14:035", "yesterday 14.03", "99999999 weeks ago", "14:03 +99"},
	} {
		for _, text := range texts {
			if got, err := ParseTime(text, inBerlin(t), time.Time{}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q gives %v, %v", text, got, err)
			}
		}
	}
}

func FuzzParseTime(f *testing.F) {
	for _, text := range []string{"Thu, 24 Dec 2026 2:03:07.5 pm +0100", "1h30m ago", "@25", "24.12.2026 14:03 CET"} {
		f.Add(text)
	}
	now := inBerlin(f)
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := ParseTime(text, now, time.Time{}); (err == nil) == got.IsZero() {
			t.Errorf("it gives %v, %v", got, err)
		}
	})
}
