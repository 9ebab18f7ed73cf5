//go:build guest || long

package guest

import (
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// TestNeighboursTimeAgainstTheTruth has a bridge serve two ptp4l, of which one's crystal then runs away, and a gptpd.
func TestNeighboursTimeAgainstTheTruth(t *testing.T) {
	t.Parallel()
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {1, 2}, {1, 3}, {1, 4}}, Duration: 46 * time.Second,
		Nodes: map[int]lab.Node{
			2: {Daemon: lab.Ptp4l},
			3: {Daemon: lab.Ptp4l, Extra: "[global]\nmax_frequency 110000\nstep_threshold 0\n"},
		},
		Events: []lab.Event{
			lab.At(38, "nic freq 3 300000"),
			lab.At(45, "status 1 end; save text on 1 gptpd status"),
		},
	})
	ports := snapshot(t, r, "end").Ports
	for port, want := range map[int]status.Visibility{1: status.Visible, 2: status.Visible, 3: status.Hidden} {
		shown := ports[port].NeighbourTime
		if shown == nil || shown.Visibility != want {
			t.Fatalf("port %d shows %+v, want %s", port, shown, want)
		}
	}
	// What is shown is the median of the last three exchanges, so it is one to two seconds old.
	for _, node := range []int{2, 3} {
		const noise = 30 * time.Nanosecond
		shown := ports[node-1].NeighbourTime.Offset.Duration().Abs()
		earlier, later := r.Offset(node, 0).Between(42.9, 43), r.Offset(node, 0).Between(43, 44.1)
		t.Logf("node %d is shown %v off, and was from %v to %v", node, shown, earlier.Max(), later.Max())
		if shown < earlier.Max()-noise || shown > later.Max()+noise {
			t.Errorf("node %d's offset is not the true one", node)
		}
	}
	harness.Says(t, r.File("text"), "from network time", "cannot be seen")
}
