//go:build long

package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// ptp4lAppliance is a grandmaster of class 6 with the defaults of IEEE 1588, and then those options.
func ptp4lAppliance(node int, nic lab.NIC, options string) lab.Node {
	const config = "[global]\nmasterOnly 1\nclockClass 6\ntx_timestamp_timeout 100\nlogAnnounceInterval 0\n%s\n[n%dp0]\n"
	return lab.Node{Daemon: lab.Ptp4l, NIC: nic, Config: fmt.Sprintf(config, options, node)}
}

func takes1588(node int, protocol, mechanism string) string {
	return harness.Port(fmt.Sprintf("n%dp0", node), fmt.Sprintf("protocol = %q", protocol), `role = "receiver"`, fmt.Sprintf("delay_mechanism = %q", mechanism))
}

// Each even node is an appliance, and the next node takes its time. Node 1 passes that on to node 10.
func TestTimeFromEveryKindOfAppliance(t *testing.T) {
	const settled, lost, end, ptpd, below = 18, 24, 30, 8, 10
	s := lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}, {4, 5}, {6, 7}, {ptpd, ptpd + 1}, {1, below}}, Duration: end * time.Second,
		Nodes: map[int]lab.Node{
			0: ptp4lAppliance(0, lab.NIC{}, "network_transport UDPv4"),
			1: {Config: takes1588(1, "1588-udp4", "e2e") + harness.Port("n1p1")},
			2: ptp4lAppliance(2, lab.NIC{}, "network_transport UDPv4\ndelay_mechanism P2P"),
			3: {Config: takes1588(3, "1588-udp4", "p2p")},
			4: ptp4lAppliance(4, lab.NIC{}, "network_transport L2\ndelay_mechanism P2P"),
			5: {Config: takes1588(5, "1588-l2", "p2p")},
			6: ptp4lAppliance(6, lab.NIC{Port: lab.Settings{"one_step": 1}}, "network_transport L2\ntime_stamping onestep\ntwoStepFlag 0"),
			7: {Config: takes1588(7, "1588-l2", "e2e")},
			// ptpd takes software timestamps, and serves the guest's system clock.
			ptpd:     {Daemon: lab.Ptp4l, Command: "exec ptpd -C -L -n -M -i n8p0 --ptpengine:log_announce_interval=0"},
			ptpd + 1: {Config: takes1588(ptpd+1, "1588-udp4", "e2e")},
		},
		Programs: []string{"ptpd"}, Ignore: []int{0},
		Events: []lab.Event{
			lab.At(lost-1, statuses("up", 1, 3, 5, 7, ptpd+1, below)), lab.At(lost, "crash 0"), lab.At(end-0.5, statuses("lost", 1, below)),
		},
	}
	for _, node := range []int{0, 1, 2, 3, ptpd, ptpd + 1} {
		s.Setup += fmt.Sprintf("ip -n n%d address add 192.0.2.%d/24 dev n%[1]dp0\n", node, node+1)
	}
	r := lab.Test(t, s)

	for node, appliance := range map[int]int{1: 0, 3: 2, 5: 4, 7: 6, below: 0} {
		errors := r.Offset(node, appliance).Between(settled, lost)
		lab.Within(t, fmt.Sprintf("node %d's error", node), errors, steady)
		up := lab.JSON[status.Snapshot](t, r, fmt.Sprint("up", node))
		if errors.Max() > up.WorstCase.Duration() {
			t.Errorf("node %d is %v off, with a worst case of %v", node, errors.Max(), up.WorstCase)
		}
		t.Logf("node %d: rms %.1f ns, worst case %v", node, errors.RMS(), up.WorstCase)
	}
	up := inState(t, r, "up", ptpd+1, status.Locked)
	errors := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[r.Clock(ptpd+1)] - s.Realtime }).Between(settled, lost)
	// Its timestamps are not taken at the wire, and it states no accuracy, so the worst case cannot cover them.
	lab.Within(t, "the error below ptpd", errors, 5*time.Microsecond)
	t.Logf("below ptpd: rms %.0f ns, worst case %v", errors.RMS(), up.WorstCase)

	if inState(t, r, "lost", 1, status.Grandmaster).HoldoverFor == 0 {
		t.Error("the bridge does not hold over")
	}
	for name, class := range map[string]uint8{"up": 6, "lost": 7} {
		if got := inState(t, r, name, below, status.Locked).Domains[0].Best.Class; got != class {
			t.Errorf("%s: the network's grandmaster has class %d, want %d", name, got, class)
		}
	}
}
