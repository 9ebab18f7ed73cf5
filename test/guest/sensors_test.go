//go:build guest || long

package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/test/harness"
	"gptpd/test/lab"
)

// plainSensor is ptp4l with the defaults of IEEE 1588, as inside a lidar. It steps only once.
func plainSensor(node int, transport string) lab.Node {
	const config = "[global]\nslaveOnly 1\ntx_timestamp_timeout 100\nsummary_interval 6\nnetwork_transport %s\n[n%dp0]\n"
	return lab.Node{Daemon: lab.Ptp4l, Config: fmt.Sprintf(config, transport, node)}
}

// sensorBridge is node 1, with the grandmaster on its first port and then a plain IEEE 1588 port for each protocol.
func sensorBridge(nic lab.NIC, protocols ...string) lab.Node {
	config := harness.Port("n1p0")
	for i, protocol := range protocols {
		config += harness.Port(fmt.Sprint("n1p", i+1), fmt.Sprintf("protocol = %q", protocol))
	}
	return lab.Node{Config: config, NIC: nic}
}

// logSensors gives the figures of the worst of the sensors.
func logSensors(t *testing.T, r *lab.Result, from, to float64, nodes ...int) {
	t.Helper()
	var lock, rms float64
	var worst time.Duration
	for _, node := range nodes {
		errors := r.Offset(node, 0)
		lock = max(lock, errors.Settled(lab.Locked))
		rms = max(rms, errors.Between(from, to).RMS())
		worst = max(worst, errors.Between(from, to).Max())
	}
	t.Logf("within 1 us after %.1f s; then %.1f ns rms, and at most %v", lock, rms, worst)
}

func serveTwoSensors(t *testing.T, nic lab.NIC) {
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {1, 2}, {1, 3}}, Duration: 45 * time.Second,
		Nodes: map[int]lab.Node{1: sensorBridge(nic, "1588-l2", "1588-udp4"), 2: plainSensor(2, "L2"), 3: plainSensor(3, "UDPv4")},
		Setup: "ip -n n1 address add 192.0.2.1/24 dev n1p2; ip -n n3 address add 192.0.2.2/24 dev n3p0",
	})
	follow(t, r, 30, 45, 2, 3)
	logSensors(t, r, 30, 45, 2, 3)
}

func TestSensorsFollowOverEthernetAndUDP(t *testing.T) {
	t.Parallel()
	serveTwoSensors(t, lab.I210)
}
