package plan

import (
	"slices"
	"strings"

	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/slot"
)

// hop is one direction of a link.
type hop struct {
	from, to, iface string
	rate            slot.BitRate
	delay           ptp.Span
	back            *hop
}

// topology is a network as a graph.
type topology struct {
	sim.Network
	index    map[string]int // of each node
	switches map[string]sim.Switch
	out      map[string][]*hop
}

func newTopology(network sim.Network) *topology {
	t := &topology{network, map[string]int{}, map[string]sim.Switch{}, map[string][]*hop{}}
	for i, n := range network.Nodes {
		t.index[n.Name] = i
	}
	for _, sw := range network.Switches {
		t.switches[sw.Name] = sw
	}
	for _, l := range network.Links {
		a, aPort, _ := strings.Cut(l.A, ":")
		b, bPort, _ := strings.Cut(l.B, ":")
		there := &hop{from: a, to: b, iface: aPort, rate: l.Rate, delay: l.Delay + l.Asymmetry}
		there.back = &hop{from: b, to: a, iface: bPort, rate: l.Rate, delay: l.Delay - l.Asymmetry, back: there}
		t.out[a], t.out[b] = append(t.out[a], there), append(t.out[b], there.back)
	}
	return t
}

func (t *topology) isSwitch(name string) bool {
	_, ok := t.switches[name]
	return ok
}

// portIndex returns the place among its node's ports of the one that a hop leaves by.
func (t *topology) portIndex(h *hop) int {
	return slices.IndexFunc(t.Nodes[t.index[h.from]].Config.Ports, func(p settings.PortConfig) bool { return p.Interface == h.iface })
}

func (t *topology) port(h *hop) settings.PortConfig {
	return t.Nodes[t.index[h.from]].Config.Ports[t.portIndex(h)]
}

type path []*hop

func (p path) last() *hop { return p[len(p)-1] }

func (p path) slowest() slot.BitRate {
	rate := p[0].rate
	for _, h := range p {
		rate = min(rate, h.rate)
	}
	return rate
}

// reach returns the path to each node that hears a gPTP frame sent along first.
func (t *topology) reach(first *hop) []path {
	var found []path
	for open := []path{{first}}; len(open) > 0; open = open[1:] {
		p := open[0]
		if !t.isSwitch(p.last().to) {
			found = append(found, p)
			continue
		}
		for _, next := range t.out[p.last().to] {
			if next != p.last().back {
				open = append(open, append(p[:len(p):len(p)], next))
			}
		}
	}
	return found
}

// route returns the shortest path that the simulator gives a flow.
func (t *topology) route(from, to string) path {
	towards := map[string]*hop{to: nil}
	for open := []string{to}; len(open) > 0; open = open[1:] {
		for _, h := range t.out[open[0]] {
			if _, seen := towards[h.to]; !seen {
				towards[h.to], open = h.back, append(open, h.to)
			}
		}
	}
	var p path
	for h := towards[from]; h != nil; h = towards[h.to] {
		p = append(p, h)
	}
	return p
}

// transit is the longest that a frame takes along p with no other traffic, from its first bit's leaving to its last one's arrival.
func (t *topology) transit(p path, size slot.Bytes) (sum ptp.Span) {
	for _, h := range p {
		sw := t.switches[h.to]
		sum += h.rate.Transmit(size+sim.Preamble) + h.delay + sw.Latency + sw.Jitter
	}
	return sum
}

// segment is a transmitter's port, and the paths to the nodes that take their time from it.
type segment struct {
	port  *hop
	paths []path
}

// tree spreads time from the leader along the fewest hops. It also returns the nodes at each depth below the leader.
func (t *topology) tree(leader int) (segments []segment, levels [][]int) {
	reached, used := map[string]bool{t.Nodes[leader].Name: true}, map[*hop]bool{}
	for level := []int{leader}; ; {
		var below []int
		for _, parent := range level {
			for _, first := range t.out[t.Nodes[parent].Name] {
				if used[first] {
					continue
				}
				s := segment{port: first}
				for _, p := range t.reach(first) {
					used[p.last().back] = true
					if child := p.last().to; !reached[child] {
						reached[child] = true
						s.paths = append(s.paths, p)
						below = append(below, t.index[child])
					}
				}
				if s.paths != nil {
					segments = append(segments, s)
				}
			}
		}
		if below == nil {
			return segments, levels
		}
		levels, level = append(levels, below), below
	}
}
