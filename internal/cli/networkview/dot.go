package networkview

import (
	"fmt"
	"slices"
	"strings"

	"gptpd/internal/serve/netmap"
	"gptpd/ptp"
)

// Dot draws the map in Graphviz's language. Trouble is red, and what did not answer is dashed.
func Dot(m *netmap.Map) string {
	var text strings.Builder
	text.WriteString("digraph gptp {\n  node [shape=box];\n")
	answered := labelsOf(m)
	for i := range m.Nodes {
		n := &m.Nodes[i]
		suspect := m.Suspect != nil && m.Suspect.Node == n.Identity
		rival := len(m.Grandmasters) > 1 && slices.Contains(m.Grandmasters, n.Identity)
		fmt.Fprintf(&text, "  \"%v\" [label=%s%s];\n", n.Identity, quote(nodeLines(n)), red(suspect || rival || len(problems(n)) > 0))
		if n.Link != nil && n.Parent != (ptp.PortIdentity{}) {
			fmt.Fprintf(&text, "  \"%v\" -> \"%v\" [label=%s%s];\n", n.Parent.Clock, n.Identity, quote(linkLines(n)), red(suspect))
		}
		drawSpareLinks(&text, m, n, answered)
	}
	for _, end := range m.Ends {
		beyond, label := end.Beyond.String(), end.Beyond.String()
		if end.Beyond == (ptp.ClockIdentity{}) {
			beyond, label = fmt.Sprintf("behind %v-%d", end.Node, end.Port), "?"
		}
		fmt.Fprintf(&text, "  %q [label=%q, style=dashed];\n", beyond, label)
		if !isParent(m, end.Beyond, end.Node) {
			fmt.Fprintf(&text, "  \"%v\" -> %q [label=%s, style=dashed, dir=none];\n", end.Node, beyond, quote([]string{portName(end.Interface, end.Port)}))
		}
	}
	return text.String() + "}\n"
}

// drawSpareLinks draws a node's links that carry no time. Of two nodes that hear each other, the lower draws the link.
func drawSpareLinks(text *strings.Builder, m *netmap.Map, n *netmap.Placed, answered labels) {
	for _, p := range n.Ports {
		for _, other := range p.Neighbours {
			_, there := answered[other]
			if !there || isParent(m, other, n.Identity) || isParent(m, n.Identity, other) {
				continue
			}
			if n.Identity.String() < other.String() || !hears(m, other, n.Identity) {
				fmt.Fprintf(text, "  \"%v\" -> \"%v\" [style=dotted, dir=none, constraint=false];\n", n.Identity, other)
			}
		}
	}
}

func isParent(m *netmap.Map, parent, child ptp.ClockIdentity) bool {
	return parent != ptp.ClockIdentity{} && slices.ContainsFunc(m.Nodes, func(n netmap.Placed) bool { return n.Identity == child && n.Parent.Clock == parent })
}

func hears(m *netmap.Map, listener, speaker ptp.ClockIdentity) bool {
	return slices.ContainsFunc(m.Nodes, func(n netmap.Placed) bool {
		return n.Identity == listener && slices.ContainsFunc(n.Ports, func(p netmap.Port) bool { return slices.Contains(p.Neighbours, speaker) })
	})
}

func nodeLines(n *netmap.Placed) []string {
	lines := []string{n.Label(), string(n.State)}
	if n.Link != nil {
		lines[1] += ", offset " + offset(n)
	}
	if n.ErrorBound > 0 {
		lines = append(lines, fmt.Sprintf("bound %s, worst case %s", bound(n.ErrorBound), bound(n.WorstCase)))
	}
	return append(lines, problems(n)...)
}

func linkLines(n *netmap.Placed) []string {
	lines := []string{linkName(n), "delay " + n.Link.Delay.String()}
	if n.Link.Noise > 0 {
		lines = append(lines, "noise "+n.Link.Noise.String())
	}
	if n.Link.Calibrated {
		lines = append(lines, "calibrated")
	}
	return lines
}

// quote makes one label out of lines, which may come from the wire.
func quote(lines []string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(strings.Join(lines, "\n")) + `"`
}

func red(trouble bool) string {
	if trouble {
		return ", color=red"
	}
	return ""
}
