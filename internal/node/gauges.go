package node

import (
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
	"gptpd/status"
)

// This file gives the history what it needs after every frame. Nothing in it allocates.

// Sync returns the Sync of Snapshot without words, the index of the domain that it describes, and that domain's count of Syncs.
func (n *Node) Sync(now ptp.Mono) (sync status.Sync, domain int, samples uint64) {
	n.now = max(n.now, now)
	view := n.timeBase.View()
	sync, _ = n.nodeSync(&view)
	return sync, view.Domain, n.domains[view.Domain].Samples()
}

// AppendGauges appends what is known of the clocks behind a port, or with NoPort of the pulse inputs.
func (n *Node) AppendGauges(now ptp.Mono, id PortID, readings []gauge.Reading) []gauge.Reading {
	if id == NoPort {
		for _, input := range n.pulses.inputs {
			readings = append(readings, input.Gauge(now))
		}
		return readings
	}
	p := n.ports[id]
	if p.server != nil {
		return p.server.AppendGauges(now, p.config.Interface, readings)
	}
	if n.showsNeighbourTime(p) {
		return p.links[0].AppendGauge(now, p.config.Interface, readings)
	}
	return readings
}
