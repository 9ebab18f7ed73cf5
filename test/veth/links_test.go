package veth

import (
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/nic"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

func TestMissingInterfaceIsWaitedFor(t *testing.T) {
	isolated(t, func(w *world) {
		w.cable("other0", "other1")
		d := w.gptpd(port("b0"))
		d.awaitLog("waiting for the interface")
		if log := d.Log(); !strings.Contains(log, "other0") || !strings.Contains(log, "interface=b0") {
			w.Error("the log does not name the missing interface and those that exist")
		}
		if reason := d.status().Ports[0].Reason; !strings.Contains(reason, "does not exist") {
			w.Errorf("the reason is %q", reason)
		}
		w.cable("a0", "b0")
		w.gptpd(leader + port("a0"))
		d.awaitLock()
		d.awaitLog("software timestamps")
	})
}

// checkNoLeak upsets a locked pair 100 times.
func checkNoLeak(w *world, down, up func()) {
	_, d := w.pair()
	upset := func(times int) {
		for range times {
			down()
			d.await("the port is down", func(s *status.Snapshot) bool { return !s.Ports[0].Up })
			up()
			d.await("the port is up", func(s *status.Snapshot) bool { return s.Ports[0].Up })
		}
	}
	descriptors := d.descriptors()
	upset(30)
	memory := d.memoryKiB()
	upset(70)
	began := time.Now()
	s := d.awaitLock()
	w.Logf("locked again in %v; memory went from %d to %d KiB", time.Since(began), memory, d.memoryKiB())
	w.eventually("every old descriptor is closed", func() bool { return d.descriptors() <= descriptors })
	if grown := d.memoryKiB() - memory; grown > 2048 {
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
	isolated(t, func(w *world) {
		checkNoLeak(w, func() { w.must(w.net.SetUp("b0", false)) }, func() { w.must(w.net.SetUp("b0", true)) })
	})
}

func TestInterfaceRemovedAndAdded(t *testing.T) {
	isolated(t, func(w *world) {
		checkNoLeak(w, func() { w.must(w.net.Remove("b0")) }, func() { w.cable("a0", "b0") })
	})
}

func TestOtherVLANsAreNotHeard(t *testing.T) {
	isolated(t, func(w *world) {
		w.cable("a0", "b0")
		w.cable("c0", "d0")
		sender := w.gptpd(leader + port("a0", "vlan = 7") + port("c0", "vlan = 7"))
		d := w.gptpd(port("b0", "vlan = 8") + port("d0"))
		sender.await("requests have left", func(s *status.Snapshot) bool {
			return min(s.Ports[0].Sent["pdelay_req"], s.Ports[1].Sent["pdelay_req"]) >= 3
		})
		for _, p := range d.status().Ports {
			if p.Received["pdelay_req"] > 0 {
				w.Errorf("%s heard VLAN 7", p.Interface)
			}
		}
	})
}

func TestRefusalsSayWhatToDo(t *testing.T) {
	isolated(t, func(w *world) {
		w.cable("a0", "b0")
		for config, phrase := range map[string]string{
			port("lo"):                              "lo: not an Ethernet interface",
			port("a0", `timestamping = "hardware"`): "a0: the NIC has no hardware timestamps",
		} {
			d := w.newDaemon()
			d.configure(config)
			checkRefusal(w.spawn(d.runCommand()), phrase)
		}
		// In a user namespace below this one, it has no power over the network.
		d := w.newDaemon()
		d.configure(port("a0"))
		command := d.runCommand()
		command.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
		checkRefusal(w.spawn(command), "grant it CAP_NET_RAW")
	})
}

func checkRefusal(p *process, phrase string) {
	p.w.Helper()
	if code := p.wait(); code != 1 || !strings.Contains(p.Log(), phrase) || strings.Count(p.Log(), "\n") != 1 {
		p.w.Errorf("exit %d with %q, want 1 and one line with %q", code, p.Log(), phrase)
	}
}

// Without etf the frames leave at once, but their timestamps still come by number, also after sends have failed.
func TestLaunchTimeSocket(t *testing.T) {
	isolated(t, func(w *world) {
		w.cable("a0", "b0")
		info, err := nic.Probe("a0")
		w.must(err)
		socket, err := nic.Open(info, nic.Options{Destination: ptp.Multicast(), Launch: true})
		w.must(err)
		defer socket.Close()
		var batch nic.Batch
		for round := range byte(6) {
			// A send fails before it takes a number if our end is down, and after if the other is.
			end := []string{"a0", "b0"}[round%2]
			w.must(w.net.SetUp(end, false))
			_ = socket.Send([]byte{0xFF}, true, phc.Monotonic())
			w.must(w.net.SetUp(end, true))
			w.eventually("a timestamp comes back with its own frame", func() bool {
				_ = socket.Send([]byte{round}, true, phc.Monotonic())
				return slices.ContainsFunc(socket.Stamps(&batch), func(p nic.Packet) bool { return p.Stamped && string(p.Payload) == string(rune(round)) })
			})
			w.must(socket.Send([]byte{0x80 | round}, true, phc.Monotonic()))
			var echoes []nic.Packet
			w.eventually("the next comes back", func() bool { echoes = socket.Stamps(&batch); return len(echoes) > 0 })
			if got := echoes[len(echoes)-1].Payload; len(got) != 1 || got[0] != 0x80|round {
				w.Fatalf("round %d: the timestamp came with %x", round, got)
			}
		}
	})
}
