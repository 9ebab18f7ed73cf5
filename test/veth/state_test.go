package veth

import (
	"bytes"
	"net"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"gptpd/internal/daemon/state"
	"gptpd/status"
	"gptpd/test/harness"
)

func TestFullDiskLosesNothing(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		_, d := w.Pair(`pdelay_interval = "125ms"`)
		d.Await("the link delay is well known", func(s *status.Snapshot) bool { return s.Ports[0].Exchanges >= 12 })
		w.Must(os.MkdirAll(d.Path("state"), 0o700))
		w.Must(unix.Mount("tmpfs", d.Path("state"), "tmpfs", 0, "size=256k"))
		defer unix.Unmount(d.Path("state"), unix.MNT_DETACH) //nolint:errcheck // the namespace ends anyway
		d.Stop()
		path := state.Path(d.Path("state"), "b0")
		if saved, err := state.Load(path); err != nil || len(saved.LinkDelay) != 1 {
			w.Fatalf("it saved %+v: %v", saved, err)
		}
		first, _ := os.ReadFile(path)
		if os.WriteFile(d.Path("state/filler"), make([]byte, 1<<20), 0o600) == nil {
			w.Fatal("the disk did not fill")
		}
		d.Start(d.RunCommand())
		d.AwaitLock()
		d.Stop()
		if second, _ := os.ReadFile(path); !bytes.Equal(first, second) {
			w.Errorf("the file went from %s to %s", first, second)
		}
		if strings.Count(d.Log(), "no space left") != 2 {
			w.Error("there was not exactly one warning for the state, and one for the history")
		}
	})
}

func TestDamagedStateAndBusyMetricsPortCostOneWarningEach(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Gptpd(harness.Leader + harness.Port("a0"))
		d := w.NewDaemon()
		w.Must(w.Net.SetUp("lo", true))
		taken, err := net.Listen("tcp", "127.0.0.1:0")
		w.Must(err)
		defer taken.Close()
		d.Metrics = taken.Addr().String()
		d.Configure(harness.Port("b0"))
		path := state.Path(d.Path("state"), "b0")
		w.Must(os.MkdirAll(d.Path("state"), 0o700))
		w.Must(os.WriteFile(path, []byte(`{"version": 1, "frequ`), 0o600))
		d.Start(d.RunCommand())
		d.AwaitLock()
		d.Stop()
		if log := d.Log(); strings.Count(log, "damaged") != 1 || strings.Count(log, "without metrics") != 1 {
			w.Error("there was not exactly one warning of each")
		}
		if _, err := state.Load(path); err != nil {
			w.Error(err)
		}
	})
}
