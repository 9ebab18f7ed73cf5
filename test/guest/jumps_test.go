//go:build guest || long

package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// Nodes 2, 3 and 4 hang on the bridge, each with another step policy.
func TestTimeThatJumps(t *testing.T) {
	t.Parallel()
	const (
		stepper, slewer, holder = 2, 3, 4
		jump                    = 500 * time.Microsecond
	)
	policy := func(node int, name string) lab.Node {
		return lab.Node{Config: fmt.Sprintf("[clock]\nstep_policy = %q\nmax_slew = \"100ppm\"\n[[port]]\ninterface = \"n%dp0\"\n", name, node)}
	}
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {1, stepper}, {1, slewer}, {1, holder}}, Duration: 36 * time.Second,
		Nodes: map[int]lab.Node{0: {Late: true}, slewer: policy(slewer, "slew"), holder: policy(holder, "hold")},
		Events: []lab.Event{
			lab.At(8, "start 0"),
			lab.At(14, statuses("late", 1, stepper, slewer, holder)+"; nic port n2p0 midstep 5000000"),
			lab.At(20, statuses("mid", 1, stepper)+fmt.Sprint("; nic step 0 ", jump.Nanoseconds())),
			lab.At(35, statuses("set", 1, stepper, slewer, holder)),
		},
	})
	t.Run("all step from 1970 to a late grandmaster within 2 s", func(t *testing.T) {
		for node := 1; node <= holder; node++ {
			lab.Within(t, fmt.Sprint("the error of node ", node), r.Offset(node, 0).Between(10, 14), lab.Locked)
			inState(t, r, "late", node, status.Locked)
		}
	})
	t.Run("a neighbour's step mid-exchange faults nothing", func(t *testing.T) {
		// The neighbour can undo the step between two samples of true time, so its log is the proof that there was one.
		harness.Says(t, r.LogBetween(stepper, 14, 20), "jumped by 5.00ms")
		before, after := inState(t, r, "late", 1, status.Locked).Ports[1], inState(t, r, "mid", 1, status.Locked).Ports[1]
		if change := float64(after.LinkDelay - before.LinkDelay); !after.ASCapable || change < -20 || change > 20 {
			t.Errorf("the link delay went from %v to %v; the port says %q", before.LinkDelay, after.LinkDelay, after.Reason)
		}
		if lost := dropped(after, "") - dropped(before, ""); lost > 1 {
			t.Errorf("%d samples were dropped: %v", lost, after.Dropped)
		}
		neverMentions(t, r.LogBetween(1, 14, 20), "event=port", "event=state")
		follow(t, r, 14, 20, 1, slewer, holder)
		follow(t, r, 18, 20, stepper)
	})
	t.Run("the default policy steps once", func(t *testing.T) {
		for _, node := range []int{1, stepper} {
			before, after := inState(t, r, "mid", node, status.Locked), inState(t, r, "set", node, status.Locked)
			if steps := after.Clocks[0].Steps - before.Clocks[0].Steps; steps != 1 {
				t.Errorf("node %d stepped %d times:\n%s", node, steps, r.LogBetween(node, 20, 35))
			}
		}
		follow(t, r, 22, 36, 1, stepper)
	})
	t.Run("slew keeps to its rate", func(t *testing.T) {
		inState(t, r, "set", slewer, status.Locked)
		lab.Within(t, "the move in 10 ms", r.Offset(slewer, 0).Between(20.1, 36).Changes(), 1050*time.Nanosecond)
		follow(t, r, 30, 36, slewer)
	})
	t.Run("hold stays and alarms", func(t *testing.T) {
		if s := lab.JSON[status.Snapshot](t, r, fmt.Sprint("set", holder)); s.State.Synchronised() || !hasAlarm(s, "time_held") {
			t.Errorf("the node is %s with the alarms %v", s.State, s.Alarms)
		}
		old := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[holder] - (s.Clocks[0] - jump) })
		lab.Within(t, "the distance from the old time", old.Between(20.1, 36), lab.Locked)
	})
}
