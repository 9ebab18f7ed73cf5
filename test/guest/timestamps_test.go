//go:build guest || long

package guest

import (
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// One bridge, node 1, suffers each fault in turn.
func TestTimestampFaults(t *testing.T) {
	t.Parallel()
	const bounce = "nic port n1p0 carrier 0; sleep 0.2; nic port n1p0 carrier 1"
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(2), Duration: 66 * time.Second,
		Programs: []string{"hwstamp_ctl"}, Modules: []string{"sch_etf"},
		Events: []lab.Event{
			lab.At(6, statuses("start", 1, 2)+"; nic port n1p1 txloss 50000; nic port n1p0 txdelay 3000000"),
			lab.At(14, "nic port n1p1 txloss 0; nic port n1p0 txdelay 50000; nic port n1p1 txdelay 150000000"),
			lab.At(14.13, "nic port n1p1 txdelay 50000"),
			lab.At(16, statuses("lossy", 1, 2)+"; signal 1 STOP; sleep 0.5; signal 1 CONT"),
			lab.At(20, statuses("stalled", 1, 2)+"; on 1 hwstamp_ctl -i n1p0 -t 0 -r 0"),
			lab.At(22, "save stamping on 1 hwstamp_ctl -i n1p0"),
			lab.At(26, statuses("stamping", 1, 2)+"; nic port n1p0 link_reload 1; "+bounce),
			lab.At(32, statuses("reloaded", 1, 2)+"; nic port n1p0 link_reload 3; "+bounce),
			lab.At(38, "nic port n1p0 link_reload 0; nic port n0p0 link_reload 3; "+bounce),
			lab.At(44, statuses("leader", 0, 1, 2)+"; on 1 tc qdisc add dev n1p1 root etf clockid CLOCK_TAI delta 100000"),
			lab.At(60, "status 1 blocked; on 1 tc qdisc del dev n1p1 root"),
			lab.At(65, statuses("end", 1, 2)),
		},
	})
	start := inState(t, r, "start", 1, status.Locked)

	t.Run("a late or lost transmit timestamp costs one sample", func(t *testing.T) {
		s := inState(t, r, "lossy", 1, status.Locked)
		inState(t, r, "lossy", 2, status.Locked)
		if port := s.Ports[1]; port.Role != "transmitter" || dropped(port, "timestamp") <= dropped(start.Ports[1], "timestamp") {
			t.Errorf("the port is %s and dropped %v", port.Role, port.Dropped)
		}
		neverMentions(t, r.LogBetween(1, 6, 16), "event=port", "event=state")
		follow(t, r, 6, 16, 1, 2)
	})
	t.Run("a stall is reported and does no harm", func(t *testing.T) {
		s := inState(t, r, "stalled", 1, status.Locked)
		inState(t, r, "stalled", 2, status.Locked)
		if clock := s.Clocks[0]; s.Stalls != 1 || clock.Jumps != 0 || clock.Steps != start.Clocks[0].Steps {
			t.Errorf("%d stalls, and the clock is %+v", s.Stalls, clock)
		}
		harness.Says(t, r.LogBetween(1, 16, 20), "event=stall")
		follow(t, r, 16, 20, 1, 2)
	})
	t.Run("timestamping is switched on again within 2 s", func(t *testing.T) {
		harness.Says(t, r.File("stamping"), "tx_type 1", "rx_filter 12")
		harness.Says(t, r.LogBetween(1, 20, 22), "timestamps off")
		inState(t, r, "stamping", 1, status.Locked)
		follow(t, r, 20, 26, 1, 2)
	})
	t.Run("a clock reloaded on link-up is put back", func(t *testing.T) {
		if s := inState(t, r, "reloaded", 1, status.Locked); s.Clocks[0].Jumps != 1 {
			t.Errorf("%d jumps were counted, want 1", s.Clocks[0].Jumps)
		}
		harness.Says(t, r.LogBetween(1, 26, 32), "event=clock_jump")
		follow(t, r, 26, 38, 2)
		for _, at := range []float64{26, 32} {
			lab.Within(t, "the reloaded clock's error", r.Offset(1, 0).Between(at+1, at+6), lab.Locked)
			follow(t, r, at+4, at+6, 1)
		}
	})
	t.Run("a grandmaster passes its reload to no one", func(t *testing.T) {
		inState(t, r, "leader", 0, status.Grandmaster)
		for _, node := range []int{1, 2} {
			inState(t, r, "leader", node, status.Locked)
			pace := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[node] - s.At }).Changes()
			lab.Within(t, "a clock's largest move in 10 ms", pace.Between(38, 44), 2*time.Microsecond)
		}
		follow(t, r, 42, 44, 1, 2)
	})
	t.Run("losing all timestamps is said once", func(t *testing.T) {
		log := r.LogBetween(1, 44, 60)
		if n := strings.Count(log, "event=tx_timestamps_lost"); n != 1 {
			t.Errorf("said %d times in:\n%s", n, log)
		}
		harness.Says(t, log, "qdisc=etf", "socket_priority=7")
		if s := lab.JSON[status.Snapshot](t, r, "blocked"); s.State != status.Locked || s.Ports[1].Reason == "" {
			t.Errorf("the bridge is %s and the port's reason is %q", s.State, s.Ports[1].Reason)
		}
		inState(t, r, "end", 2, status.Locked)
		follow(t, r, 64, 66, 1, 2)
	})
}
