//go:build long

package guest

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"gptpd/test/harness"
	"gptpd/test/lab"
)

// Nodes 0 and 1 run the trial that users with real hardware are asked for, cut to 80 s. Node 2 runs it with nobody at the other end.
func TestHardwareTrial(t *testing.T) {
	script, err := os.ReadFile("../hardware/trial.sh")
	if err != nil {
		t.Fatal(err)
	}
	trial := func(node int, nic lab.NIC) lab.Node {
		return lab.Node{NIC: nic, Late: true, Command: fmt.Sprintf(`mkdir -p /tmp; cd /lab/n%[1]d
			sh /lab/trial.sh n%[1]dp0 80 > /out/said%[1]d 2>&1; echo $? > /out/said%[1]d.exit
			tar -xzvf *.tar.gz > /out/files%[1]d; for file in */*.txt */gptpd.log; do cp $file /out/%[1]d-${file#*/}; done; exec sleep 1000`, node)}
	}
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}}, Duration: 135 * time.Second, Ignore: []int{0, 1, 2, 3}, Files: map[string]string{"trial.sh": string(script)},
		Nodes:  map[int]lab.Node{0: trial(0, lab.I210), 1: trial(1, lab.CM4), 2: trial(2, lab.I210), 3: {Late: true}},
		Events: []lab.Event{lab.At(0, "start 0; start 2"), lab.At(10, "start 1"), lab.At(135, "save left ls /tmp; save running pidof gptpd")},
	})
	for node := range 2 {
		name := fmt.Sprint("said", node)
		t.Log(r.File(name), r.File(fmt.Sprint(node, "-history.txt")))
		succeeded(t, r, name)
		harness.Says(t, r.File(name), "locked", "grandmaster", "Send us gptpd-trial-")
		harness.Says(t, r.File(fmt.Sprint("files", node)), "before-doctor.json", "second-status.json", "second-network.json", "history.html", "gptpd.log")
	}
	follow(t, r, 30, 100, 1)
	harness.Says(t, r.File("said2"), "nothing answers Pdelay_Req", "did not synchronise", "Send us gptpd-trial-")
	if left := strings.TrimSpace(r.File("left") + r.File("running")); left != "" {
		t.Errorf("the trials left behind: %s", left)
	}
	if jump := r.Series(func(s lab.Sample) time.Duration { return s.Realtime - s.At }).Changes().Max(); jump > time.Microsecond {
		t.Errorf("the system clock moved by %v", jump)
	}
}
