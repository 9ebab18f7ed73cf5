package veth

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/linux/nic"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

func TestMissingInterfaceIsWaitedFor(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("other0", "other1")
		d := w.Gptpd(harness.Port("b0"))
		d.AwaitLog("waiting for the interface")
		if log := d.Log(); !strings.Contains(log, "other0") || !strings.Contains(log, "interface=b0") {
			w.Error("the log does not name the missing interface and those that exist")
		}
		if reason := d.Status().Ports[0].Reason; !strings.Contains(reason, "does not exist") {
			w.Errorf("the reason is %q", reason)
		}
		w.Cable("a0", "b0")
		w.Gptpd(harness.Leader + harness.Port("a0"))
		d.AwaitLock()
		d.AwaitLog("software timestamps")
	})
}

// checkNoLeak upsets a locked pair 100 times.
func checkNoLeak(w *harness.World, down, up func()) {
	_, d := w.Pair()
	upset := func(times int) {
		for range times {
			down()
			d.Await("the port is down", func(s *status.Snapshot) bool { return !s.Ports[0].Up })
			up()
			d.Await("the port is up", func(s *status.Snapshot) bool { return s.Ports[0].Up })
		}
	}
	// The history's file is opened only when the first second has ended.
	d.Await("the history is open", func(s *status.Snapshot) bool {
		_, err := os.Stat(s.History.Path)
		return err == nil
	})
	descriptors := d.Descriptors()
	upset(30)
	memory := d.MemoryKiB()
	upset(70)
	began := time.Now()
	s := d.AwaitLock()
	w.Logf("locked again in %v; memory went from %d to %d KiB", time.Since(began), memory, d.MemoryKiB())
	w.Eventually("every old descriptor is closed", func() bool { return d.Descriptors() <= descriptors })
	if grown := d.MemoryKiB() - memory; grown > 2048 {
		w.Errorf("memory grew by %d KiB", grown)
	}
	if len(s.Clocks) != 1 {
		w.Errorf("the clocks are %+v", s.Clocks)
	}
	if lines := strings.Count(d.Log(), "\n"); lines > 250 {
		w.Errorf("it logged %d lines", lines)
	}
}

func TestLinkDownAndUp(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		checkNoLeak(w, func() { w.Must(w.Net.SetUp("b0", false)) }, func() { w.Must(w.Net.SetUp("b0", true)) })
	})
}

func TestInterfaceRemovedAndAdded(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		checkNoLeak(w, func() { w.Must(w.Net.Remove("b0")) }, func() { w.Cable("a0", "b0") })
	})
}

func TestOtherVLANsAreNotHeard(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Cable("c0", "d0")
		sender := w.Gptpd(harness.Leader + harness.Port("a0", "vlan = 7") + harness.Port("c0", "vlan = 7"))
		d := w.Gptpd(harness.Port("b0", "vlan = 8") + harness.Port("d0"))
		sender.Await("requests have left", func(s *status.Snapshot) bool {
			return min(s.Ports[0].Sent["pdelay_req"], s.Ports[1].Sent["pdelay_req"]) >= 3
		})
		for _, p := range d.Status().Ports {
			if p.Received["pdelay_req"] > 0 {
				w.Errorf("%s heard VLAN 7", p.Interface)
			}
		}
	})
}

func TestRefusalsSayWhatToDo(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		for config, phrase := range map[string]string{
			harness.Port("lo"): "lo: not an Ethernet interface",
			harness.Port("a0", `timestamping = "hardware"`): "a0: the NIC has no hardware timestamps",
		} {
			d := w.NewDaemon()
			d.Configure(config)
			checkRefusal(w.Spawn(d.RunCommand()), phrase)
		}
		// In a user namespace below this one, it has no power over the network.
		d := w.NewDaemon()
		d.Configure(harness.Port("a0"))
		command := d.RunCommand()
		command.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
		checkRefusal(w.Spawn(command), "grant it CAP_NET_RAW")
	})
}

func checkRefusal(p *harness.Process, phrase string) {
	p.World.Helper()
	if code := p.Wait(); code != 1 || !strings.Contains(p.Log(), phrase) || strings.Count(p.Log(), "\n") != 1 {
		p.World.Errorf("exit %d with %q, want 1 and one line with %q", code, p.Log(), phrase)
	}
}

// Without etf the frames leave at once, but their timestamps still come by number, also after sends have failed.
func TestLaunchTimeSocket(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		info, err := nic.Probe("a0")
		w.Must(err)
		socket, err := nic.Open(info, nic.Options{Destination: ptp.Multicast(), Launch: true})
		w.Must(err)
		defer socket.Close()
		var batch nic.Batch
		for round := range byte(6) {
			// A send fails before it takes a number if our end is down, and after if the other is.
			end := []string{"a0", "b0"}[round%2]
			w.Must(w.Net.SetUp(end, false))
			_ = socket.Send([]byte{0xFF}, true, phc.Monotonic())
			w.Must(w.Net.SetUp(end, true))
			w.Eventually("a timestamp comes back with its own frame", func() bool {
				_ = socket.Send([]byte{round}, true, phc.Monotonic())
				return slices.ContainsFunc(socket.Stamps(&batch), func(p nic.Packet) bool { return p.Stamped && string(p.Payload) == string(rune(round)) })
			})
			w.Must(socket.Send([]byte{0x80 | round}, true, phc.Monotonic()))
			var echoes []nic.Packet
			w.Eventually("the next comes back", func() bool { echoes = socket.Stamps(&batch); return len(echoes) > 0 })
			if got := echoes[len(echoes)-1].Payload; len(got) != 1 || got[0] != 0x80|round {
				w.Fatalf("round %d: the timestamp came with %x", round, got)
			}
		}
	})
}
