//go:build guest || long

package guest

import (
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// Node 1 has the PHY, between a ptp4l and a gptpd that starts with version 2.1. A second ptp4l ends the chain.
func TestPHYThatStampsOnlyVersion20(t *testing.T) {
	t.Parallel()
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(3), Window: 25 * time.Second, Duration: 30 * time.Second,
		Nodes:  map[int]lab.Node{0: {Daemon: lab.Ptp4l}, 3: {Daemon: lab.Ptp4l}},
		Setup:  "nic port n1p0 v20only 1; nic port n1p1 v20only 1",
		Events: []lab.Event{lab.At(20, statuses("end", 1, 2))},
	})
	for _, port := range inState(t, r, "end", 1, status.Locked).Ports {
		if port.MinorVersion != 0 {
			t.Errorf("%s sends version 2.%d", port.Interface, port.MinorVersion)
		}
	}
	harness.Says(t, r.Log(1), "event=minor_version")
	inState(t, r, "end", 2, status.Locked)
	follow(t, r, 25, 30, 1, 2, 3)
}
