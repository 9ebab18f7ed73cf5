package recorder

import (
	"slices"

	"gptpd/internal/node"
	"gptpd/internal/node/gauge"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
)

// mostGauges bounds a second in which devices come and go without end.
const mostGauges = 1024

// gauges follows the sensors, the neighbours and the pulses through one second.
type gauges struct {
	readings []gauge.Reading
	// began is when the second did.
	began ptp.Mono
	// measured says when each of the second's gauges last was.
	measured []ptp.Mono
	// looked says when each port was last looked at, after the pulse inputs.
	looked []ptp.Mono
}

// begin lists all that there are at the start of a second.
func (g *gauges) begin(now, began ptp.Mono, n Node, ports int, s *history.Second) {
	g.began = began
	g.measured = g.measured[:0]
	g.looked = g.looked[:0]
	for port := node.NoPort; int(port) < ports; port++ {
		g.looked = append(g.looked, now)
		g.readings = n.AppendGauges(now, port, g.readings[:0])
		for i := range g.readings {
			g.add(&g.readings[i], s)
		}
	}
}

func gaugeOf(r *gauge.Reading) history.Gauge {
	g := history.Gauge{Subject: r.Subject, MAC: r.MAC, IP: r.IP, Method: r.Method}
	if r.Method != "" {
		g.Offset = r.Offset
		g.Worst = r.Offset
	}
	return g
}

func (g *gauges) add(r *gauge.Reading, s *history.Second) {
	if len(s.Gauges) < mostGauges {
		s.Gauges = append(s.Gauges, gaugeOf(r))
		g.measured = append(g.measured, r.At)
	}
}

// look takes in what has been measured on a port since the last look.
func (g *gauges) look(now ptp.Mono, n Node, port node.PortID, s *history.Second) {
	looked := &g.looked[port-node.NoPort]
	g.readings = n.AppendGauges(now, port, g.readings[:0])
	for i := range g.readings {
		if r := &g.readings[i]; r.Method != "" && r.At >= *looked {
			g.update(r, s)
		}
	}
	*looked = now
}

func (g *gauges) update(r *gauge.Reading, s *history.Second) {
	place := slices.IndexFunc(s.Gauges, func(known history.Gauge) bool { return known.Subject == r.Subject })
	if place < 0 {
		g.add(r, s)
		return
	}
	next := gaugeOf(r)
	if old := &s.Gauges[place]; old.Method != "" && g.measured[place] >= g.began {
		next.Worst = history.Farther(old.Worst, next.Worst)
	}
	s.Gauges[place] = next
	g.measured[place] = r.At
}

// finish gives each offset its age at the end of the second.
func (g *gauges) finish(end ptp.Mono, s *history.Second) {
	for i := range s.Gauges {
		if s.Gauges[i].Method != "" {
			s.Gauges[i].Age = max(end.Sub(g.measured[i]), 0)
		}
	}
}
