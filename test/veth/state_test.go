package veth

import (
	"bytes"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"gptpd/internal/state"
	"gptpd/status"
)

// stop ends a daemon, which saves its state.
func (d *daemon) stop() {
	d.w.Helper()
	d.signal(syscall.SIGTERM)
	if code := d.wait(); code != 0 {
		d.w.Fatalf("it exited with %d", code)
	}
}

func TestFullDiskLosesNothing(t *testing.T) {
	isolated(t, func(w *world) {
		_, d := w.pair(`pdelay_interval = "125ms"`)
		d.await("the link delay is well known", func(s *status.Snapshot) bool { return s.Ports[0].Exchanges >= 12 })
		w.must(os.MkdirAll(d.path("state"), 0o700))
		w.must(unix.Mount("tmpfs", d.path("state"), "tmpfs", 0, "size=256k"))
		defer unix.Unmount(d.path("state"), unix.MNT_DETACH) //nolint:errcheck // the namespace ends anyway
		d.stop()
		path := state.Path(d.path("state"), "b0")
		if saved, err := state.Load(path); err != nil || len(saved.LinkDelay) != 1 {
			w.Fatalf("it saved %+v: %v", saved, err)
		}
		first, _ := os.ReadFile(path)
		if os.WriteFile(d.path("state/filler"), make([]byte, 1<<20), 0o600) == nil {
			w.Fatal("the disk did not fill")
		}
		d.start(d.runCommand())
		d.awaitLock()
		d.stop()
		if second, _ := os.ReadFile(path); !bytes.Equal(first, second) {
			w.Errorf("the file went from %s to %s", first, second)
		}
		if strings.Count(d.Log(), "no space left") != 1 {
			w.Error("there was not exactly one warning")
		}
	})
}

func TestDamagedStateAndBusyMetricsPortCostOneWarningEach(t *testing.T) {
	isolated(t, func(w *world) {
		w.cable("a0", "b0")
		w.gptpd(leader + port("a0"))
		d := w.newDaemon()
		w.must(w.net.SetUp("lo", true))
		taken, err := net.Listen("tcp", "127.0.0.1:0")
		w.must(err)
		defer taken.Close()
		d.metrics = taken.Addr().String()
		d.configure(port("b0"))
		path := state.Path(d.path("state"), "b0")
		w.must(os.MkdirAll(d.path("state"), 0o700))
		w.must(os.WriteFile(path, []byte(`{"version": 1, "frequ`), 0o600))
		d.start(d.runCommand())
		d.awaitLock()
		d.stop()
		if log := d.Log(); strings.Count(log, "damaged") != 1 || strings.Count(log, "without metrics") != 1 {
			w.Error("there was not exactly one warning of each")
		}
		if _, err := state.Load(path); err != nil {
			w.Error(err)
		}
	})
}
