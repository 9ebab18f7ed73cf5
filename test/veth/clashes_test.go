package veth

import (
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"

	"gptpd/internal/linux/nic"
	"gptpd/status"
	"gptpd/test/harness"
)

func TestOneDaemonToAPort(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		// Holding the name takes no privilege, so it must not keep a daemon out.
		info, err := nic.Probe("b0")
		w.Must(err)
		squatter, err := net.Listen("unix", fmt.Sprintf("@gptpd/port/%d/0", info.Index))
		w.Must(err)
		defer squatter.Close()
		first := w.Gptpd(harness.Leader + harness.Port("a0"))
		w.Gptpd(harness.Port("b0")).AwaitLock()

		second := w.NewDaemon()
		second.Configure(harness.Port("a0"))
		checkRefusal(w.Spawn(second.RunCommand()), "a0: another gptpd")
		first.Kill()
		w.Gptpd(harness.Port("a0")).AwaitLog("started")
	})
}

func TestLongAlternativeName(t *testing.T) {
	const name = "enp0s20f0u1u2u3c2"
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Must(exec.Command("ip", "link", "property", "add", "dev", "b0", "altname", name).Run())
		both := w.NewDaemon()
		both.Configure(harness.Port("b0") + harness.Port(name))
		checkRefusal(w.Spawn(both.RunCommand()), "another [[port]]")
		w.Gptpd(harness.Leader + harness.Port("a0"))
		w.Gptpd(harness.Port(name)).AwaitLock()
	}, "ip")
}

func TestBridgeDeviceIsBlamedAndNotTheNeighbour(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Must(exec.Command("ip", "link", "add", "name", "lan", "up", "type", "bridge").Run())
		w.Must(exec.Command("ip", "link", "set", "dev", "b0", "master", "lan").Run())
		w.Gptpd(harness.Leader + harness.Port("a0"))
		d := w.Gptpd(harness.Port("lan"))
		d.AwaitLog("lan is a Linux bridge")
		d.Await("status names the bridge alone", func(s *status.Snapshot) bool {
			return strings.Contains(s.Reason, "Linux bridge") && !strings.Contains(s.Ports[0].Reason, "neighbour")
		})
	}, "ip")
}

func TestTransmitterNamesANeighbourOnAnotherVLAN(t *testing.T) {
	const automotive = "profile = \"automotive\"\n"
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Gptpd(automotive + harness.Port("b0", `role = "receiver"`, "vlan = 9"))
		w.Gptpd(automotive+harness.Port("a0", `role = "transmitter"`)).Await("the tag is named", func(s *status.Snapshot) bool {
			return s.Ports[0].ReasonCode == "neighbour_unheard" && strings.Contains(s.Ports[0].Reason, "VLAN 9")
		})
	})
}
