package node

import (
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/ptp"
)

// SyncReport is a domain's last accepted Sync, for a log.
type SyncReport struct {
	// Count is the number of Syncs accepted so far.
	Count uint64
	// Offset is the primary clock minus the grandmaster's time, and LinkDelay the meanLinkDelay to the parent.
	Offset, LinkDelay ptp.Span
	// Frequency is the adjustment in force on the primary clock.
	Frequency ptp.Rate
}

// LastSync reports on the domain at an index of Config.Domains. It is cheap, and fails if the domain has no parent.
func (n *Node) LastSync(index int) (SyncReport, bool) {
	d := n.domains[index]
	if d.Parent() == instance.NoPort || n.clocks.Primary() == localclock.None {
		return SyncReport{}, false
	}
	return SyncReport{
		Count:     d.Samples(),
		Offset:    d.offset,
		LinkDelay: n.ports[d.Parent()].link(d).Measurement().MeanLinkDelay,
		Frequency: n.clocks.State(n.now).Frequency,
	}, true
}

// Samples counts the accepted Syncs of all domains. It is cheap.
func (n *Node) Samples() uint64 {
	var sum uint64
	for _, d := range n.domains {
		sum += d.Samples()
	}
	return sum
}
