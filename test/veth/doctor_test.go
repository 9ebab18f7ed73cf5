package veth

import (
	"strings"
	"testing"

	"gptpd/status"
	"gptpd/test/harness"
)

func TestDoctorOnVeth(t *testing.T) {
	t.Parallel()
	out := harness.Script(t, `
echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6 || true
save nothing gptpd doctor
pair quiet far
save quiet gptpd doctor --listen 300ms quiet missing
ip -s link show quiet | tail -n 1 | { read -r bytes frames rest; echo "$frames" > sent; }

pair a0 b0
gptpd run --config a.toml & gptpd run --config b.toml &
gptpd status --socket b.status --wait --timeout 60s
save live gptpd doctor b0
save unprivileged setpriv --bounding-set -all gptpd doctor b0
`, map[string]string{
		"a.toml": harness.ScriptConfig("a") + "vlan = 5\n[clock]\npriority1 = 100\nidentity = \"020000.fffe.000001\"\n[[port]]\ninterface = \"a0\"\n",
		"b.toml": harness.ScriptConfig("b") + "vlan = 5\n[[port]]\ninterface = \"b0\"\n",
	}, "setpriv")
	harness.Says(t, out.File("nothing"), "no Ethernet interface is up", "lacks CAP_SYS_TIME")
	harness.Says(t, out.File("quiet"), "only software timestamps", "heard no PTP message", "no such interface", "1 problem,")
	harness.Says(t, out.File("live"), "gptpd (pid", "020000.fffe.000001-1 sends the time of", "this machine) sends", "Sync every", "port.vlan = 5", "0 problems")
	harness.Says(t, out.File("unprivileged"), "CAP_NET_RAW, to send", "cannot listen")
	if sent, exits := out.File("sent"), out.File("quiet.exit")+out.File("live.exit"); sent != "0\n" || exits != "1\n0\n" {
		t.Errorf("doctor sent %q frames, and exited %q", sent, exits)
	}
}

// A sensor's port has no socket for the other transport, so it is doctor that hears such a device for the daemon.
func TestASensorInAnotherTransportIsNamedAndThenServed(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		runIP(w, "address", "add", "192.0.2.1/24", "dev", "a0")
		d := w.Gptpd(harness.Port("a0", `protocol = "1588-udp4"`))
		startPtp4l(w, "b0", ptp4lSensor+"priority1 200\ndomainNumber 24\nannounceReceiptTimeout 2\nlogAnnounceInterval -2\n")
		const protocol, domain = `protocol = "1588-l2"`, "domain = 24"
		named := d.Await("the port names a setting", func(s *status.Snapshot) bool { return strings.Contains(s.Ports[0].Reason, protocol) })
		harness.Says(w.T, named.Ports[0].Reason, domain, "G.8275.1")
		d.Stop()

		d = w.Gptpd(harness.Port("a0", protocol, domain))
		d.Await("it serves the sensor", func(s *status.Snapshot) bool { return s.Ports[0].Reason == "" && len(s.Ports[0].IEEE1588.Sensors) == 1 })
	}, "ptp4l", "ip")
}
