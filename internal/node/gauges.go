package node

import (
	"gptpd/internal/node/gauge"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/ptp"
	"gptpd/status"
)

// This file gives the history and the log what they need after every frame. Nothing in it allocates.

// Sync returns the Sync of Snapshot without words, what the time comes from, and the count of Syncs of the domain that it describes.
func (n *Node) Sync(now ptp.Mono) (sync status.Sync, course gauge.Course, samples uint64) {
	n.now = max(n.now, now)
	view := n.timeBase.View()
	sync, _ = n.nodeSync(&view)
	d := n.domains[view.Domain]
	course = gauge.Course{Domain: view.Domain, Parent: d.Parent(), State: uint8(view.State), Origin: uint8(view.Origin), Pulsed: n.pulses.offered != nil}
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

// LastSync reports on the domain at an index of Config.Domains. It is cheap, and fails if the domain has no parent.
func (n *Node) LastSync(index int) (gauge.Sync, bool) {
	d := n.domains[index]
	if d.Parent() == instance.NoPort || n.clocks.Primary() == localclock.None {
		return gauge.Sync{}, false
	}
	return gauge.Sync{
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
