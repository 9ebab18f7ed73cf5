// Package tally holds the few counters by which the map of a network judges a hop.
// Unlike a snapshot, a tally can be taken again and again without making garbage.
package tally

import (
	"slices"
	"time"

	"gptpd/internal/node/histogram"
	"gptpd/ptp"
)

// ResidenceLimit is beyond what the slowest NICs take for their timestamps, which is over the 10 ms of 802.1AS.
const ResidenceLimit = ptp.Span(50 * time.Millisecond)

// Node has a node's counts.
type Node struct {
	Stalls uint64
	// Offsets has those measured while locked, within histogram.Offsets.
	Offsets histogram.Counts
	// Relayed counts the Syncs that it passed on, and Held those that took longer than ResidenceLimit.
	Relayed, Held uint64
	Ports         []Port
}

// Port has a port's counts. Lost is of the messages whose other half never came, and the gaps among the Syncs.
type Port struct{ Syncs, Lost uint64 }

// Start begins a new tally in the memory of the old one.
func (t *Node) Start(stalls uint64, offsets *histogram.Counts) {
	*t = Node{Stalls: stalls, Offsets: *offsets, Ports: t.Ports[:0]}
}

// AddPort adds the next port.
func (t *Node) AddPort(p Port, residence *histogram.Counts) {
	t.Relayed += residence.Total()
	t.Held += residence.Above(&histogram.Delays, ResidenceLimit)
	t.Ports = append(t.Ports, p)
}

// Since returns what has been counted since an earlier tally of the same node, which may be the zero value.
func (t *Node) Since(earlier *Node) Node {
	added := Node{
		Stalls: t.Stalls - earlier.Stalls, Offsets: t.Offsets.Since(&earlier.Offsets),
		Relayed: t.Relayed - earlier.Relayed, Held: t.Held - earlier.Held, Ports: slices.Clone(t.Ports),
	}
	for i, was := range earlier.Ports {
		added.Ports[i].Syncs -= was.Syncs
		added.Ports[i].Lost -= was.Lost
	}
	return added
}
