//go:build long

package guest

import (
	"slices"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/lab"
)

// The sensors are ptp4l, which steps only once. One slews so slowly that it stays behind when the grandmaster's time moves.
func TestTheOffsetsShownAreTheSensorsTrueErrors(t *testing.T) {
	slow := plainSensor(3, "UDPv4")
	slow.Config += "[global]\nmax_frequency 100000\n"
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {1, 2}, {1, 3}}, Duration: 100 * time.Second,
		Nodes: map[int]lab.Node{1: sensorBridge(lab.I210, "1588-l2", "1588-udp4"), 2: plainSensor(2, "L2"), 3: slow},
		Setup: "ip -n n1 address add 192.0.2.1/24 dev n1p2; ip -n n3 address add 192.0.2.2/24 dev n3p0",
		Events: []lab.Event{
			lab.At(40, statuses("before", 1)), lab.At(41, "ip netns exec n0 phc_ctl n0p0 adj 0.05 > /dev/null"), lab.At(98, statuses("after", 1)),
		},
	})
	for name, at := range map[string]float64{"before": 40, "after": 98} {
		s := inState(t, r, name, 1, status.Locked)
		for port, node := range map[int]int{1: 2, 2: 3} {
			sensor := s.Ports[port].IEEE1588.Sensors[0]
			truth := r.Offset(node, 1).Between(at-0.5, at+0.5)[0].Value
			left := name == "after" && node == 3
			// A report is up to a few seconds old, in which time a sensor that slews moves on.
			limit := 100 * time.Nanosecond
			if left {
				limit = 500 * time.Microsecond
			}
			if sensor.Offset == nil || sensor.OffsetMethod != "management" {
				t.Fatalf("%s: sensor %d is %+v", name, node, sensor)
			}
			t.Logf("%s: sensor %d is shown as %v off, and is %v off", name, node, *sensor.Offset, truth)
			if (*sensor.Offset-ptp.SpanOf(truth)).Abs() > ptp.SpanOf(limit) || sensor.FarOff != left || (sensor.Stepped != 0) != left {
				t.Errorf("%s: sensor %d is %+v", name, node, sensor)
			}
		}
		if alarmed := slices.ContainsFunc(s.Alarms, func(a status.Alarm) bool { return a.Name == "sensor_far_off" }); alarmed != (name == "after") {
			t.Errorf("%s: the alarms are %v", name, s.Alarms)
		}
	}
}
