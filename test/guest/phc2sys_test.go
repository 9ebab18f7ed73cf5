//go:build long

package guest

import (
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// Nothing here names a socket or a transportSpecific: phc2sys runs on its defaults.
func TestPhc2sys(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 91 * time.Second, Programs: []string{"phc2sys", "pmc"},
		Nodes: map[int]lab.Node{0: {Late: true}},
		Events: []lab.Event{
			lab.At(1, "on 1 phc2sys -s n1p0 -w -R 8 -m -q > /out/wait 2>&1 &"),
			lab.At(4, "start 0"),
			lab.At(30, "kill $(pidof phc2sys); date -s 2001-02-03; on 1 phc2sys -a -r -R 8 -m -q > /out/auto 2>&1 &"),
			lab.At(55, "nic port n1p0 carrier 0"),
			lab.At(58, "nic port n1p0 carrier 1"),
			lab.At(80, "kill $(pidof phc2sys); save new on 1 pmc -u -b 0 -s /run/ptp/ptp4lro 'GET PORT_DATA_SET'"),
			lab.At(81, "on 1 phc2sys -s CLOCK_REALTIME -c n1p0 -O 37 -q &"),
			lab.At(90, "status 1 contested; kill $(pidof phc2sys)"),
		},
	})
	system := r.Series(func(s lab.Sample) time.Duration { return s.Realtime + 37*time.Second - s.Clocks[0] })
	for name, part := range map[string]lab.Series{"-w": system.Between(25, 30), "-a": system.Between(50, 55), "-a after a link flap": system.Between(75, 80)} {
		t.Logf("phc2sys %s: at most %v", name, part.Max())
		lab.Within(t, "the system clock under phc2sys "+name, part, time.Microsecond)
	}
	lab.Within(t, "the system clock's steps before lock", r.Series(func(s lab.Sample) time.Duration { return s.Realtime - s.At }).Between(0, 4).Changes(), time.Microsecond)
	harness.Says(t, r.File("wait"), "Waiting for ptp4l")
	harness.Says(t, r.File("auto"), "changed state", "selecting n1p0 as the master clock")
	harness.Says(t, r.File("new"), "SLAVE")

	alarms := lab.JSON[status.Snapshot](t, r, "contested").Alarms
	if len(alarms) == 0 || alarms[0].Name != "rival" {
		t.Fatalf("alarms while phc2sys steers the hardware clock: %v", alarms)
	}
	harness.Says(t, alarms[0].Text, "phc2sys (pid")
}
