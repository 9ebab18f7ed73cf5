//go:build guest || long

package guest

import (
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// TestOddInterfaces has one small network for each kind, all in one guest.
func TestOddInterfaces(t *testing.T) {
	t.Parallel()
	const leader = "[clock]\npriority1 = 100\n"
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {0, 1}, {2, 3}, {4, 5}, {6, 7}, {8, 9}, {9, 10}, {11, 12}}, Duration: 14 * time.Second,
		Modules: []string{"bonding", "macvlan", "8021q"},
		Nodes: map[int]lab.Node{
			1: {Config: harness.Port("bond0"), NewClockAt: []int{1}},
			2: {Priority1: 100}, 3: {Config: harness.Port("upper")},
			4: {Config: leader + harness.Port("tagged")}, 5: {Config: harness.Port("tagged")},
			6: {Priority1: 100}, 7: {NIC: lab.NIC{Clock: lab.Settings{"cross": 1}}},
			8: {Priority1: 100}, 9: {NIC: lab.LAN966x}, 10: {NIC: lab.Stmmac},
			11: {Priority1: 100}, 12: {Late: true},
		},
		Setup: `ip -n n1 link add bond0 type bond mode active-backup miimon 100
for p in n1p0 n1p1; do ip -n n1 link set $p down; ip -n n1 link set $p master bond0; done; ip -n n1 link set bond0 up
ip -n n3 link add upper link n3p0 up type macvlan
for n in n4 n5; do ip -n $n link add tagged link ${n}p0 up type vlan id 5; done
mv /dev/ptp13 /dev/late`,
		Events: []lab.Event{
			lab.At(1, "start 12"),
			lab.At(4, statuses("first", 1, 7, 12)),
			lab.At(5, "nic port n1p0 carrier 0; nic set 8 cross_fails 1; mv /dev/late /dev/ptp13; ip -n n10 link set n10p0 down"),
			lab.At(6, "ip -n n10 link set n10p0 up"),
			lab.At(13, statuses("last", 1, 7, 10, 12)),
		},
	})
	keepsUp := func(t *testing.T, node, leader int, from float64) {
		t.Helper()
		lab.Within(t, "the error", r.Offset(node, leader).Between(from, 14), steady)
	}

	t.Run("a bond uses its active port's clock", func(t *testing.T) {
		follow(t, r, 3, 5, 1)
		harness.Says(t, r.Log(1), "the clock of n1p0 beneath this bond", "the clock of n1p1 beneath this bond")
		backup := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[r.Clock(1)+1] - s.Clocks[0] })
		lab.Within(t, "the backup's error", backup.Between(9, 14), steady)
		inState(t, r, "last", 1, status.Locked)
	})
	t.Run("a macvlan", func(t *testing.T) { keepsUp(t, 3, 2, 3) })
	t.Run("a VLAN", func(t *testing.T) { keepsUp(t, 5, 4, 3) })
	t.Run("cross timestamps start to fail", func(t *testing.T) {
		keepsUp(t, 7, 6, 3)
		first, last := inState(t, r, "first", 7, status.Locked), inState(t, r, "last", 7, status.Locked)
		if wantAlarm(t, last, ""); first.Clocks[0].ReadMethod != "precise" || last.Clocks[0].ReadMethod != "extended" {
			t.Errorf("it read by %q, and then by %q", first.Clocks[0].ReadMethod, last.Clocks[0].ReadMethod)
		}
	})
	t.Run("the setting reads as on while it is off", func(t *testing.T) {
		keepsUp(t, 9, 8, 3)
		keepsUp(t, 10, 8, 9)
		inState(t, r, "last", 10, status.Locked)
	})
	t.Run("the clock's device comes late", func(t *testing.T) {
		wantReason(t, r, "first12", "unavailable", "/dev/ptp13", "--device")
		keepsUp(t, 12, 11, 9)
	})
}

// TestSlowBusHoldsUpNoOtherPort gives a bridge a second card whose clock turns slow, and another bridge one that always was.
func TestSlowBusHoldsUpNoOtherPort(t *testing.T) {
	t.Parallel()
	const limit = ptp.Span(10 * time.Millisecond)
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {1, 2}, {2, 3}, {1, 4}, {2, 5}}, Duration: 12 * time.Second,
		Nodes: map[int]lab.Node{1: {NewClockAt: []int{2}}, 2: {NewClockAt: []int{2}}},
		// The second cards have clocks 4 and 6.
		Setup: "nic set 4 bracket_pct 1; nic set 6 bracket_pct 1; nic set 4 bus_ns 3000000",
		Events: []lab.Event{
			lab.At(4, "nic set 6 bus_ns 3000000"),
			lab.At(6, statuses("slow", 2)),
			lab.At(11, statuses("end", 1, 2)),
		},
	})
	// The two calls that show a clock to have turned slow hold up the loop, and with it any Sync that is then on its way.
	const twoCalls = ptp.Span(2 * 3 * 3 * time.Millisecond)
	turning := inState(t, r, "slow", 2, status.Locked).Ports[1].Residence
	if turning.Max > limit+twoCalls {
		t.Errorf("node 2 has residence up to %v while its clock turns slow", turning.Max)
	}
	for node, excused := range map[int]uint64{1: 0, 2: countOver(&turning, limit)} {
		s := inState(t, r, "end", node, status.Locked)
		residence := s.Ports[1].Residence.Max
		t.Logf("node %d: residence up to %v", node, residence)
		if residence == 0 || countOver(&s.Ports[1].Residence, limit) > excused || s.Clocks[0].Slow || !s.Clocks[1].Slow {
			t.Errorf("node %d has residence up to %v, with clocks %+v", node, residence, s.Clocks)
		}
	}
	follow(t, r, 3, 12, 1, 2, 3)
}

// countOver returns how many of a histogram's samples may be over a limit.
func countOver(h *status.Histogram, limit ptp.Span) (count uint64) {
	for i, n := range h.Counts {
		if i >= len(h.Bounds) || h.Bounds[i] > limit {
			count += n
		}
	}
	return count
}
