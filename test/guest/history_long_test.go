//go:build long

package guest

import (
	"math"
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// moment is what the test reads of `gptpd history --at --json`.
type moment struct {
	Recorded, Ambiguous bool
	FoundBy             string `json:"found_by"`
	State               status.State
	Alarms              []status.Alarm
	Sensors             []struct {
		Offset *float64 `json:"offset_ns"`
	}
}

// Node 1 is the packaged service, and node 0 has a full disk. Node 2 serves a sensor, whose clock jumps.
// The system's date begins in 1970, is then set, and later goes back by 10 s.
func TestHistoryAnswersAnIncidentReview(t *testing.T) {
	const (
		nobody = "debian setpriv --reuid=65534 --regid=65534 --clear-groups gptpd history --utc"
		bridge = "on 2 gptpd history --utc"
		// set is the date that is given at 20 s.
		set = "1800000000"
	)
	_, deb := buildPackage(t)
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {0, 2}, {2, 3}}, Duration: 82 * time.Second, Ignore: []int{3},
		Nodes: map[int]lab.Node{
			0: {Command: `mount -t tmpfs -o size=64k none /var/lib; cat /dev/zero > /var/lib/full || true; exec gptpd run -c "$config"`},
			1: {Systemd: true},
			2: {Config: harness.Port("n2p0") + harness.Port("n2p1", `protocol = "1588-l2"`)},
			3: plainSensor(3, "L2"),
		},
		Files: map[string]string{"gptpd.deb": deb}, Programs: []string{"pmc", "ptp4l", "chronyd"},
		Setup: serviceVerbs + "date -s @1000",
		Events: []lab.Event{
			lab.At(0, "debian systemctl start gptpd"),
			lab.At(20, "date -s @"+set+"; "+statuses("full", 0)+"; on 0 rm /var/lib/full"),
			lab.At(40, "date -s @$(($(date +%s) - 10))"),
			lab.At(52, "save sound date +%s; "+statuses("freed", 0)),
			lab.At(54, "nic step 3 33000000000"),
			lab.At(55, "kill -9 $(show MainPID)"),
			lab.At(70, "save off date +%s"),
			lab.At(80, `save early `+nobody+` --json --at @$((`+set+` - 5))
				save twice `+nobody+` --json --at @$((`+set+` + 15))
				save service `+nobody+`
				save before `+bridge+` --json --at @$(cat /out/sound)
				save after `+bridge+` --json --at @$(cat /out/off)
				save words `+bridge+` --at @$(cat /out/off)
				save summary `+bridge+` --html /out/page.html`),
		},
	})
	t.Log(r.File("service"), r.File("summary"), r.File("words"))
	if full, freed := inState(t, r, "full", 0, status.Grandmaster), inState(t, r, "freed", 0, status.Grandmaster); full.History.Active || !freed.History.Active {
		t.Errorf("the history is %+v on a full disk, and %+v afterwards", full.History, freed.History)
	}
	if count := strings.Count(r.Log(0), "the history cannot be written"); count != 1 {
		t.Errorf("a full disk gives %d warnings", count)
	}
	if m := lab.JSON[moment](t, r, "early"); m.State != status.Locked || m.FoundBy != "corrected" {
		t.Errorf("a moment while the date was 1970: %s", r.File("early"))
	}
	if m := lab.JSON[moment](t, r, "twice"); !m.Ambiguous {
		t.Errorf("a moment that came twice: %s", r.File("twice"))
	}
	harness.Says(t, r.File("service"), "ended without stopping", "date has moved")
	for name, at := range map[string]float64{"before": 52, "after": 70} {
		m := lab.JSON[moment](t, r, name)
		truth := float64(r.Offset(3, 2).Between(at, at+1)[0].Value)
		// A report is a few seconds old, in which time a sensor that slews moves on.
		limit := 1000 + math.Abs(truth)/1000
		if len(m.Sensors) != 1 || m.Sensors[0].Offset == nil || math.Abs(*m.Sensors[0].Offset-truth) > limit || (len(m.Alarms) > 0) != (name == "after") {
			t.Errorf("the sensor is %.0f ns off, and the history has: %s", truth, r.File(name))
		}
	}
}
