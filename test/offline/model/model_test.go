package model

import (
	"flag"
	"slices"
	"strings"
	"testing"
	"time"
)

var depthFlag = flag.Int("depth", 0, "search every network to this depth")

// story is a network and what upsets it. The search starts right after.
type story struct {
	name       string
	priorities []uint8 // of nodes a, b, ...
	cables     string
	// upset strikes a settled network; nil searches the first election.
	upset func(*network)
	// Depths for the quick and the long run. Each move more costs about six times as much.
	quick, deep int
}

func unplug(cable int) func(*network) { return func(n *network) { n.plug(cable, false) } }

func crash(name byte) func(*network) { return func(n *network) { n.host(name).dead = true } }

func shutDown(name byte) func(*network) {
	return func(n *network) {
		h := n.host(name)
		h.core.Shutdown(n.now)
		n.drain(h)
		h.dead = true
	}
}

func prioritise(name byte, priority uint8) func(*network) {
	return func(n *network) {
		h := n.host(name)
		h.config.Domains = slices.Clone(h.config.Domains)
		h.config.Domains[0].Priority1 = priority
		if err := h.core.Reconfigure(n.now, h.config); err != nil {
			panic(err)
		}
		n.drain(h)
	}
}

const (
	triangle = "ab bc ca"
	square   = "ab bc cd da"
	// In a lasso, news of a grandmaster can circle after it has gone.
	lasso = "ab bc cd db"
)

var stories = []story{
	{"two cables, first election", []uint8{248, 248}, "ab ab", nil, 3, 5},
	{"triangle, first election", []uint8{248, 248, 248}, triangle, nil, 2, 4},
	{"triangle, cable cut", []uint8{1, 2, 3}, triangle, unplug(0), 3, 6},
	{"triangle, grandmaster demoted", []uint8{1, 2, 3}, triangle, prioritise('a', 4), 3, 5},
	{"square, grandmaster shuts down", []uint8{1, 4, 2, 3}, square, shutDown('a'), 2, 4},
	{"square, better clock appears", []uint8{2, 3, 4, 5}, square, prioritise('c', 1), 2, 4},
	// Only the Announce timeout frees the passive port that faces d.
	{"square, spare bridge crashes", []uint8{1, 2, 3, 4}, square, crash('d'), 2, 4},
	{"lasso, grandmaster crashes", []uint8{1, 248, 248, 248}, lasso, crash('a'), 2, 4},
	{"lasso, grandmaster unplugged", []uint8{1, 4, 3, 2}, lasso, func(n *network) { unplug(0)(n); crash('a')(n) }, 2, 4},
}

// warmUp is long enough for links to be measured and, if Announces flow, for clocks to lock.
const warmUp = 3 * time.Second

func (s *story) start(planted bug) *network {
	cables := strings.Fields(s.cables)
	n := newNetwork(s.priorities, cables, planted)
	for i := range cables {
		n.plug(i, true)
	}
	if s.upset == nil {
		n.pass(warmUp, flowNone)
	} else {
		n.pass(warmUp, flowAll)
		s.upset(n)
	}
	return n
}

func (s *story) depth() int {
	switch {
	case *depthFlag > 0:
		return *depthFlag
	case long:
		return s.deep
	}
	return s.quick
}

func TestElection(t *testing.T) {
	for _, s := range stories {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			o := search(func() *network { return s.start(nil) }, s.depth())
			if o.err != nil {
				t.Fatalf("%v\nafter: %s", o.err, strings.Join(o.trace, ", "))
			}
			t.Logf("depth %d: %d states, %d transitions, %d passing rings", s.depth(), o.states, o.transitions, o.rings)
		})
	}
}

// The search proves nothing if it starts before the network works, or with nothing to reorder.
func TestStoriesStartAsTold(t *testing.T) {
	for _, s := range stories {
		if s.upset == nil {
			for _, w := range s.start(nil).wires {
				if len(w.announces) == 0 {
					t.Errorf("%s: no Announce waits on %v", s.name, w)
				}
			}
			continue
		}
		s.upset = func(*network) {}
		for _, h := range s.start(nil).hosts {
			if !h.core.State().Synchronised() {
				t.Errorf("%s: %c is %s before the upset", s.name, h.name, h.core.State())
			}
		}
	}
}

func TestOnlyIndependentMovesMerge(t *testing.T) {
	after := func(path ...move) uint64 {
		n := stories[1].start(nil)
		for _, m := range path {
			n.apply(m)
		}
		return n.key()
	}
	ab, bc, cb := move{deliver, 0}, move{deliver, 2}, move{deliver, 3}
	if after(ab, bc) != after(bc, ab) {
		t.Error("deliveries to two nodes did not merge")
	}
	if after(ab, cb) == after(cb, ab) || after(ab) == after(move{lose, 0}) {
		t.Error("states merged although a node's inputs differ")
	}
}
