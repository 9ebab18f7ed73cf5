//go:build long

package guest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// The grandmaster's time moves by 50 ms at stepAt. The bridge's status is saved each second for a while before that, and again at the end.
const firstLook, looks, stepAt, lookAgain = 35, 10, 46, 72

// A watchedSensor hangs on the bridge's port with the number before its node's.
type watchedSensor struct {
	name   string
	node   int
	method string
	// settled limits how far the offset shown may be from the true error, and slewing does so while the sensor is left behind. It is 0 if it follows.
	settled, slewing time.Duration
	alarm            bool
}

// ptpdSensor takes software timestamps, and its clock is the guest's system clock.
func ptpdSensor(node int, options string) lab.Node {
	return lab.Node{Daemon: lab.Ptp4l, Command: fmt.Sprintf("exec ptpd -C -L -s -i n%dp0 %s", node, options)}
}

func sensorsOfEveryKind() lab.Scenario {
	slow := plainSensor(3, "UDPv4")
	const slewsSlowly = "[global]\nmax_frequency 100000\n"
	slow.Config += slewsSlowly
	bridge := sensorBridge(lab.I210, "1588-l2", "1588-udp4", "1588-udp4", "1588-udp4")
	bridge.Config += "expect_sensors = 2\n" + harness.Port("n1p5", `max_neighbour_offset = "1ms"`)
	s := lab.Scenario{
		Links: []lab.Link{{0, 1}, {1, 2}, {1, 3}, {1, 4}, {1, 5}, {1, 6}}, Duration: (lookAgain + looks) * time.Second, Programs: []string{"ptpd", "phc_ctl"},
		Nodes: map[int]lab.Node{
			1: bridge, 2: plainSensor(2, "L2"), 3: slow, 4: ptpdSensor(4, ""),
			5: ptpdSensor(5, "--clock:no_adjust=Y --ptpengine:management_enable=N"),
			6: {Daemon: lab.Ptp4l, Extra: slewsSlowly + "step_threshold 0\n"},
		},
	}
	for node := 3; node <= 5; node++ {
		s.Setup += fmt.Sprintf("ip -n n1 address add 10.0.%d.1/24 dev n1p%d; ip -n n%[1]d address add 10.0.%[1]d.2/24 dev n%[1]dp0\n", node, node-1)
	}
	look := func(from int) {
		for at := from; at < from+looks; at++ {
			s.Events = append(s.Events, lab.At(float64(at), fmt.Sprintf("status 1 at%d", at)))
		}
	}
	look(firstLook)
	s.Events = append(s.Events, lab.At(stepAt, "ip netns exec n0 phc_ctl n0p0 adj 0.05 > /dev/null"))
	look(lookAgain)
	s.Events = append(s.Events, lab.At(lookAgain+looks-0.5, "save text on 1 gptpd status; save history on 1 gptpd history --since 15s --json"))
	return s
}

// trueError returns a sensor's clock minus the bridge's, that long before a status was saved.
func trueError(r *lab.Result, sensor watchedSensor, at int, age ptp.Span) ptp.Span {
	errors := r.Offset(sensor.node, 1)
	if strings.HasPrefix(sensor.name, "ptpd") {
		errors = r.Series(func(s lab.Sample) time.Duration { return s.Realtime + 37*time.Second - s.Clocks[r.Clock(1)] })
	}
	from := float64(at) - age.Seconds()
	return ptp.SpanOf(errors.Between(from, from+1)[0].Value)
}

// worstMiss checks what the statuses from a time on say of a sensor, and returns how far its offset was from the true error.
func worstMiss(t *testing.T, r *lab.Result, sensor watchedSensor, from int) (worst ptp.Span) {
	t.Helper()
	behind := from > stepAt && sensor.slewing != 0
	for at := from; at < from+looks; at++ {
		s := snapshot(t, r, fmt.Sprint("at", at))
		listed := s.Ports[sensor.node-1].IEEE1588.Sensors
		if len(listed) != 1 || listed[0].OffsetMethod != sensor.method {
			t.Fatalf("at %d s, %s is listed as %+v", at, sensor.name, listed)
		}
		shown := listed[0]
		worst = max(worst, (*shown.Offset - trueError(r, sensor, at, shown.OffsetAge)).Abs())
		named := slices.ContainsFunc(s.Alarms, func(a status.Alarm) bool {
			return a.Name == "sensor_far_off" && strings.Contains(a.Text, shown.Identity.String())
		})
		if far := behind && sensor.alarm; shown.FarOff != far || named != far || (shown.Stepped != 0) != behind {
			t.Errorf("at %d s, %s is %+v, and the alarms are %v", at, sensor.name, shown, s.Alarms)
		}
	}
	return worst
}

func TestTheOffsetsShownAreTheSensorsTrueErrors(t *testing.T) {
	r := lab.Test(t, sensorsOfEveryKind())
	// A report is of the sensor's last Sync, since when one that slews at 500 ppm has moved by up to 63 us.
	const software, slewing = 100 * time.Microsecond, 200 * time.Microsecond
	for _, sensor := range []watchedSensor{
		{"ptp4l", 2, "management", steady, 0, false},
		{"ptp4l that slews slowly", 3, "management", steady, slewing, true},
		{"ptpd", 4, "management", software, slewing, true},
		// The standard lets the time in a Delay_Req be a second out, so 50 ms raises no alarm.
		{"ptpd with no management", 5, "delay_req", software, slewing, false},
	} {
		before, after := worstMiss(t, r, sensor, firstLook), worstMiss(t, r, sensor, lookAgain)
		t.Logf("%s: shown within %v of its true error of %v; after the step, within %v of %v",
			sensor.name, before, trueError(r, sensor, firstLook, 0), after, trueError(r, sensor, lookAgain, 0))
		if before > ptp.SpanOf(sensor.settled) || after > ptp.SpanOf(max(sensor.settled, sensor.slewing)) {
			t.Errorf("%s: that is too far", sensor.name)
		}
		if sensor.slewing != 0 && !strings.Contains(r.File("history"), snapshot(t, r, fmt.Sprint("at", lookAgain)).Ports[sensor.node-1].IEEE1588.Sensors[0].Identity.String()) {
			t.Errorf("%s is not in the history", sensor.name)
		}
	}

	var worst ptp.Span
	for at := firstLook; at < firstLook+looks; at++ {
		s := snapshot(t, r, fmt.Sprint("at", at))
		harness.Says(t, wantAlarm(t, s, "sensor_missing"), "n1p4 has 1 of the 2")
		neighbour := s.Ports[5].NeighbourTime
		if neighbour == nil || neighbour.Visibility != status.Visible {
			t.Fatalf("at %d s, the gPTP neighbour's time is %+v", at, neighbour)
		}
		worst = max(worst, (neighbour.Offset - trueError(r, watchedSensor{node: 6}, at, 0)).Abs())
	}
	t.Logf("a gPTP neighbour: shown within %v of its true error", worst)
	if worst > ptp.SpanOf(steady) {
		t.Error("that is too far")
	}
	harness.Says(t, r.File("text"), "by its own report", "by the time in its Delay_Req", "FAR OFF", "max_neighbour_offset", "heard the old time before a step of +50.")
}
