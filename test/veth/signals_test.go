package veth

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

func TestReload(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		_, d := w.Pair()
		steps := d.Status().Clocks[0].Steps
		reload := func(config, phrase string) *status.Snapshot {
			d.Configure(config)
			d.Signal(syscall.SIGHUP)
			d.AwaitLog(phrase)
			return d.AwaitLock()
		}
		fast := harness.Port("b0", `pdelay_interval = "250ms"`)
		kept := func(s *status.Snapshot, when string) {
			if got := s.Ports[0].PdelayInterval; got != ptp.SpanOf(250*time.Millisecond) {
				w.Errorf("%s, the Pdelay interval is %v", when, got)
			}
		}
		kept(reload(fast, "the config was reloaded"), "after a reload")
		kept(reload(harness.Port("b0", "pdelay_intervall = 1"), "the old one stays"), "after a bad file")
		kept(reload(harness.Port("b0")+harness.Port("b1"), "keys=port.interface"), "after a new port")
		if s := reload("[clock]\npriority2 = 9\n"+harness.Port("b0", "vlan = 3"), "keys=port.vlan"); s.Domains[0].Own.Priority2 != 9 {
			w.Error("a key that needs a restart kept another from being applied")
		}
		if now := d.Status().Clocks[0].Steps; now != steps {
			w.Errorf("the clock stepped %d times", now-steps)
		}
	})
}

func TestStall(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Cable("b1", "c0")
		w.Gptpd(harness.Leader + harness.Port("a0"))
		bridge, station := w.Gptpd(harness.Port("b0")+harness.Port("b1")), w.Gptpd("[clock]\npriority1 = 255\n"+harness.Port("c0"))
		identity := bridge.AwaitLock().Grandmaster
		station.Await("it follows the grandmaster", func(s *status.Snapshot) bool { return s.Grandmaster == identity })
		was, below := bridge.Status(), station.AwaitLock()
		bridge.Signal(syscall.SIGSTOP)
		time.Sleep(700 * time.Millisecond)
		bridge.Signal(syscall.SIGCONT)
		bridge.Await("it reports a stall", func(s *status.Snapshot) bool { return s.Stalls > was.Stalls })
		if now := bridge.AwaitLock().Clocks[0]; now.Jumps != 0 || now.Steps != was.Clocks[0].Steps {
			w.Errorf("the bridge's clock is %+v", now)
		}
		if now := station.AwaitLock().Clocks[0]; now.Steps != below.Clocks[0].Steps {
			w.Errorf("the station's clock is %+v", now)
		}
		// The wire cannot show this: a stand-in has a large correctionField too, as it repeats the last origin.
		if residence := bridge.Status().Ports[1].Residence.Max.Duration(); residence == 0 || residence > 400*time.Millisecond {
			w.Errorf("the oldest Sync that it relayed was %v old", residence)
		}
	})
}

func TestShutdownHandsOver(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		// With these timeouts, only a farewell can explain a prompt change.
		grandmaster, backup := w.Pair("sync_timeout = 255", "announce_timeout = 255")
		own, began := backup.Status().Identity, time.Now()
		grandmaster.Signal(syscall.SIGTERM)
		if code := grandmaster.Wait(); code != 0 {
			w.Errorf("it exited with %d", code)
		}
		backup.Await("the backup is grandmaster", func(s *status.Snapshot) bool { return s.Grandmaster == own })
		if took := time.Since(began); took > 20*time.Second {
			w.Errorf("that took %v", took)
		}
	})
}

func TestServiceManagerIsTold(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Gptpd(harness.Leader + harness.Port("a0"))
		d := w.NewDaemon()
		manager, err := net.ListenPacket("unixgram", d.Path("notify"))
		w.Must(err)
		defer manager.Close()
		d.Configure(harness.Port("b0"))
		command := d.RunCommand()
		command.Env = []string{"NOTIFY_SOCKET=" + d.Path("notify"), "WATCHDOG_USEC=900000"}
		d.Process = w.Spawn(command)
		expect := func(prefix string) {
			w.Helper()
			w.Must(manager.SetDeadline(time.Now().Add(harness.Patience)))
			for message := make([]byte, 1000); ; {
				size, _, err := manager.ReadFrom(message)
				w.Must(err)
				if strings.HasPrefix(string(message[:size]), prefix) {
					return
				}
			}
		}
		expect("READY=1")
		expect("STATUS=locked to ")
		expect("WATCHDOG=1")
		expect("WATCHDOG=1")
		d.Signal(syscall.SIGHUP)
		expect("RELOADING=1\nMONOTONIC_USEC=")
		expect("READY=1")
		d.Signal(syscall.SIGTERM)
		expect("STOPPING=1")
	})
}

func TestAConfigThatCannotBeReadBlocksNoSignal(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		d := w.Gptpd(harness.Port("a0"))
		w.Must(os.Remove(d.Path("config")))
		w.Must(syscall.Mkfifo(d.Path("config"), 0o600))
		// The pipe opens for writing only once the daemon has it open, and then gives that nothing to read.
		awaitReader := func() {
			w.Retry(func() error {
				writer, err := os.OpenFile(d.Path("config"), os.O_WRONLY|syscall.O_NONBLOCK, 0)
				if err == nil {
					w.Cleanup(func() { _ = writer.Close() })
				}
				return err
			})
		}
		d.Signal(syscall.SIGHUP)
		awaitReader()
		d.Stop()

		d.Process = w.Spawn(d.RunCommand())
		awaitReader()
		d.Stop()
	})
}

func TestAStepOnRequestEndsASlew(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		// The software clocks start on TAI, so these two start a second apart.
		w.Gptpd(harness.Leader + "utc_offset = 38\n" + harness.Port("a0"))
		d := w.Gptpd("[clock]\nstep_policy = \"slew\"\nfirst_step_threshold = \"off\"\n" + harness.Port("b0"))
		d.Await("it slews", func(s *status.Snapshot) bool { return strings.Contains(s.Reason, "slewing takes") })
		said, err := exec.Command(harness.Gptpd(w.T), "step", "--socket", d.Path("status")).CombinedOutput()
		w.Must(err)
		harness.Says(w.T, string(said), "behind the time")
		d.AwaitLog("uid=0")
		d.AwaitLock()
	})
}
