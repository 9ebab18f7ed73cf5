package model

import (
	"fmt"
	"slices"

	"gptpd/ptp"
)

// view returns the live nodes' status.
func (n *network) view() view {
	v := view{}
	for _, h := range n.hosts {
		if !h.dead {
			v[h] = h.core.Snapshot(n.now)
		}
	}
	return v
}

// watchPath looks at a node after each Announce that it is given, in the search and in the run to rest.
// It must never take time that has been through it already.
func (n *network) watchPath(h *host) {
	path := h.core.Snapshot(n.now).Domains[0].Path
	if n.fault == nil && slices.Index(path, h.config.Identity) != len(path)-1 {
		n.fault = fmt.Errorf("%w: %c takes time that came by %v", errLoop, h.name, path)
	}
}

// upstream returns the wires by which a node takes time.
func (v view) upstream(h *host) (wires []*wire) {
	for _, w := range h.out {
		if v.role(w.back) == "receiver" {
			wires = append(wires, w.back)
		}
	}
	return wires
}

// ring returns wires that lead from receiver to receiver in a circle, if there are any.
func (n *network) ring(v view) []*wire {
	for _, h := range n.hosts {
		var trail []*wire
		for !h.dead && len(v.upstream(h)) > 0 {
			w := v.upstream(h)[0]
			if again := slices.Index(trail, w); again >= 0 {
				return trail[again:]
			}
			trail = append(trail, w)
			h = w.from
		}
	}
	return nil
}

// outdated reports whether a receiver goes by an Announce that its parent has since replaced.
func (v view) outdated(w *wire) bool {
	heard := v[w.to].Domains[0].Path
	return !slices.Equal(heard[:len(heard)-1], v[w.from].Domains[0].Path)
}

// checkRing judges the present state, and reports whether its receivers form a ring. No election by Announce
// can rule that out while the news that would break the ring is held up. Any other ring is a timing loop.
func (n *network) checkRing() (bool, error) {
	v := n.view()
	ring := n.ring(v)
	if ring != nil && !slices.ContainsFunc(ring, v.outdated) {
		return true, fmt.Errorf("%w: %v", errLoop, ring)
	}
	return ring != nil, n.fault
}

// isNews reports whether a frame is an Announce that differs from the last on its wire.
func isNews(w *wire, payload []byte) bool {
	return typeOf(payload) == ptp.Announce && !sameNews(payload, w.delivered)
}
