package node

import (
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
	"gptpd/status"
)

// This file gives the history what it needs after every frame. Nothing in it allocates.

// Sync returns the Sync of Snapshot without words, what the time comes from, and the count of Syncs of the domain that it describes.
func (n *Node) Sync(now ptp.Mono) (sync status.Sync, course gauge.Course, samples uint64) {
	n.now = max(n.now, now)
	view := n.timeBase.View()
	sync, _ = n.nodeSync(&view)
	d := n.domains[view.Domain]
	course = gauge.Course{Domain: view.Domain, Parent: int(d.Parent()), State: uint8(view.State), Origin: uint8(view.Origin), Pulsed: n.pulses.offered != nil}
	return sync, course, d.Samples()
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
