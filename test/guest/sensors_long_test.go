//go:build long

package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/lab"
)

func TestSensorsFollowAOneStepNIC(t *testing.T) { serveTwoSensors(t, lab.KSZ) }

// sensorsOnASwitch saves the bridge's status as "last".
func sensorsOnASwitch(sensors int) lab.Scenario {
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
	return s
}

// A frame may wait behind one of 12 us, and the sensor does little to filter that out.
func TestSensorsBehindABusySwitch(t *testing.T) {
	s := sensorsOnASwitch(4)
	s.Faults = []string{"busy 300000"}
	r := lab.Test(t, s)
	for _, node := range s.Switch[1:] {
		lab.Within(t, fmt.Sprintf("sensor %d's error", node), r.Offset(node, 0).Between(30, 45), 12*time.Microsecond)
	}
	logSensors(t, r, 30, 45, s.Switch[1:]...)
}

func TestThirtyTwoSensorsBehindAPlainSwitch(t *testing.T) {
	const sensors = 32
	s := sensorsOnASwitch(sensors)
	r := lab.Test(t, s)
	follow(t, r, 30, 45, s.Switch...)
	logSensors(t, r, 30, 45, s.Switch[1:]...)
	port := inState(t, r, "last", 1, status.Locked).Ports[1]
	if len(port.IEEE1588.Sensors) != sensors || port.Reason != "" || port.Sent["delay_resp"] != port.Received["delay_req"] {
		t.Errorf("%d sensors are listed, the reason is %q, and it received %v and sent %v", len(port.IEEE1588.Sensors), port.Reason, port.Received, port.Sent)
	}
}
