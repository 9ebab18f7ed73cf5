package veth

import (
	"syscall"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

func firstSensor(holds func(status.Sensor) bool) func(*status.Snapshot) bool {
	return func(s *status.Snapshot) bool {
		sensors := s.Ports[0].IEEE1588.Sensors
		return len(sensors) > 0 && holds(sensors[0])
	}
}

// ptp4l runs free here, so it stays off by the 5 s that the daemon adds to the system clock.
func TestASensorIsAskedForItsOffsetUntilThatIsSwitchedOff(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		config := "[clock]\ntimescale = \"utc\"\n[system_clock]\nmode = \"source\"\nutc_offset = 5\n" + harness.Port("a0", `protocol = "1588-l2"`)
		d := w.Gptpd(config)
		startPtp4l(w, "b0", ptp4lSensor+"slaveOnly 1\nclockIdentity 020000.fffe.0000bb\n")
		s := d.Await("the sensor is far off", firstSensor(func(sensor status.Sensor) bool { return sensor.FarOff }))
		sensor := s.Ports[0].IEEE1588.Sensors[0]
		if sensor.OffsetMethod != "management" || (*sensor.Offset+ptp.SpanOf(5*time.Second)).Abs() > ptp.SpanOf(time.Second) {
			w.Errorf("its offset is %v by %q", *sensor.Offset, sensor.OffsetMethod)
		}
		d.AwaitLog("alarm sensor_far_off: sensor 020000.fffe.0000bb-1")

		d.Configure(config + "ask_sensors = false\n")
		d.Signal(syscall.SIGHUP)
		d.Await("its offset cannot be seen", firstSensor(func(sensor status.Sensor) bool { return sensor.Offset == nil && !sensor.FarOff }))
		d.AwaitLog("alarm sensor_far_off has ended")
	}, "ptp4l")
}

// ptpd takes off an offset that is marked valid. So one that was never added, as with phc2sys -O 0, must not be.
func TestTheUTCOffsetIsValidOnlyIfItWasAdded(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		sniffer := w.Sniff()
		for port, offset := range map[string]string{"a0": `"auto"`, "a1": "0"} {
			w.Cable(port, "far-"+port)
			w.Gptpd("[system_clock]\nmode = \"source\"\nutc_offset = " + offset + "\n" + harness.Port(port, `protocol = "1588-l2"`))
		}
		for port, valid := range map[string]bool{"a0": true, "a1": false} {
			w.Eventually(port+" announces", func() bool { return len(sniffer.Sent(port, ptp.Announce)) > 0 })
			if announce := sniffer.Sent(port, ptp.Announce)[0]; (announce.Flags&ptp.UTCOffsetValid != 0) != valid {
				w.Errorf("%s announces %+v", port, announce.Message)
			}
		}
	})
}
