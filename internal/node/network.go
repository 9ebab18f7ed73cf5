package node

import (
	"gptpd/internal/node/drop"
	"gptpd/internal/node/input"
	"gptpd/internal/node/tally"
	"gptpd/ptp"
)

// The driver answers IEEE 1588's management messages on gPTP ports, and passes them on. The node only checks and signs them.

// AdmitManagement takes the place of Receive for such a frame, and reports whether it may be acted on.
func (n *Node) AdmitManagement(now ptp.Mono, port PortID, frame input.Frame) bool {
	c := n.begin(now)
	authentic, refusal := n.authenticate(n.ports[port], &frame)
	n.finish(c|refusal, port)
	return authentic
}

// SendManagement queues an encoded management message behind all else that a port sends.
func (n *Node) SendManagement(now ptp.Mono, port PortID, message []byte) {
	c := n.begin(now)
	if p := n.ports[port]; p.up() && !n.leaving {
		p.egress.EnqueueManagement(n.now, message)
		n.flush(p)
	}
	n.finish(c, port)
}

// ManagementWaits reports whether a port has yet to send the last such message.
func (n *Node) ManagementWaits(port PortID) bool { return n.ports[port].egress.ManagementWaits() }

// Tally overwrites t with the counts since the start.
func (n *Node) Tally(t *tally.Node) {
	t.Start(n.schedule.stalls, &n.offsets)
	for _, p := range n.ports {
		lost := p.counters.dropped[drop.Unmatched]
		for _, d := range n.domains {
			lost += d.SyncGaps(p.index())
		}
		t.AddPort(tally.Port{Syncs: p.counters.received[ptp.Sync], Lost: lost}, &p.counters.residence)
	}
}
