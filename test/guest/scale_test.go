//go:build long

package guest

import (
	"fmt"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/lab"
)

// The bridge shares the guest's one core with a daemon for each of its ports.
// Those would be on other machines, so it runs ahead of them.
func TestBridgeScale(t *testing.T) {
	const from, to, limit = 6, 16, 10 * time.Millisecond
	for _, ports := range []int{2, 12, 48} {
		t.Run(fmt.Sprint(ports), func(t *testing.T) {
			links := lab.Chain(1)
			for n := range ports - 1 {
				links = append(links, lab.Link{1, n + 2})
			}
			r := lab.Test(t, lab.Scenario{
				Links: links, Duration: (to + 1) * time.Second,
				Nodes: map[int]lab.Node{1: {Extra: "[process]\nrealtime_priority = 10\n"}},
				Events: []lab.Event{
					lab.At(from, "status 1 first1; nic clear; save cpu0 cpu 1"),
					lab.At(to, "save cpu1 cpu 1; save counters cat /proc/labnic; save rss rss 1; status 1 last1"),
				},
			})
			var residence, turnaround, meanResidence, meanTurnaround time.Duration
			for n := range ports {
				c, err := r.Counters("counters", fmt.Sprintf("n1p%d", n))
				if err != nil {
					t.Fatal(err)
				}
				residence, turnaround = max(residence, c.MaxResidence), max(turnaround, c.MaxTurnaround)
				meanResidence += c.MeanResidence / time.Duration(ports-1)
				meanTurnaround += c.MeanTurnaround / time.Duration(ports)
			}
			inState(t, r, "first", 1, status.Locked)
			inState(t, r, "last", 1, status.Locked)
			cpu := ptp.Span(number(t, r, "cpu1")-number(t, r, "cpu0")).Seconds() / (to - from)
			t.Logf("residence %v mean, %v max; turnaround %v mean, %v max; CPU %.2f%%; %d KiB",
				meanResidence, residence, meanTurnaround, turnaround, 100*cpu, number(t, r, "rss"))
			if max(residence, turnaround) > limit {
				t.Errorf("that is over %v", limit)
			}
			follow(t, r, from, to, 1, ports)
		})
	}
}

// Fitting a clock's rate grain is the longest work that the core does, above all where it finds one.
func TestLearningAGrainHoldsUpNoSync(t *testing.T) {
	const from, to, limit = 6, 150, time.Millisecond
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(2), Duration: (to + 1) * time.Second,
		Nodes:  map[int]lab.Node{1: {NIC: lab.RCar, Extra: "[process]\nrealtime_priority = 10\n"}},
		Events: []lab.Event{lab.At(from, "nic clear"), lab.At(to, "save counters cat /proc/labnic; status 1 last1")},
	})
	port, err := r.Counters("counters", "n1p1")
	if err != nil {
		t.Fatal(err)
	}
	grain := inState(t, r, "last", 1, status.Locked).Clocks[0].Model.RateGrain
	t.Logf("with a grain of %v ppb: %+v", grain, port)
	if grain == 0 || max(port.MaxResidence, port.MaxTurnaround) > limit {
		t.Errorf("want a grain, and nothing held up for over %v", limit)
	}
}

func TestAFullBridgeThatIsReadInALoop(t *testing.T) {
	const ports, from, to, limit = 48, 6, 10, 10 * time.Millisecond
	links := lab.Chain(1)
	for n := range ports - 1 {
		links = append(links, lab.Link{1, n + 2})
	}
	r := lab.Test(t, lab.Scenario{
		Links: links, Duration: (to + 1) * time.Second,
		Nodes:  map[int]lab.Node{1: {Extra: "[process]\nrealtime_priority = 10\n"}},
		Events: []lab.Event{lab.At(from, "nic clear"+readInALoop), lab.At(to, "save counters cat /proc/labnic")},
	})
	var worst time.Duration
	for n := 1; n < ports; n++ {
		c, err := r.Counters("counters", fmt.Sprintf("n1p%d", n))
		if err != nil || c.Syncs < 3*8 {
			t.Fatalf("port %d: %+v, %v", n, c, err)
		}
		worst = max(worst, c.MaxResidence)
	}
	rounds := number(t, r, "rounds")
	t.Logf("residence %v max, in %d rounds of reading", worst, rounds)
	if rounds < 3 || worst > limit {
		t.Errorf("want several rounds, and no residence over %v", limit)
	}
}
