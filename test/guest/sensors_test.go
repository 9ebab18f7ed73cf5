package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/status"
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

// The second bridge's NIC does only one-step.
func TestSensorsFollowOverEthernetAndUDP(t *testing.T) {
	for name, nic := range map[string]lab.NIC{"i210": lab.I210, "ksz": lab.KSZ} {
		t.Run(name, func(t *testing.T) {
			r := lab.Test(t, lab.Scenario{
				Links: []lab.Link{{0, 1}, {1, 2}, {1, 3}}, Duration: 45 * time.Second,
				Nodes: map[int]lab.Node{1: sensorBridge(nic, "1588-l2", "1588-udp4"), 2: plainSensor(2, "L2"), 3: plainSensor(3, "UDPv4")},
				Setup: "ip -n n1 address add 192.0.2.1/24 dev n1p2; ip -n n3 address add 192.0.2.2/24 dev n3p0",
			})
			follow(t, r, 30, 44, 2, 3)
		})
	}
}

func TestThirtyTwoSensorsBehindAPlainSwitch(t *testing.T) {
	const sensors = 32
	s := lab.Scenario{
		Links: lab.Chain(1), Switch: []int{1}, Duration: 46 * time.Second,
		Nodes:  map[int]lab.Node{1: sensorBridge(lab.I210, "1588-udp4")},
		Setup:  "ip -n n1 address add 192.0.2.1/24 dev n1p1",
		Events: []lab.Event{lab.At(45, statuses("last", 1))},
	}
	for node := 2; node < 2+sensors; node++ {
		s.Switch = append(s.Switch, node)
		s.Nodes[node] = plainSensor(node, "UDPv4")
		s.Setup += fmt.Sprintf("; ip -n n%d address add 192.0.2.%[1]d/24 dev n%[1]dp0", node)
	}
	r := lab.Test(t, s)
	follow(t, r, 30, 45, s.Switch...)
	port := inState(t, r, "last", 1, status.Locked).Ports[1]
	if len(port.IEEE1588.Sensors) != sensors || port.Reason != "" || port.Sent["delay_resp"] != port.Received["delay_req"] {
		t.Errorf("%d sensors are listed, the reason is %q, and it received %v and sent %v", len(port.IEEE1588.Sensors), port.Reason, port.Received, port.Sent)
	}
}
