//go:build guest || long

package guest

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/lab"
)

// The run of TestNICBehaviours, in seconds. Faults begin in between.
const (
	nicsSettled = 8
	nicsEnd     = 22
)

// nicChain is one of several separate networks in a guest. Its first node is its grandmaster.
type nicChain struct{ first, last int }

func addChain(s *lab.Scenario, nics ...lab.NIC) nicChain {
	first := len(s.Nodes)
	for i, nic := range nics {
		if i == 0 {
			s.Nodes[first] = lab.Node{NIC: nic, Priority1: 100}
			continue
		}
		s.Nodes[first+i] = lab.Node{NIC: nic}
		s.Links = append(s.Links, lab.Link{first + i - 1, first + i})
	}
	last := len(s.Nodes) - 1
	s.Watch = append(s.Watch, last)
	return nicChain{first, last}
}

// keepsTime checks that a chain is within a limit from a time on, and that its last node tells the truth throughout.
func (c nicChain) keepsTime(t *testing.T, r *lab.Result, from float64, limit time.Duration) {
	t.Helper()
	for node := c.first + 1; node <= c.last; node++ {
		lab.Within(t, fmt.Sprintf("node %d's error", node), r.Offset(node, c.first).Between(from, nicsEnd), limit)
	}
	claims, err := r.Claims(c.last, c.first)
	if err != nil {
		t.Fatal(err)
	}
	for _, miss := range claims.Over(lab.Figures{lab.FalseClaims: 1, lab.WorstClaim: 2}) {
		t.Error(miss)
	}
}

func (c nicChain) keepsRoles(t *testing.T, r *lab.Result) {
	t.Helper()
	for node := c.first; node <= c.last; node++ {
		if r.RoleChanges(node) > 0 {
			t.Errorf("a port of node %d changed its role:\n%s", node, r.LogBetween(node, nicsSettled, nicsEnd))
		}
	}
}

// TestNICBehaviours has a short chain for each way in which real drivers differ
// from the ideal, all in one guest. The build tag "long" runs each NIC at full length.
func TestNICBehaviours(t *testing.T) {
	t.Parallel()
	s := lab.Scenario{
		Nodes: map[int]lab.Node{}, Crystal: lab.Crystal{WalkPPB: 3},
		Window: nicsSettled * time.Second, Duration: nicsEnd * time.Second,
	}
	misreading := lab.Marvell
	misreading.Clock = maps.Clone(lab.Marvell.Clock)
	misreading.Clock["misread_ppm"] = 20000

	undisturbed := map[string]struct {
		nicChain
		limit time.Duration
	}{
		"a step that loses 1.5 ms":        {addChain(&s, lab.CM4, lab.CM4), steady},
		"slow, uneven and wrong readings": {addChain(&s, misreading, misreading), steady},
		"a clock 1600 ppm slow":           {addChain(&s, lab.I226, lab.I219At38MHz, lab.I226), steady},
		"a setting that ports share":      {addChain(&s, lab.I226, lab.LAN966x, lab.I226), steady},
		"one-step only":                   {addChain(&s, lab.KSZ, lab.KSZ, lab.KSZ), steady},
		// The i219's tick alone is 125 ns.
		"coarse rates": {addChain(&s, lab.RCar, lab.I219), 3 * steady},
	}
	latch := addChain(&s, lab.Marvell, lab.Marvell)
	for _, node := range []int{latch.first, latch.last} {
		twoDomains := s.Nodes[node]
		twoDomains.Extra = "[[domain]]\nnumber = 0\n[[domain]]\nnumber = 1\n"
		s.Nodes[node] = twoDomains
	}
	stale := addChain(&s, lab.I226, lab.Stmmac)
	hang := addChain(&s, lab.I210, lab.I210)
	s.Events = []lab.Event{
		lab.At(9, fmt.Sprintf("ip -n n%[1]d link set n%[1]dp0 down; nic port n%[2]dp0 lose_next 1", stale.last, hang.last)),
		lab.At(10, fmt.Sprintf("ip -n n%[1]d link set n%[1]dp0 up", stale.last)),
		lab.At(nicsEnd-0.5, statuses("end", latch.last, stale.last, hang.last)),
	}
	r := lab.Test(t, s)

	for name, chain := range undisturbed {
		t.Run(name, func(t *testing.T) {
			chain.keepsTime(t, r, nicsSettled, chain.limit)
			chain.keepsRoles(t, r)
		})
	}
	t.Run("one receive latch, with two domains", func(t *testing.T) {
		latch.keepsTime(t, r, nicsSettled, steady)
		latch.keepsRoles(t, r)
		// Eight Syncs come each second.
		for _, domain := range inState(t, r, "end", latch.last, status.Locked).Domains {
			if domain.Samples < 8*(nicsEnd-nicsSettled) {
				t.Errorf("domain %d used only %d Syncs", domain.Number, domain.Samples)
			}
		}
	})
	t.Run("a setting that is lost but reads as on", func(t *testing.T) {
		stale.keepsTime(t, r, 14, steady)
		inState(t, r, "end", stale.last, status.Locked)
	})
	t.Run("no transmit timestamp for 15 s", func(t *testing.T) {
		hang.keepsTime(t, r, nicsSettled, steady)
		hang.keepsRoles(t, r)
		inState(t, r, "end", hang.last, status.Locked)
	})
}

// The bridge's third port is on a card whose clock takes 3 ms for every call.
// This has a guest of its own, as other daemons on the one CPU would add to the residence time.
func TestSlowBusDelaysNoOtherPort(t *testing.T) {
	t.Parallel()
	const bridge, station, slowStation, slowClock = 1, 2, 3, 3
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, bridge}, {bridge, station}, {bridge, slowStation}}, Duration: 15 * time.Second,
		Nodes:  map[int]lab.Node{bridge: {NewClockAt: []int{2}}},
		Setup:  fmt.Sprintf("nic set %d bus_ns 3000000; nic set %[1]d bracket_pct 2", slowClock),
		Events: []lab.Event{lab.At(3, "nic clear"), lab.At(15, "save counters cat /proc/labnic")},
	})
	const limit = 10 * time.Millisecond
	counters, err := r.Counters("counters", "n1p1")
	if err != nil || counters.Syncs < 90 || counters.MaxResidence > limit || counters.MaxTurnaround > limit {
		t.Errorf("the fast port's counters are %+v, %v", counters, err)
	}
	follow(t, r, 5, 15, station)
}
