package veth

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"gptpd/internal/serve/mgmt"
	"gptpd/internal/serve/netmap"
	"gptpd/internal/serve/relay"
	"gptpd/ptp"
	"gptpd/test/harness"
)

// named starts a config. Long timeouts bear a busy machine.
func named(name string, priority1 int) string {
	return fmt.Sprintf("[clock]\nname = %q\npriority1 = %d\n[port_defaults]\nsync_timeout = 24\nannounce_timeout = 10\n", name, priority1)
}

func network(d *harness.Daemon, args ...string) string {
	d.World.Helper()
	out, err := exec.Command(harness.Gptpd(d.World.T), append([]string{"network", "--socket", d.Path("status")}, args...)...).CombinedOutput()
	if err != nil {
		d.World.Fatalf("%v: %s", err, out)
	}
	return string(out)
}

func mapFrom(d *harness.Daemon) (m netmap.Map) {
	d.World.Must(json.Unmarshal([]byte(network(d, "--json")), &m))
	return m
}

// awaitTree waits until the map has just these nodes, each as its depth, name and state. A * marks another program.
func awaitTree(d *harness.Daemon, want ...string) (m netmap.Map) {
	d.World.Helper()
	d.World.Retry(func() error {
		m = mapFrom(d)
		var got []string
		for _, n := range m.Nodes {
			state := n.State
			if n.Version == "" {
				state = "*"
			}
			got = append(got, fmt.Sprint(n.Depth, " ", n.Name, " ", state))
		}
		if !slices.Equal(slices.Sorted(slices.Values(got)), want) {
			return fmt.Errorf("the map has %q", got)
		}
		return nil
	})
	return m
}

// pmc keeps pmc's input open for a while, as pmc alone waits only 100 ms for replies.
func pmc(w *harness.World, socket, request string) string {
	const script = `{ echo "$3"; sleep 0.5; } | "$0" -u -t 1 -b 8 -s "$1" -i "$2"`
	out, err := exec.Command("sh", "-c", script, harness.Tool(w.T, "pmc"), socket, w.WriteFile("pmc", ""), request).CombinedOutput()
	if err != nil {
		w.Fatalf("%v: %s", err, out)
	}
	return squeezed(string(out))
}

func TestMapAndPmcCrossBothPrograms(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Cable("b1", "c0")
		w.Cable("c1", "d0")
		front := w.Gptpd(named("front", 100) + harness.Port("a0"))
		bridge := w.NewDaemon()
		bridge.Management = bridge.Path("pmc")
		bridge.Configure(named("bridge", 248) + harness.Port("b0", `asymmetry_bound = "8ns"`) + harness.Port("b1"))
		bridge.Start(bridge.RunCommand())
		startPtp4l(w, "c0", "userDescription theirs;rack 2\nsyncReceiptTimeout 24\npriority1 250\n[c1]\n")
		rear := w.Gptpd(named("rear", 248) + harness.Port("d0"))

		var m netmap.Map
		for _, d := range []*harness.Daemon{rear, front} {
			m = awaitTree(d, "0 front grandmaster", "1 bridge locked", "2 theirs *", "3 rear locked")
		}
		if link := m.Nodes[1].Link; !link.Calibrated || link.ParentInterface != "a0" || m.Nodes[2].Link.Delay == 0 || m.Nodes[3].WorstCase == 0 {
			w.Errorf("the map is %+v", m)
		}
		w.Log("\n", network(bridge))
		harness.Says(t, network(bridge, "--dot"), fmt.Sprintf("%q -> %q", m.Nodes[2].Identity, m.Nodes[3].Identity))

		for _, socket := range []string{bridge.Management, "/run/ptp4l"} {
			w.Retry(func() error {
				if out := pmc(w, socket, "GET CURRENT_DATA_SET"); strings.Count(out, "RESPONSE MANAGEMENT CURRENT") != 4 {
					return fmt.Errorf("pmc at %s got %s", socket, out)
				}
				return nil
			})
		}
		w.Eventually("a SET from the wire is refused", func() bool {
			return strings.Contains(pmc(w, "/run/ptp4l", "SET PRIORITY2 7"), m.Nodes[1].Identity.String()+"-0 seq 0 RESPONSE MANAGEMENT_ERROR_STATUS")
		})
		for _, d := range []*harness.Daemon{front, bridge, rear} {
			if priority := d.Status().Domains[0].Own.Priority2; priority != 248 {
				w.Errorf("priority2 is %d", priority)
			}
		}

		rear.Stop()
		awaitTree(front, "0 front grandmaster", "1 bridge locked", "2 theirs *")
		harness.Says(t, network(front), "The view ends at port 2 of theirs")
	}, "ptp4l", "pmc")
}

func TestARequestEndsInARing(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		const nodes = 4
		var ring []*harness.Daemon
		for i := range nodes {
			w.Cable(fmt.Sprint("right", i), fmt.Sprint("left", (i+1)%nodes))
		}
		for i := range nodes {
			ring = append(ring, w.Gptpd(named(fmt.Sprint("n", i), 100+i)+harness.Port(fmt.Sprint("left", i))+harness.Port(fmt.Sprint("right", i))))
		}
		awaitTree(ring[2], "0 n0 grandmaster", "1 n1 locked", "1 n3 locked", "2 n2 locked")
		wire := w.Sniff()
		harness.Says(t, network(ring[2], "--dot"), "style=dotted")
		crossings := map[string]int{}
		for _, frame := range wire.Management() {
			if m, ok := relay.Trim(frame.Data[14:]); ok {
				// All but the count of hops tells one message from another.
				m[45] = 0
				crossings[frame.Port+string(m)]++
			}
		}
		for message, count := range crossings {
			if count > 1 {
				w.Errorf("%q was sent %d times", message, count)
			}
		}
		if len(crossings) == 0 {
			w.Error("no management message was seen")
		}
	})
}

func TestMapShowsASplitAndWhereItEnds(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Cable("b1", "c0")
		w.Cable("c1", "d0")
		front := w.Gptpd(named("front", 100) + harness.Port("a0"))
		w.Gptpd(named("left", 248) + harness.Port("b0") + harness.Port("b1", `role = "transmitter"`))
		rival := w.Gptpd(named("rival", 200) + harness.Port("c0", `role = "transmitter"`) + harness.Port("c1"))
		rear := w.Gptpd(named("rear", 248) + harness.Port("d0"))
		awaitTree(front, "0 front grandmaster", "0 rival grandmaster", "1 left locked", "1 rear locked")
		harness.Says(t, network(front), "2 grandmasters")

		config, err := os.ReadFile(rear.Path("config"))
		w.Must(err)
		config = bytes.Replace(config, []byte("[management]\n"), []byte("[management]\nnetwork = \"off\"\n"), 1)
		w.Must(os.WriteFile(rear.Path("config"), bytes.Replace(config, []byte("rear"), []byte("quiet"), 1), 0o600))
		rear.Signal(syscall.SIGHUP)
		awaitTree(rear, "0 quiet locked")
		harness.Says(t, network(rear), "The view ends at d0 of quiet", "management.network")
		awaitTree(rival, "0 front grandmaster", "0 rival grandmaster", "1 left locked")
		harness.Says(t, network(front), fmt.Sprintf("The view ends at c1 of rival: %v does not answer", rear.Status().Identity))
	})
}

func TestManagementIsSignedAndCheckedWhereThePortSigns(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Cable("b1", "c0")
		w.Cable("b2", "d0")
		wire := w.Sniff()
		keys := w.WriteFile("keys", "[security_association]\nspp 1\n1 SHA256-128 first\n[security_association]\nspp 2\n1 SHA256 second\n")
		w.Must(os.Chmod(keys, 0o600))
		keyFile := fmt.Sprintf("[authentication]\nkey_file = %q\n", keys)
		signed := func(port string, spp int) string { return harness.Port(port, fmt.Sprint("spp = ", spp), "key_id = 1") }
		front := w.Gptpd(named("front", 100) + keyFile + signed("a0", 1))
		w.Gptpd(named("bridge", 248) + keyFile + signed("b0", 1) + signed("b1", 2) + signed("b2", 2))
		rear := w.Gptpd(named("rear", 248) + keyFile + signed("c0", 2))
		keyless := w.Gptpd(named("keyless", 255) + harness.Port("d0"))

		// The one with no key can read a request, but nothing that it sends is taken.
		for _, d := range []*harness.Daemon{front, rear} {
			awaitTree(d, "0 front grandmaster", "1 bridge locked", "2 rear locked")
		}
		if m := mapFrom(keyless); len(m.Nodes) != 1 {
			w.Errorf("with no key it sees %+v", m.Nodes)
		}
		seen := 0
		for _, frame := range wire.Management() {
			if payload := frame.Data[14:]; frame.Port != "d0" {
				seen++
				const tlvAt, signature = 48, 0x8009
				if rest := payload[tlvAt+4+binary.BigEndian.Uint16(payload[tlvAt+2:]):]; len(rest) < 2 || binary.BigEndian.Uint16(rest) != signature {
					w.Errorf("%s sent %x", frame.Port, payload)
				}
			}
		}
		if seen == 0 {
			w.Error("no management message was seen")
		}
	})
}

// managementFlood makes new requests for every node's report, each from another asker.
func managementFlood() func(buffer []byte) []byte {
	question, count := mgmt.Questions(0)[0], 0
	return func(buffer []byte) []byte {
		count++
		question.SetExchange(ptp.PortIdentity{Clock: ptp.ClockIdentity{0xEE, byte(count >> 16)}, Port: 1}, uint16(count))
		return append(buffer[:0], question...)
	}
}

func TestFloodOfManagement(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		bridge := checkFlood(w, managementFlood())
		taken := bridge.Received["management"] - bridge.Dropped["management_limit"]
		w.Logf("it read %d requests, took %d, and sent %d replies", bridge.Received["management"], taken, bridge.Sent["management"])
		// Each of the three nodes answers in up to two parts.
		if limit := relay.RequestBurst + uint64(harness.Patience.Seconds())*relay.RequestRate; taken > limit || bridge.Sent["management"] > 6*taken || bridge.Sent["management"] == 0 {
			w.Error("the flood was not limited, or not answered")
		}
	})
}
