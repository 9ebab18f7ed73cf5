//go:build guest || long

package guest

import (
	"fmt"
	"testing"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

func TestLinks(t *testing.T) {
	t.Parallel()
	testLinks(t, 4, 2)
}

// testLinks takes node 1's link away in each way that Linux has. Node 2 is a fixed receiver.
func testLinks(t *testing.T, flaps, replugs int) {
	const away, relock, round = 0.6, 3, 4
	events := []lab.Event{lab.At(2, "status 1 missing1"), lab.At(3, "replug n1p0")}
	returns := []float64{3}
	at := 8.0
	outage := func(leave, comeBack string) {
		events = append(events, lab.At(at, leave), lab.At(at+away, comeBack),
			lab.At(at+away+relock, statuses(fmt.Sprintf("back%d-", len(returns)), 1)))
		returns = append(returns, at+away)
		at += round
	}
	events = append(events, lab.At(3+relock, statuses("back0-", 1)), lab.At(at, "save fds0 fds 1"))
	for i := range flaps {
		if i%2 == 0 {
			outage("nic port n1p0 carrier 0", "nic port n1p0 carrier 1")
		} else {
			outage("on 1 ip link set n1p0 down", "on 1 ip link set n1p0 up")
		}
	}
	for range replugs {
		outage("unplug n1p0", "replug n1p0")
	}
	end := at + 6
	events = append(events,
		lab.At(at, "save fds1 fds 1; "+statuses("before", 2)+"; crash 0"),
		lab.At(end, statuses("after", 2)+"; save counters cat /proc/labnic"))
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {0, 2}}, Duration: lab.Seconds(end), Ignore: []int{0},
		Nodes: map[int]lab.Node{2: {Extra: "role = \"receiver\"\n"}},
		Setup: "unplug n1p0", Events: events, Window: lab.Seconds(at), Limits: lab.Figures{lab.RSS: 16},
	})

	t.Run("a missing interface is named", func(t *testing.T) {
		harness.Says(t, inState(t, r, "missing", 1, status.Freerun).Ports[0].Reason, "n1p0")
	})
	t.Run("each return locks within 3 s", func(t *testing.T) {
		for i, back := range returns {
			inState(t, r, fmt.Sprintf("back%d-", i), 1, status.Locked)
			lab.Within(t, fmt.Sprintf("the error after the return at %g s", back), r.Offset(1, 0).Between(back+relock, back+round-away-0.1), lab.Locked)
		}
		lab.Within(t, "the error while the link flaps", r.Offset(1, 0).Between(8, 8+float64(flaps*round)), lab.Locked)
		follow(t, r, 5, at, 2)
	})
	t.Run("nothing leaks", func(t *testing.T) {
		if before, after := number(t, r, "fds0"), number(t, r, "fds1"); after != before {
			t.Errorf("%d descriptors became %d", before, after)
		}
	})
	t.Run("a fixed receiver holds over and sends no Sync", func(t *testing.T) {
		inState(t, r, "before", 2, status.Locked)
		if role := inState(t, r, "after", 2, status.Holdover).Ports[0].Role; role == "transmitter" {
			t.Errorf("the port became a %s", role)
		}
		if c, err := r.Counters("counters", "n2p0"); err != nil || c.Syncs != 0 {
			t.Errorf("it sent %d Syncs (%v)", c.Syncs, err)
		}
		follow(t, r, at, end, 2)
	})
}
