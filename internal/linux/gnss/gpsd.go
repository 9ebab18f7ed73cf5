package gnss

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"gptpd/internal/node/pps"
	"gptpd/ptp"
)

// DefaultGPSD is where gpsd listens.
const DefaultGPSD = "127.0.0.1:2947"

const (
	// toffGap is how far a TPV may be ahead of the last TOFF while there is a fix.
	toffGap = 1500 * time.Millisecond
	// toffWait is how long a fix may last before gpsd sends its first TOFF, if it is going to.
	toffWait = 3 * time.Second
	// maxLine is longer than any object that is of use.
	maxLine = 16 << 10
	// gpsBehindTAI is TAI minus GPS time, in seconds.
	gpsBehindTAI = 19
)

// gpsd reads the time from gpsd's JSON. TOFF gives it, with the first sentence of each second. TPV tells of
// the fix, but gpsd 3.22 can go on repeating the last one after it is lost. It does stop sending TOFF.
// For some receivers it never sends one, and then TPV gives the time and the receiver's own RMC the last word on the fix.
// For others TPV denies a fix that both TOFF and RMC show, as when GGA counts no GPS satellites among those of other systems.
type gpsd struct {
	// device is the receiver that is listened to: the latest to have had a fix when no other had.
	device string
	hasFix bool
	// void is true while RMC says that there is no fix. It last said that there is one at heldAt.
	void   bool
	heldAt ptp.Mono
	// fixedAt is the time of the first TPV of its fix.
	fixedAt time.Duration
	// toff is its latest TOFF, if it has had one.
	toff pps.Report
	// utcOffset is 0 unless the receiver has told gpsd the number of leap seconds.
	utcOffset int16
	seconds   seconds
}

// gpsdObject has the members that matter of every class.
type gpsdObject struct {
	Class  string `json:"class"`
	Device string `json:"device"`
	// These are TPV's.
	Mode   int    `json:"mode"`
	Status int    `json:"status"`
	Time   string `json:"time"`
	// LeapSeconds is GPS time minus UTC.
	LeapSeconds int8 `json:"leapseconds"`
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

func (*gpsd) greeting() string {
	return `?WATCH={"enable":true,"json":true,"nmea":true,"pps":true};` + "\n"
}

func (*gpsd) split(data []byte) (int, []byte) {
	if end := bytes.IndexByte(data, '\n'); end >= 0 {
		return end + 1, data[:end]
	}
	if len(data) > maxLine {
		return len(data), nil
	}
	return 0, nil
}

func (g *gpsd) decode(line []byte, arrived ptp.Mono) (pps.Report, bool) {
	if bytes.HasPrefix(line, []byte("$")) {
		if m := readSentence(line); m.kind == kindRMC && !m.damaged {
			g.void = m.fix == fixLost
			if !g.void {
				g.heldAt = arrived
			}
		}
	}
	// Satellites and their raw measurements are long, come every second, and are not worth decoding. Nor is the end of a line that was too long.
	if !bytes.HasPrefix(line, []byte("{")) || bytes.HasPrefix(line, []byte(`{"class":"SKY"`)) || bytes.HasPrefix(line, []byte(`{"class":"RAW"`)) {
		return pps.Report{}, false
	}
	var object gpsdObject
	err := json.Unmarshal(line, &object)
	// Other classes have members of the same names and other types.
	if err != nil && slices.Contains([]string{"", "TPV", "TOFF"}, object.Class) {
		return pps.Report{Kind: pps.Damaged, At: arrived}, true
	}
	report, ok := g.read(&object, arrived)
	report.At = arrived
	if report.Kind != pps.TimeOfDay {
		return report, ok
	}
	report.UTCOffset = g.utcOffset
	return report, ok && g.seconds.begins(kindGPSD, &report)
}

func (g *gpsd) read(object *gpsdObject, arrived ptp.Mono) (pps.Report, bool) {
	switch object.Class {
	case "TPV":
		return g.fix(object, arrived)
	case "TOFF":
		// A u-blox receiver gives a time just short of a second as that second and a negative fraction, and gpsd 3.22 passes it on so.
		if !plausible(object.Seconds-1) || !plausible(object.Seconds+1) || object.Nanoseconds.Abs() > time.Second {
			return pps.Report{Kind: pps.Damaged}, true
		}
		if object.Device != g.device {
			return pps.Report{}, false
		}
		utc := time.Duration(object.Seconds)*time.Second + object.Nanoseconds
		g.toff = pps.Report{Kind: pps.TimeOfDay, At: arrived, UTC: utc.Round(resolution)}
		return g.toff, g.hasFix
	case "DEVICES":
		return pps.Report{Kind: pps.Unavailable, Problem: "gpsd has no receiver"}, len(object.Devices) == 0
	case "DEVICE":
		if string(object.Activated) == "0" && object.Path == g.device {
			*g = gpsd{}
			return pps.Report{Kind: pps.Unavailable, Problem: "gpsd has lost its receiver"}, true
		}
	}
	return pps.Report{}, false
}

func (g *gpsd) fix(tpv *gpsdObject, arrived ptp.Mono) (pps.Report, bool) {
	if tpv.Device != g.device {
		if g.hasFix {
			return pps.Report{}, false
		}
		*g = gpsd{device: tpv.Device, void: g.void}
	}
	shown := !g.void && arrived.Sub(min(g.heldAt, g.toff.At)) < repeatGap
	g.hasFix = (tpv.Mode >= mode2D || shown) && tpv.Status != statusReckoned && tpv.Status != statusSimulated
	switch {
	case !g.hasFix:
		g.fixedAt = 0
		return pps.Report{Kind: pps.NoFix}, true
	case tpv.Time == "":
		return pps.Report{}, false
	}
	if tpv.LeapSeconds > 0 {
		g.utcOffset = int16(tpv.LeapSeconds) + gpsBehindTAI
	}
	report := isoReport(tpv.Time)
	switch {
	case report.Kind == pps.Damaged || report.InLeap:
		// Only a TPV can name a leap second.
		return report, true
	case g.toff.Kind != pps.TimeOfDay && g.void:
		return pps.Report{Kind: pps.NoFix}, true
	case g.toff.Kind != pps.TimeOfDay:
		g.fixedAt = cmp.Or(g.fixedAt, report.UTC)
		return report, (report.UTC - g.fixedAt).Abs() >= toffWait
	case report.UTC-g.toff.UTC > toffGap:
		return pps.Report{Kind: pps.NoFix}, true
	}
	// gpsd sends no TOFF for a second that has had one, so only a TPV shows a receiver going back.
	return report, report.UTC <= g.toff.UTC && arrived.Sub(g.toff.At) >= repeatGap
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
