//go:build long

package guest

import (
	"encoding/json"
	"math"
	"regexp"
	"strconv"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// recorded is what the test reads of `gptpd history --json`.
type recorded struct {
	Summary struct{ Gaps []struct{ Cause string } }
	Seconds []struct {
		Date   time.Time
		Length time.Duration `json:"length_ns"`
		State  status.State
		Source string
		Syncs  int
		Worst  struct {
			Offset float64 `json:"offset_ns"`
		}
		Pulses []struct {
			Offset *float64 `json:"offset_ns"`
		} `json:"pps_in"`
	}
}

// Node 0 has GNSS. Node 1 logs each Sync, and is killed. Node 2 has a read-only disk.
func TestHistory(t *testing.T) {
	of := func(node int) string { return "gptpd history --utc /lab/n" + strconv.Itoa(node) + "/var/lib/gptpd" }
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(2), GNSS: true, Reference: lab.GNSS, Duration: 50 * time.Second, Ignore: []int{1, 2},
		Nodes: map[int]lab.Node{
			0: {Priority1: 100, Extra: "[[pps_in]]\ninterface = \"n0p0\"\n"},
			1: {Extra: "[log]\nlevel = \"debug\"\n"},
			2: {Command: `mount -t tmpfs -o ro none /var/lib; exec gptpd run -c "$config"`},
		},
		Events: []lab.Event{
			lab.At(28, statuses("readonly", 2)+"; save doctor on 1 gptpd doctor --json --listen 0"),
			lab.At(30, "save killed date -u +%s; crash 1"),
			lab.At(33, "save down date -u +%s"),
			lab.At(36, "start 1"),
			lab.At(48, "save leader "+of(0)+" --json; save bridge "+of(1)+" --json; save summary "+of(1)+"; save gap "+of(1)+" --at @$(cat /out/down)"),
		},
	})
	t.Log(r.File("summary"))
	harness.Says(t, r.File("gap"), "is in a gap", "ended without stopping")
	harness.Says(t, r.File("summary"), "role is receiver", "stepped", "begins to record")
	if s := inState(t, r, "readonly", 2, status.Locked); s.History.Active {
		t.Errorf("on a read-only disk the history is %+v", s.History)
	}
	harness.Says(t, r.Log(2), "the history cannot be written", "read-only")
	var doctor struct{ History recorded }
	if err := json.Unmarshal([]byte(regexp.MustCompile(`(?s)\{.*\}`).FindString(r.File("doctor"))), &doctor); err != nil || len(doctor.History.Seconds) < 15 {
		t.Errorf("doctor's report has %d seconds: %v", len(doctor.History.Seconds), err)
	}

	leader := lab.JSON[recorded](t, r, "leader").Seconds
	if s := leader[len(leader)-1]; s.Source != "pulses on n0p0 pin 0" || len(s.Pulses) != 1 || s.Pulses[0].Offset == nil || math.Abs(*s.Pulses[0].Offset) > 100 {
		t.Errorf("the grandmaster has %+v", s)
	}
	bridge := lab.JSON[recorded](t, r, "bridge")
	killed := time.Unix(int64(number(t, r, "killed")), 0)
	logged := loggedOffsets(t, r.Log(1))
	var last time.Time
	for _, s := range bridge.Seconds {
		if s.Date.After(killed) || s.Length != time.Second || s.State != status.Locked {
			continue
		}
		last = s.Date
		var worst float64
		offsets := logged[s.Date.Unix()]
		for _, offset := range offsets {
			worst = max(worst, math.Abs(offset))
		}
		// The history keeps a tenth of a nanosecond, but only microseconds of the years before the first step.
		if s.Syncs != len(offsets) || math.Abs(math.Abs(s.Worst.Offset)-worst) > max(0.11, worst*1e-15) || s.Source != "port n1p0" {
			t.Errorf("the history has %+v, and the log %v", s, offsets)
		}
	}
	if gaps := bridge.Summary.Gaps; killed.Sub(last) > 10*time.Second || len(gaps) != 1 || gaps[0].Cause != "crash" {
		t.Errorf("it was killed at %v; the last second is %v, and the gaps are %v", killed, last, gaps)
	}
}

// loggedOffsets returns the offset of each Sync in a log, by the second since 1970.
func loggedOffsets(t *testing.T, log string) map[int64][]float64 {
	t.Helper()
	offsets := map[int64][]float64{}
	for _, line := range regexp.MustCompile(`time=(\S+) .*event=sync .*offset_ns=(\S+)`).FindAllStringSubmatch(log, -1) {
		date, dateErr := time.Parse(time.RFC3339, line[1])
		offset, err := strconv.ParseFloat(line[2], 64)
		if dateErr != nil || err != nil {
			t.Fatalf("cannot read %q", line[0])
		}
		offsets[date.Unix()] = append(offsets[date.Unix()], offset)
	}
	return offsets
}
