package node

import (
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
)

// AppendGauges appends what is known of the clocks behind a port, or with NoPort of the pulse inputs. It is cheap.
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
