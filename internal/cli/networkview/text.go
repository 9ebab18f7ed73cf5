package networkview

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"gptpd/internal/node/budget"
	"gptpd/internal/serve/netmap"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	unknown = "-"
	// maxIndent keeps a long line of nodes on the screen. Deeper nodes show their depth as a number.
	maxIndent = 12
	// noteWidth is that of the lines below the table.
	noteWidth = 100
)

// Text draws the tree as a table, and then says what is wrong.
func Text(m *netmap.Map) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Domain %d has %s, seen from %s.\n\n", m.Domain, count(len(m.Nodes), "node"), labelsOf(m).of(m.From))
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tSTATE\tOFFSET\tBOUND\tWORST CASE\tLINK\tDELAY\tNOISE\tCALIBRATED")
	for i, branch := range branches(m.Nodes) {
		n := &m.Nodes[i]
		fmt.Fprintf(table, "%s%s\t%s\t%s\t%s\t%s\t%s\n", branch, n.Label(), state(n), offset(n), bound(n.ErrorBound), bound(n.WorstCase), linkCells(n))
	}
	_ = table.Flush() // A strings.Builder takes everything.
	text.WriteString("\n")
	for _, note := range notes(m) {
		text.WriteString(wrap(note))
	}
	return text.String()
}

// branches returns the part of the tree that goes before each node.
func branches(nodes []netmap.Placed) []string {
	drawn := make([]string, len(nodes))
	// Going backwards, more says at which depths a sibling is still to come.
	var more [maxIndent + 1]bool
	for i := len(nodes) - 1; i >= 0; i-- {
		depth := nodes[i].Depth
		for level := 1; level <= min(depth, maxIndent); level++ {
			switch {
			case level == depth && more[level]:
				drawn[i] += "|-"
			case level == depth:
				drawn[i] += "`-"
			case more[level]:
				drawn[i] += "| "
			default:
				drawn[i] += "  "
			}
		}
		if depth > maxIndent {
			drawn[i] += fmt.Sprintf("[%d] ", depth)
			continue
		}
		more[depth] = true
		clear(more[depth+1:])
	}
	return drawn
}

func state(n *netmap.Placed) string {
	text := cmp.Or(string(n.State), unknown)
	if n.Version == "" {
		text += "*"
	}
	return text
}

func offset(n *netmap.Placed) string {
	switch {
	case n.Link == nil:
		return unknown
	case n.Offset < 0:
		return n.Offset.String()
	}
	return "+" + n.Offset.Abs().String()
}

// bound rounds up to the digits that are shown.
func bound(s ptp.Span) string {
	if s <= 0 {
		return unknown
	}
	if s >= budget.Unlimited {
		return "unknown"
	}
	digit := 1.0
	for _, unit := range []float64{1e3, 1e6, 1e9} {
		if float64(s) >= unit {
			digit = unit / 100
		}
	}
	return ptp.Span(math.Ceil(float64(s)/digit) * digit).String()
}

func linkCells(n *netmap.Placed) string {
	if n.Link == nil {
		return strings.Join([]string{unknown, unknown, unknown, unknown}, "\t")
	}
	noise, calibrated := unknown, unknown
	if n.Link.Noise > 0 {
		noise = n.Link.Noise.String()
	}
	if n.Version != "" {
		calibrated = map[bool]string{false: "no", true: "yes"}[n.Link.Calibrated]
	}
	return strings.Join([]string{linkName(n), n.Link.Delay.String(), noise, calibrated}, "\t")
}

// linkName gives the parent's port first.
func linkName(n *netmap.Placed) string {
	return portName(n.Link.ParentInterface, n.Parent.Port) + " > " + portName(n.Link.Interface, n.Uplink().Number)
}

func portName(iface string, number uint16) string {
	return cmp.Or(iface, "port "+strconv.Itoa(int(number)))
}

// labels has the name of each node that has one.
type labels map[ptp.ClockIdentity]string

func labelsOf(m *netmap.Map) labels {
	l := labels{}
	for i := range m.Nodes {
		l[m.Nodes[i].Identity] = m.Nodes[i].Name
	}
	return l
}

func (l labels) of(clock ptp.ClockIdentity) string { return cmp.Or(l[clock], clock.String()) }

func notes(m *netmap.Map) (notes []string) {
	names := labelsOf(m)
	if len(m.Grandmasters) > 1 {
		var all []string
		for _, clock := range m.Grandmasters {
			all = append(all, names.of(clock))
		}
		notes = append(notes, fmt.Sprintf("There are %d grandmasters, each with its own time: %s.", len(all), strings.Join(all, ", ")))
	}
	if m.Suspect != nil {
		notes = append(notes, "Worst hop: "+m.Suspect.Text+".")
	} else if slices.ContainsFunc(m.Nodes, func(n netmap.Placed) bool { return n.Link != nil }) {
		notes = append(notes, "No hop stands out.")
	}
	others := false
	for i := range m.Nodes {
		n := &m.Nodes[i]
		others = others || n.Version == ""
		for _, problem := range problems(n) {
			notes = append(notes, n.Label()+": "+problem)
		}
	}
	for _, end := range m.Ends {
		notes = append(notes, fmt.Sprintf("The view ends at %s of %s: %s.", portName(end.Interface, end.Port), names.of(end.Node), whyEnd(end)))
	}
	if others {
		notes = append(notes, "* Not gptpd, so it tells no bounds and no problems.")
	}
	return notes
}

// problems leaves out those of ports that hear nobody, as a bridge's unused ports all have one.
func problems(n *netmap.Placed) (problems []string) {
	if n.Problem != "" {
		problems = append(problems, n.Problem)
	}
	for _, p := range n.Ports {
		inUse := len(p.Neighbours) > 0 || p.Role == status.Receiver
		if inUse && p.Problem != "" && !strings.Contains(n.Problem, p.Problem[:len(p.Problem)/2]) {
			problems = append(problems, portName(p.Interface, p.Number)+": "+p.Problem)
		}
	}
	return problems
}

func whyEnd(end netmap.End) string {
	switch {
	case end.Closed:
		return fmt.Sprintf("it takes no management messages, so %v was not asked; see management.network", end.Beyond)
	case end.Beyond == ptp.ClockIdentity{}:
		return "it has measured a link there, and nothing behind it answers"
	}
	return fmt.Sprintf("%v does not answer", end.Beyond)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// wrap breaks a note into lines, and indents all but the first.
func wrap(note string) string {
	var text, line string
	for word := range strings.FieldsSeq(note) {
		switch {
		case line == "":
			line = word
		case len(line)+1+len(word) > noteWidth:
			text += line + "\n"
			line = "  " + word
		default:
			line += " " + word
		}
	}
	return text + line + "\n"
}
