//go:build guest || long

package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/test/lab"
)

// TestResets has a pair of nodes for each way in which a driver puts its clock out of action, all in one guest.
func TestResets(t *testing.T) {
	t.Parallel()
	const began, mended, end = 5, 11, 13
	s := lab.Scenario{Nodes: map[int]lab.Node{}, Duration: end * time.Second}
	pair := func() nicChain { return addChain(&s, lab.I210, lab.I210) }
	readsZero, readsFail, replaced, losesRate, switched, slowStamps, spare := pair(), pair(), pair(), pair(), pair(), pair(), pair()
	leaderSwitched := pair()
	s.Watch = nil
	s.Ignore = []int{spare.first, spare.last}
	s.Nodes[spare.first], s.Nodes[spare.last] = lab.Node{Late: true}, lab.Node{Late: true}
	s.Nodes[slowStamps.first] = lab.Node{Priority1: 100, Extra: "sync_interval = \"7.8125ms\"\n"}
	s.Setup = fmt.Sprintf("nic port n%dp0 down_reload 2; nic freq %[1]d 25000; nic port n%dp0 txdelay 10000000", losesRate.last, slowStamps.first)
	s.Events = []lab.Event{
		lab.At(began, fmt.Sprintf("nic port n%dp0 carrier 0; nic set %[1]d in_reset 1", readsZero.first)),
		lab.At(began, fmt.Sprintf("nic set %d reads_fail 1; nic set %d replace 1", readsFail.first, replaced.first)),
		lab.At(began, fmt.Sprintf("nic port n%dp0 carrier 0; nic port n%dp0 clock %d", losesRate.last, switched.last, spare.last)),
		lab.At(began, fmt.Sprintf("nic port n%dp0 clock %d", leaderSwitched.first, spare.first)),
		lab.At(began+0.3, fmt.Sprintf("nic set %d reload 3", readsZero.first)),
		lab.At(began+2, fmt.Sprintf("nic port n%dp0 carrier 1; nic port n%dp0 carrier 1", readsZero.first, losesRate.last)),
		lab.At(began+2.5, fmt.Sprintf("nic step %d -2000000000; nic set %[1]d reads_fail 0", readsFail.first)),
	}
	r := lab.Test(t, s)

	for name, chain := range map[string]nicChain{"reads 0": readsZero, "cannot be read": readsFail, "is replaced": replaced} {
		t.Run("a grandmaster whose clock "+name, func(t *testing.T) {
			// Any crystal moves a clock by 10 ms and a little between two samples.
			moves := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[chain.last] - s.At }).Between(began-1, end).Changes()
			lab.Within(t, "the move of the network's time in 10 ms", moves, 2*time.Microsecond)
			lab.Within(t, "the error", r.Offset(chain.last, chain.first).Between(mended, end), steady)
		})
	}
	t.Run("a rate that is lost with the link", func(t *testing.T) {
		lab.Within(t, "the error in holdover", r.Offset(losesRate.last, losesRate.first).Between(began+0.5, began+2), time.Microsecond)
	})
	t.Run("a port that moves to another clock", func(t *testing.T) {
		lab.Within(t, "the new clock's error", r.Offset(spare.last, switched.first).Between(mended, end), steady)
	})
	t.Run("a grandmaster's port that moves to another clock", func(t *testing.T) {
		moves := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[leaderSwitched.last] - s.At }).Between(began-1, end).Changes()
		lab.Within(t, "the move of the network's time in 10 ms", moves, 2*time.Microsecond)
		lab.Within(t, "the error", r.Offset(leaderSwitched.last, spare.first).Between(mended, end), steady)
	})
	t.Run("timestamps that are slower than Sync", func(t *testing.T) {
		lab.Within(t, "the error", r.Offset(slowStamps.last, slowStamps.first).Between(began, end), steady)
		neverMentions(t, r.LogBetween(slowStamps.last, began, end), "event=port", "event=state")
	})
}
