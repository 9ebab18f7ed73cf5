package veth

import (
	"fmt"
	"os/exec"
	"syscall"
	"testing"

	"gptpd/status"
	"gptpd/test/harness"
)

// ptp4lSensor undoes the gPTP settings that startPtp4l begins with.
const ptp4lSensor = "transportSpecific 0\ndelay_mechanism E2E\nfollow_up_info 0\npath_trace_enabled 0\nassume_two_step 0\nptp_dst_mac 01:1B:19:00:00:00\n"

func runIP(w *harness.World, arguments ...string) {
	w.Helper()
	if output, err := exec.Command(harness.Tool(w.T, "ip"), arguments...).CombinedOutput(); err != nil {
		w.Fatalf("ip %v: %v: %s", arguments, err, output)
	}
}

func awaitPortReason(d *harness.Daemon, code string) string {
	d.World.Helper()
	return d.Await("the port's reason is "+code, func(s *status.Snapshot) bool { return s.Ports[0].ReasonCode == code }).Ports[0].Reason
}

func TestPtp4lFollowsPlain1588OverEthernet(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		d := w.Gptpd(harness.Port("a0", `protocol = "1588-l2"`, `domain = 44`))
		// With software timestamps, ptp4l takes the announced UTC offset off again.
		awaitOffsets(startPtp4l(w, "b0", ptp4lSensor+"slaveOnly 1\ndomainNumber 44\nclockIdentity 020000.fffe.0000bb\n"))
		s := d.Status()
		sensors := s.Ports[0].IEEE1588.Sensors
		if s.State != status.Grandmaster || s.Ports[0].Reason != "" || len(sensors) != 1 || sensors[0].Identity.String() != "020000.fffe.0000bb-1" {
			w.Errorf("the state is %s, and the port %+v with %+v", s.State, s.Ports[0].PortState, sensors)
		}
	}, "ptp4l")
}

func TestPtp4lFollowsUTCOverUDPOnceThereIsAnAddress(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		d := w.Gptpd(harness.Port("a0", `protocol = "1588-udp4"`, `timescale = "utc"`))
		harness.Says(w.T, awaitPortReason(d, "unavailable"), "no IPv4 address")
		// Both ends share a namespace, so the sensor's end must take frames from a local address.
		w.Must(exec.Command("sh", "-c", "cd /proc/sys/net/ipv4/conf; echo 1 > all/accept_local; echo 0 | tee */rp_filter").Run())
		runIP(w, "address", "add", "192.0.2.1/24", "dev", "a0")
		runIP(w, "address", "add", "192.0.2.2/24", "dev", "b0")
		awaitOffsets(startPtp4l(w, "b0", ptp4lSensor+"slaveOnly 1\nnetwork_transport UDPv4\n"))
		if served := d.Status().Ports[0].IEEE1588; served.Timescale != "utc" || len(served.Sensors) != 1 || served.Sensors[0].IP != "192.0.2.2" {
			w.Errorf("it serves %+v", served)
		}
		runIP(w, "address", "flush", "dev", "a0")
		awaitPortReason(d, "unavailable")
	}, "ptp4l", "ip")
}

func TestAnotherTransmitterIsNamedAndCanBeOutranked(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		port := harness.Port("a0", `protocol = "1588-l2"`)
		d := w.Gptpd(port)
		// On a tie in priority1 gptpd would win, and ptp4l would transmit only if it had not heard that in time.
		sensor := startPtp4l(w, "b0", ptp4lSensor+"priority1 127\nannounceReceiptTimeout 2\nclockIdentity 020000.fffe.0000bb\n")
		harness.Says(w.T, awaitPortReason(d, "other_transmitter"), "020000.fffe.0000bb", "announce_priority1")
		d.AwaitLog("also transmits")

		d.Configure(port + "announce_priority1 = 126\n")
		d.Signal(syscall.SIGHUP)
		sensor.AwaitLog(fmt.Sprint("selected best master clock ", d.Status().Identity))
		awaitPortReason(d, "")
	}, "ptp4l")
}
