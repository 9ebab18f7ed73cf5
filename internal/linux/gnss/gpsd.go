package gnss

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"

	"gptpd/internal/node/pps"
)

// DefaultGPSD is where gpsd listens.
const DefaultGPSD = "127.0.0.1:2947"

// toffGap is how far a TPV may be ahead of the last TOFF while there is a fix.
const toffGap = 1500 * time.Millisecond

// gpsd reads the time from gpsd's JSON. TOFF gives it, with the first sentence of each second. TPV tells of
// the fix, but gpsd 3.22 can go on repeating the last one after it is lost. It does stop sending TOFF.
type gpsd struct {
	// device is the receiver that is listened to: the latest to have had a fix when no other had.
	device string
	hasFix bool
	// last is the time of its latest TOFF.
	last time.Duration
}

// gpsdObject has the members that matter of every class.
type gpsdObject struct {
	Class  string `json:"class"`
	Device string `json:"device"`
	// These are TPV's.
	Mode   int    `json:"mode"`
	Status int    `json:"status"`
	Time   string `json:"time"`
	// These are TOFF's.
	Seconds     int64         `json:"real_sec"`
	Nanoseconds time.Duration `json:"real_nsec"`
	// These are DEVICE's and DEVICES'. Activated is a date, or 0 for a receiver that has gone.
	Path      string          `json:"path"`
	Activated json.RawMessage `json:"activated"`
	Devices   []struct{}      `json:"devices"`
}

// The values of a TPV's mode and status that matter.
const (
	mode2D          = 2
	statusReckoned  = 5
	statusSimulated = 8
)

func (*gpsd) greeting() string { return `?WATCH={"enable":true,"json":true,"pps":true};` + "\n" }

func (g *gpsd) decode(line []byte) (pps.Report, bool) {
	// The list of satellites is long, comes every second, and is not worth decoding.
	if bytes.HasPrefix(line, []byte(`{"class":"SKY"`)) {
		return pps.Report{}, false
	}
	var object gpsdObject
	if err := json.Unmarshal(line, &object); err != nil {
		return pps.Report{Kind: pps.Damaged}, true
	}
	switch object.Class {
	case "TPV":
		return g.fix(&object)
	case "TOFF":
		if !plausible(object.Seconds) || object.Nanoseconds < 0 || object.Nanoseconds >= time.Second {
			return pps.Report{Kind: pps.Damaged}, true
		}
		utc := time.Duration(object.Seconds)*time.Second + object.Nanoseconds
		if object.Device != g.device {
			return pps.Report{}, false
		}
		g.last = utc
		return pps.Report{Kind: pps.TimeOfDay, UTC: utc}, g.hasFix
	case "DEVICES":
		return pps.Report{Kind: pps.Unavailable, Problem: "gpsd has no receiver"}, len(object.Devices) == 0
	case "DEVICE":
		if string(object.Activated) == "0" && object.Path == g.device {
			g.hasFix = false
			return pps.Report{Kind: pps.Unavailable, Problem: "gpsd has lost its receiver"}, true
		}
	}
	return pps.Report{}, false
}

func (g *gpsd) fix(tpv *gpsdObject) (pps.Report, bool) {
	if g.hasFix && tpv.Device != g.device {
		return pps.Report{}, false
	}
	g.device = tpv.Device
	g.hasFix = tpv.Mode >= mode2D && tpv.Status != statusReckoned && tpv.Status != statusSimulated
	switch {
	case !g.hasFix:
		return pps.Report{Kind: pps.NoFix}, true
	case tpv.Time == "":
		return pps.Report{}, false
	}
	report := isoReport(tpv.Time)
	if report.Kind == pps.TimeOfDay && (report.UTC-g.last).Abs() > toffGap {
		return pps.Report{Kind: pps.NoFix}, true
	}
	// Only a TPV can name a leap second.
	return report, report.Kind == pps.Damaged || report.InLeap
}

// isoReport reads a time such as 2026-12-31T23:59:60.000Z, which time.Parse would refuse.
func isoReport(text string) pps.Report {
	var c civil
	var rest string
	_, err := fmt.Sscanf(text, "%4d-%2d-%2dT%2d:%2d:%2d%s", &c.year, &c.month, &c.day, &c.hour, &c.minute, &c.second, &rest)
	decimals, inUTC := bytes.CutSuffix(bytes.TrimPrefix([]byte(rest), []byte(".")), []byte("Z"))
	fraction, ok := fractionOf(decimals)
	if err != nil || !inUTC || !ok {
		return pps.Report{Kind: pps.Damaged}
	}
	return reportOf(c, fraction)
}
