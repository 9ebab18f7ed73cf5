package model

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"gptpd/status"
)

type moveKind uint8

const (
	deliver moveKind = iota
	lose
	timeOut
	wait
)

type move struct {
	kind moveKind
	wire uint8
}

// moves lists what can happen next.
func (n *network) moves() []move {
	var list []move
	for i, w := range n.wires {
		if len(w.announces) > 0 {
			list = append(list, move{deliver, uint8(i)}, move{lose, uint8(i)})
		}
	}
	for _, h := range n.hosts {
		if h.dead {
			continue
		}
		for port, state := range h.core.Snapshot(n.now).Ports {
			// Only these hold something that can lapse.
			if state.Role == "receiver" || state.Role == "passive" {
				list = append(list, move{timeOut, uint8(slices.Index(n.wires, h.out[port].back))})
			}
		}
	}
	return append(list, move{kind: wait})
}

func (n *network) apply(m move) {
	switch w := n.wires[m.wire]; m.kind {
	case deliver, lose:
		payload := w.announces[0]
		w.announces = w.announces[1:]
		if m.kind == deliver {
			n.deliver(w, payload)
		}
	case timeOut:
		n.silence(w)
	case wait:
		n.pass(announceInterval, flowRepeats)
	}
}

// silence drops a wire's Sync and Announce until the port behind it gives up its role.
func (n *network) silence(w *wire) {
	role := func() status.Role { return w.to.core.Snapshot(n.now).Ports[w.port].Role }
	w.silenced = true
	for start, held := n.now, role(); n.now.Sub(start) < quietFor; {
		before := n.now
		n.pass(125*time.Millisecond, flowRepeats)
		if n.changed >= before && role() != held {
			break
		}
	}
	w.silenced, w.delivered = false, nil
}

func (n *network) describe(path []move) []string {
	var words []string
	for _, m := range path {
		word := [...]string{"deliver", "lose", "time out", "wait"}[m.kind]
		if m.kind != wait {
			word = fmt.Sprint(word, " ", n.wires[m.wire])
		}
		words = append(words, word)
	}
	return words
}

// outcome is what a search covered and, if it failed, a shortest way to fail.
type outcome struct {
	states, transitions int
	// rings counts the states in which an Announce that is held up leaves the receivers in a ring.
	rings int
	trace []string
	err   error
}

// search checks every state within depth moves of the start, breadth first.
// A core cannot be copied, so each state is rebuilt from the moves that lead to it.
func search(start func() *network, depth int) (o outcome) {
	seen := map[uint64]bool{}
	for queue := [][]move{nil}; len(queue) > 0; queue = queue[1:] {
		path, n := queue[0], start()
		for _, m := range path {
			n.apply(m)
		}
		key := n.key()
		if seen[key] {
			continue
		}
		seen[key] = true
		o.states++
		if len(path) < depth {
			for _, m := range n.moves() {
				queue = append(queue, append(slices.Clip(path), m))
				o.transitions++
			}
		}
		ring, err := n.checkRing()
		if ring {
			o.rings++
		}
		o.err = cmp.Or(err, n.check())
		if o.err != nil {
			o.trace = n.describe(path)
			break
		}
	}
	return o
}
