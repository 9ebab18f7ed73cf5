//go:build guest || long

package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// TestCommonFaults has one small network for each fault, all in one guest.
func TestCommonFaults(t *testing.T) {
	t.Parallel()
	unshared := func(n int) lab.Node { return lab.Node{Config: fmt.Sprintf("[[port]]\ninterface = \"n%dp0\"\n", n)} }
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}, {4, 5}, {6, 7}, {8, 9}}, Switch: []int{10, 11, 12}, Duration: 14 * time.Second,
		Nodes: map[int]lab.Node{
			0: {Config: "[clock]\npriority1 = 100\nutc_offset = 38\nutc_offset_valid = true\n[[port]]\ninterface = \"n0p0\"\n"},
			1: {Extra: systemClock("follow")},
			4: {Daemon: lab.Ptp4l, Config: "[global]\nnetwork_transport L2\ndelay_mechanism P2P\nptp_dst_mac 01:80:C2:00:00:0E\ntx_timestamp_timeout 10\n[n4p0]\n"},
			6: {Config: "profile = \"automotive\"\n[[port]]\ninterface = \"n6p0\"\nrole = \"transmitter\"\n"},
			8: {Priority1: 100}, 10: unshared(10), 11: unshared(11), 12: unshared(12),
		},
		Setup: `date -s 2001-02-03; nic port n2p0 delay 2500; nic port n3p0 delay 2500; nic port n8p0 software 1; nic port n9p0 software 1
echo nobody:x:65534:65534::/:/bin/sh >> /etc/passwd`,
		Events: []lab.Event{
			lab.At(8, "for n in 1 5; do save doctor$n on $n gptpd doctor --listen 3s n${n}p0 & done"),
			lab.At(12, `for n in 0 3 5 7 9 10; do status $n status$n; done; save status1 on 1 su nobody -c "/usr/bin/gptpd status --json"`),
		},
	})

	t.Run("the system clock follows", func(t *testing.T) {
		t.Logf("CLOCK_TAI: at most %v, from %.1f s", taiError(r).Between(6, 14).Max(), taiError(r).Settled(systemLimit))
		lab.Within(t, "CLOCK_TAI", taiError(r).Between(6, 14), systemLimit)
		lab.Within(t, "CLOCK_REALTIME", utcError(r, 38*time.Second).Between(6, 14), systemLimit)
		s := snapshot(t, r, "status1")
		if wantAlarm(t, s, ""); !s.Timescale.TAI || s.Timescale.UTCOffset != 38 || !s.Timescale.UTCOffsetValid {
			t.Errorf("timescale %+v", s.Timescale)
		}
	})
	t.Run("anyone can see which clocks are steered", func(t *testing.T) {
		s := snapshot(t, r, "status1")
		if len(s.Clocks) != 1 || !s.Clocks[0].Steered || s.Clocks[0].Name != "/dev/ptp1" || !s.SystemClock.Active || s.SystemClock.Steps != 1 {
			t.Errorf("clocks %+v, system clock %+v", s.Clocks, s.SystemClock)
		}
	})
	t.Run("a transmitting port shows its neighbour", func(t *testing.T) {
		port, lidar := snapshot(t, r, "status0").Ports[0], snapshot(t, r, "status1").Ports[0]
		if len(port.Neighbours) != 1 || port.Neighbours[0].Identity != lidar.Identity || port.Neighbours[0].Requests < 5 ||
			port.RateRatio == 1 || ptp.Rate(port.RateRatio*lidar.RateRatio-1).Abs() > ptp.PPM {
			t.Errorf("neighbours %+v, rate ratios %v and %v", port.Neighbours, port.RateRatio, lidar.RateRatio)
		}
	})
	t.Run("delay over the limit", func(t *testing.T) {
		wantReason(t, r, "status3", "delay_over_limit", "2.50us", "800", "PHY latency", "max_link_delay")
	})
	t.Run("plain 1588", func(t *testing.T) { wantReason(t, r, "status5", "plain_1588", "IEEE 1588", "802.1AS profile") })
	t.Run("Sync with no Announce", func(t *testing.T) { wantReason(t, r, "status7", "sync_without_announce", "automotive") })
	t.Run("several responders", func(t *testing.T) {
		wantReason(t, r, "status10", "several_responders", "02:00:00:00:00:0c", "02:00:00:00:00:0d", "shared")
	})
	t.Run("software timestamps", func(t *testing.T) {
		s := snapshot(t, r, "status9")
		if s.State != status.Locked || s.Ports[0].Hardware || s.ErrorBound <= 0 || s.ErrorBound > 100e3 {
			t.Errorf("state %s, bound %v, hardware %v", s.State, s.ErrorBound, s.Ports[0].Hardware)
		}
	})
	t.Run("doctor", func(t *testing.T) {
		harness.Says(t, r.File("doctor1"), "hardware timestamps, from /dev/ptp1", "may steer /dev/ptp1", "ptp4l (pid", "000001-1 sends the time of", "0 problems")
		harness.Says(t, r.File("doctor5"), "speaks plain IEEE 1588")
		if healthy, broken := r.File("doctor1.exit"), r.File("doctor5.exit"); healthy != "0\n" || broken != "1\n" {
			t.Errorf("doctor exits %q on a healthy link and %q on a broken one", healthy, broken)
		}
	})
}
