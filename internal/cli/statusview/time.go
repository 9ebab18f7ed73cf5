package statusview

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"gptpd/nettime"
	"gptpd/ptp"
	"gptpd/status"
)

// timeJSON is what `gptpd time --json` prints. The limits are null when nothing vouches for the time.
type timeJSON struct {
	Time            int64             `json:"time_ns"`
	Earliest        *int64            `json:"earliest_ns"`
	Latest          *int64            `json:"latest_ns"`
	State           status.State      `json:"state"`
	Grandmaster     ptp.ClockIdentity `json:"grandmaster"`
	Timescale       status.Timescale  `json:"timescale"`
	Discontinuities uint64            `json:"discontinuities"`
	ErrorBound      *time.Duration    `json:"error_bound_ns"`
	WorstCase       *time.Duration    `json:"worst_case_ns"`
	Alarm           bool              `json:"alarm"`
}

// PrintTime writes a reading of the published time.
func PrintTime(w io.Writer, now nettime.Reading, asJSON bool) error {
	if asJSON {
		object := timeJSON{Time: now.Time, State: now.State, Grandmaster: now.Grandmaster, Timescale: now.Timescale, Discontinuities: now.Discontinuities}
		if now.Bounded() {
			object.Earliest = &now.Earliest
			object.Latest = &now.Latest
			object.ErrorBound = &now.ErrorBound
		}
		if now.WorstCase != nettime.Unbounded {
			object.WorstCase = &now.WorstCase
		}
		object.Alarm = now.Alarm
		return json.NewEncoder(w).Encode(object)
	}
	const layout = "2006-01-02 15:04:05.000000000"
	var r report
	t := time.Unix(0, now.Time).UTC()
	if now.Timescale.TAI {
		r.field("", "Time", "%s TAI", t.Format(layout))
		r.field("", "", "%s UTC", t.Add(-time.Duration(now.Timescale.UTCOffset)*time.Second).Format(layout))
	} else {
		r.field("", "Time", "%s", t.Format(layout))
	}
	if now.Bounded() {
		r.field("", "Error bound", "%s", bound(ptp.SpanOf(now.ErrorBound)))
		r.field("", "Worst case", "%s", worstCase(ptp.SpanOf(now.WorstCase)))
	} else {
		r.field("", "Error bound", "none: this time has no source")
	}
	if now.State == nettime.Stale {
		r.field("", "State", "stale: the daemon has stopped publishing")
	} else {
		r.field("", "State", "%s", now.State)
	}
	if now.Alarm {
		r.field("", "ALARM", `an alarm stands; "gptpd status" names it`)
	}
	r.field("", "Grandmaster", "%s", identity(now.Grandmaster))
	r.field("", "Timescale", "%s", timescale(now.Timescale))
	r.field("", "Jumps", "%d", now.Discontinuities)
	_, err := fmt.Fprintln(w, strings.Join(r.lines, "\n"))
	return err
}
