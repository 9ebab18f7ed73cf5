//go:build long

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

// Node 1 hands its frames to etf with launch times. Node 2 sends by its own timer. Node 3 asks for launch times without etf.
func TestLaunchTimes(t *testing.T) {
	// Without offload, etf lets a frame go this long before its launch time. Node 1 counts
	// that as egress latency, so that its lateness is not hidden, and takes it out of its time as asymmetry.
	const delta = 100 * time.Microsecond
	const slots, launch = "slot_length = \"15us\"\n", "launch_lead = \"2ms\"\n"
	r := lab.Test(t, lab.Scenario{
		Switch: []int{0, 1, 2, 3}, Duration: 40 * time.Second, Modules: []string{"sch_etf"},
		Nodes: map[int]lab.Node{1: {Extra: slots + launch + fmt.Sprintf("egress_latency = %q\nasymmetry = %q\n", delta, delta/2)}, 2: {Extra: slots}, 3: {Extra: slots + launch}},
		Setup: fmt.Sprintf("tc -n n1 qdisc add dev n1p0 root etf clockid CLOCK_TAI delta %d", delta),
		Events: []lab.Event{
			lab.At(10, statuses("early", 1, 2)),
			lab.At(30, statuses("late", 1, 2)+"; tc -n n1 qdisc del dev n1p0 root; tc -n n1 qdisc add dev n1p0 root etf clockid CLOCK_TAI delta 0"),
			lab.At(39, "status 1 missing"),
		},
	})
	meanLateness := func(node int) time.Duration {
		early, late := inState(t, r, "early", node, status.Locked).Ports[0], inState(t, r, "late", node, status.Locked).Ports[0]
		var requests ptp.Span
		for i, count := range late.SlotLateness.Counts {
			requests += ptp.Span(count - early.SlotLateness.Counts[i])
		}
		if requests < 15 || late.Dropped["launch_missed"] != early.Dropped["launch_missed"] {
			t.Fatalf("node %d sent %.0f requests in their slots, and dropped %v", node, requests, late.Dropped)
		}
		return ((late.SlotLateness.Sum - early.SlotLateness.Sum) / requests).Duration()
	}
	launched, timed := meanLateness(1), meanLateness(2)
	t.Logf("on average, requests left %v into their slots with launch times, and %v without", launched, timed)
	// An early request counts as 0.
	if launched == 0 || launched > 15*time.Microsecond || launched > timed {
		t.Fail()
	}
	follow(t, r, 10, 30, 1, 2)
	neverMentions(t, r.Log(1), "needs the etf")
	harness.Says(t, r.Log(3), "needs the etf")
	// With no delta, every frame is late by the time that etf looks at it.
	if s := lab.JSON[status.Snapshot](t, r, "missing"); s.Ports[0].Dropped["launch_missed"] == 0 {
		t.Errorf("no missed launch was counted: %v", s.Ports[0].Dropped)
	}
}

func TestMemoryWhileWatched(t *testing.T) {
	const watch = "for i in $(seq 100); do on 1 wget -qO /dev/null http://127.0.0.1:9802/metrics; done; status 1 status"
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(2), Duration: 12 * time.Second,
		Events: []lab.Event{lab.At(4, "save idle rss 1; "+watch+"; save watched rss 1")},
	})
	idle, watched := number(t, r, "idle"), number(t, r, "watched")
	t.Logf("a bridge holds %d KiB at first, and %d KiB after 100 scrapes", idle, watched)
	if watched > 16<<10 {
		t.Error("that is over 16 MiB")
	}
}
