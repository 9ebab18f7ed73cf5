//go:build long

package guest

import (
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// Node 0 has a receiver, and node 1 follows it. Node 1's pulse output is wired to node 2, which leads a network of its own.
func TestPulsesInAndOut(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}}, GNSS: true, Reference: lab.GNSS, Duration: 62 * time.Second,
		Setup: "nic set 2 pps_from 1",
		Nodes: map[int]lab.Node{
			0: {NIC: lab.I210, Config: "[clock]\npriority1 = 100\nholdover = \"8s\"\n[[port]]\ninterface = \"n0p0\"\n" + pulsesIn(0, "")},
			1: {Extra: "[[pps_out]]\ninterface = \"n1p0\"\n"},
			2: {Priority1: 100, Extra: pulsesIn(2, "")},
			3: {Extra: "[[pps_out]]\ninterface = \"n3p0\"\npin = 9\n"},
		},
		Events: []lab.Event{
			lab.At(30, statuses("locked", 0, 1, 3)+"; save text on 0 gptpd status; save doctor on 0 gptpd doctor --listen 0; nic step 1 70000000"),
			lab.At(34, statuses("jumped", 1)+"; nic set 4 pulse 0"),
			lab.At(41, statuses("holdover", 0, 1)),
			lab.At(50, statuses("degraded", 1)+"; nic set 4 pulse 1"),
			lab.At(60, statuses("back", 1)),
		},
	})
	t.Log(r.File("text"))
	lab.Within(t, "the grandmaster's error", r.Offset(0, lab.GNSS).Between(8, 62), lab.Locked)
	for node := range 4 {
		lab.Within(t, "an error against true time", r.Offset(node, lab.GNSS).Between(22, 30), 100*time.Nanosecond)
	}
	lab.Within(t, "the second network's error after a jump of the first", r.Offset(3, lab.GNSS).Between(30, 62), lab.Locked)
	for name, want := range map[string]uint8{"locked": 6, "holdover": 7, "degraded": 187, "back": 6} {
		if s := inState(t, r, name, 1, status.Locked); s.Domains[0].Best.Class != want || s.Timescale.TimeTraceable != (want < 187) {
			t.Errorf("%s: %+v, %+v", name, s.Domains[0].Best, s.Timescale)
		}
	}
	before, after := inState(t, r, "locked", 1, status.Locked).PulseOutputs[0], inState(t, r, "jumped", 1, status.Locked).PulseOutputs[0]
	if !after.Running || after.Starts <= before.Starts {
		t.Errorf("the output went from %+v to %+v", before, after)
	}
	harness.Says(t, r.File("text"), "Pulses in on n0p0 pin 0: locked, followed", "both edges")
	harness.Says(t, r.File("doctor"), "is locked to its pulses", "1 input channel")
	harness.Says(t, r.File("holdover0"), "pulses_lost", "no pulses reach pin 0")
	harness.Says(t, r.File("locked3"), "pulse_output_failed", "it has no pin 9")
}
