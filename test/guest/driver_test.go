//go:build long

package guest

import (
	"testing"
	"time"

	"gptpd/test/harness"
	"gptpd/test/lab"
)

// The driver's faults are checked on ptp4l, so that a test of gptpd cannot pass for want of a fault.
func TestDriverFaultsAreReal(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Daemon: "ptp4l-fast", Duration: 60 * time.Second,
		Events: []lab.Event{
			lab.At(15, "save counters cat /proc/labnic; nic port n1p0 rx_latency 400"),
			lab.At(30, "nic port n1p0 link_reload 1; nic port n1p0 carrier 0"),
			lab.At(31, "nic port n1p0 carrier 1"),
			lab.At(40, "unplug n1p0; save removed ls /sys/class/ptp; nic burn 42000"),
			lab.At(42, "crash 1; nic port n1p0 software 1; replug n1p0; save soft ip netns exec n1 ptp4l -2 -m -i n1p0"),
			lab.At(43, "nic port n1p0 software 0; nic port n1p0 v20only 1; nic port n1p0 speed 100; crash 0; start 0; start 1"),
			lab.At(59, "save speed ip netns exec n0 cat /sys/class/net/n0p0/speed"),
		},
	})
	offset := r.Offset(1, 0)
	lab.Within(t, "the error", offset.Between(13, 15), 50*time.Nanosecond)
	if got := offset.Between(25, 30).RMS(); got < 180 || got > 220 {
		t.Errorf("400 ns of latency one way gives an error of %.0f ns, want half of it", got)
	}
	system := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[1] - s.Realtime })
	lab.Within(t, "the reloaded clock's distance from system time", system.Between(31.02, 31.1), 20*time.Microsecond)
	if got := r.File("removed"); got != "ptp0\n" {
		t.Errorf("with one of two NICs removed the clocks are %q", got)
	}
	harness.Says(t, r.File("soft"), "does not support requested timestamping mode")
	harness.Says(t, r.File("speed"), "100\n")
	lab.Within(t, "the error on the new device", offset.Between(58, 60), lab.Locked)
	if c, err := r.Counters("counters", "n0p0"); err != nil || c.Syncs < 50 || c.MeanTurnaround <= 0 || c.MaxTurnaround > 10*time.Millisecond {
		t.Errorf("the grandmaster's counters are %+v, %v", c, err)
	}
}
