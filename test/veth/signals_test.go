package veth

import (
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

func TestReload(t *testing.T) {
	isolated(t, func(w *world) {
		_, d := w.pair()
		steps := d.status().Clocks[0].Steps
		reload := func(config, phrase string) *status.Snapshot {
			d.configure(config)
			d.signal(syscall.SIGHUP)
			d.awaitLog(phrase)
			return d.awaitLock()
		}
		fast := port("b0", `pdelay_interval = "250ms"`)
		kept := func(s *status.Snapshot, when string) {
			if got := s.Ports[0].PdelayInterval; got != ptp.SpanOf(250*time.Millisecond) {
				w.Errorf("%s, the Pdelay interval is %v", when, got)
			}
		}
		kept(reload(fast, "the config was reloaded"), "after a reload")
		kept(reload(port("b0", "pdelay_intervall = 1"), "the old one stays"), "after a bad file")
		kept(reload(port("b0")+port("b1"), "keys=port.interface"), "after a new port")
		if s := reload("[clock]\npriority2 = 9\n"+port("b0", "vlan = 3"), "keys=port.vlan"); s.Domains[0].Own.Priority2 != 9 {
			w.Error("a key that needs a restart kept another from being applied")
		}
		if now := d.status().Clocks[0].Steps; now != steps {
			w.Errorf("the clock stepped %d times", now-steps)
		}
	})
}

func TestStall(t *testing.T) {
	isolated(t, func(w *world) {
		w.cable("a0", "b0")
		w.cable("b1", "c0")
		w.gptpd(leader + port("a0"))
		bridge, station := w.gptpd(port("b0")+port("b1")), w.gptpd("[clock]\npriority1 = 255\n"+port("c0"))
		identity := bridge.awaitLock().Grandmaster
		station.await("it follows the grandmaster", func(s *status.Snapshot) bool { return s.Grandmaster == identity })
		was, below := bridge.status(), station.awaitLock()
		wire := w.sniff()
		bridge.signal(syscall.SIGSTOP)
		time.Sleep(700 * time.Millisecond)
		bridge.signal(syscall.SIGCONT)
		bridge.await("it reports a stall", func(s *status.Snapshot) bool { return s.Stalls > was.Stalls })
		if now := bridge.awaitLock().Clocks[0]; now.Jumps != 0 || now.Steps != was.Clocks[0].Steps {
			w.Errorf("the bridge's clock is %+v", now)
		}
		if now := station.awaitLock().Clocks[0]; now.Steps != below.Clocks[0].Steps {
			w.Errorf("the station's clock is %+v", now)
		}
		for _, f := range wire.sent("b1", ptp.FollowUp) {
			if residence := f.Correction.Span().Duration(); residence > 400*time.Millisecond && residence < time.Second {
				w.Errorf("it relayed a Sync that was %v old", residence)
			}
		}
	})
}

func TestShutdownHandsOver(t *testing.T) {
	isolated(t, func(w *world) {
		// With these timeouts, only a farewell can explain a prompt change.
		grandmaster, backup := w.pair("sync_timeout = 255", "announce_timeout = 255")
		own, began := backup.status().Identity, time.Now()
		grandmaster.signal(syscall.SIGTERM)
		if code := grandmaster.wait(); code != 0 {
			w.Errorf("it exited with %d", code)
		}
		backup.await("the backup leads", func(s *status.Snapshot) bool { return s.Grandmaster == own })
		if took := time.Since(began); took > 20*time.Second {
			w.Errorf("that took %v", took)
		}
	})
}

func TestServiceManagerIsTold(t *testing.T) {
	isolated(t, func(w *world) {
		w.cable("a0", "b0")
		w.gptpd(leader + port("a0"))
		d := w.newDaemon()
		manager, err := net.ListenPacket("unixgram", d.path("notify"))
		w.must(err)
		defer manager.Close()
		d.configure(port("b0"))
		command := d.runCommand()
		command.Env = []string{"NOTIFY_SOCKET=" + d.path("notify"), "WATCHDOG_USEC=900000"}
		d.process = w.spawn(command)
		expect := func(prefix string) {
			w.Helper()
			w.must(manager.SetDeadline(time.Now().Add(patience)))
			for message := make([]byte, 1000); ; {
				size, _, err := manager.ReadFrom(message)
				w.must(err)
				if strings.HasPrefix(string(message[:size]), prefix) {
					return
				}
			}
		}
		expect("READY=1")
		expect("STATUS=locked to ")
		expect("WATCHDOG=1")
		expect("WATCHDOG=1")
		d.signal(syscall.SIGHUP)
		expect("RELOADING=1\nMONOTONIC_USEC=")
		expect("READY=1")
		d.signal(syscall.SIGTERM)
		expect("STOPPING=1")
	})
}
