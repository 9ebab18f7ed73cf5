package netmap

import (
	"bytes"
	"cmp"
	"slices"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/status"
)

// Map is a network as one node sees it.
type Map struct {
	Domain ptp.Domain        `json:"domain"`
	From   ptp.ClockIdentity `json:"seen_from"`
	// Nodes has each node after its parent, and a whole branch before the next.
	Nodes []Placed `json:"nodes"`
	// Grandmasters lists those that the nodes name. A sound network has one.
	Grandmasters []ptp.ClockIdentity `json:"grandmasters"`
	Ends         []End               `json:"view_ends"`
	// Suspect is nil unless one hop stands out.
	Suspect *Suspect `json:"suspect,omitempty"`
}

// Placed is a node with its place in the tree.
type Placed struct {
	Node
	// Depth is 0 for a node with no parent that has answered.
	Depth int `json:"depth"`
	// Adds is how much wider its error bound is than that of the nearest node above that tells one.
	Adds ptp.Span `json:"adds_ns,omitempty"`
	// Link is that to its parent, or nil.
	Link *Link `json:"link,omitempty"`
}

// Link is what both ends of a link say of it.
type Link struct {
	// Interface is the receiver's, and ParentInterface the transmitter's. Only gptpd tells them.
	Interface       string   `json:"interface,omitempty"`
	ParentInterface string   `json:"parent_interface,omitempty"`
	Delay           ptp.Span `json:"delay_ns"`
	// Noise is 0 if neither end tells it.
	Noise      ptp.Span `json:"noise_ns"`
	Queued     bool     `json:"queued"`
	Calibrated bool     `json:"calibrated"`
}

// End is a place where the view ends: a node's neighbour or parent that has not answered.
type End struct {
	Node      ptp.ClockIdentity `json:"node"`
	Interface string            `json:"interface,omitempty"`
	Port      uint16            `json:"port"`
	// Beyond is zero where the node has measured a link, but does not tell who is at its other end.
	Beyond ptp.ClockIdentity `json:"beyond,omitzero"`
	// Closed is true if the node's own port takes no management messages.
	Closed bool `json:"closed,omitempty"`
}

// Build arranges what the nodes have said. It takes any input: parents may be missing, or form a circle.
func Build(from ptp.ClockIdentity, domain ptp.Domain, nodes []Node) *Map {
	nodes = slices.Clone(nodes)
	slices.SortFunc(nodes, func(a, b Node) int {
		return cmp.Or(cmp.Compare(a.Parent.Port, b.Parent.Port), bytes.Compare(a.Identity[:], b.Identity[:]))
	})
	b := builder{
		Map:        &Map{Domain: domain, From: from, Grandmasters: []ptp.ClockIdentity{}, Ends: []End{}},
		byIdentity: map[ptp.ClockIdentity]*Node{}, children: map[ptp.ClockIdentity][]*Node{}, placed: map[*Node]bool{},
		hearers: map[ptp.ClockIdentity]int{},
	}
	for i := range nodes {
		n := &nodes[i]
		b.byIdentity[n.Identity] = n
		for _, p := range n.Ports {
			for _, neighbour := range p.Neighbours {
				b.hearers[neighbour]++
			}
		}
		b.children[n.Parent.Clock] = append(b.children[n.Parent.Clock], n)
	}
	for _, inCircle := range []bool{false, true} {
		for i := range nodes {
			if n := &nodes[i]; inCircle || b.byIdentity[n.Parent.Clock] == nil {
				b.place(n, 0, 0)
			}
		}
	}
	b.Suspect = findSuspect(b.Nodes)
	return b.Map
}

type builder struct {
	*Map
	byIdentity map[ptp.ClockIdentity]*Node
	children   map[ptp.ClockIdentity][]*Node
	placed     map[*Node]bool
	// hearers counts the ports that hear each clock.
	hearers map[ptp.ClockIdentity]int
}

// place adds a node and its branch. above is the error bound that it inherits.
func (b *builder) place(n *Node, depth int, above ptp.Span) {
	if b.placed[n] {
		return
	}
	b.placed[n] = true
	placed := Placed{Node: *n, Depth: depth, Link: b.linkOf(n)}
	if depth > 0 && n.ErrorBound < budget.Unlimited {
		placed.Adds = max(n.ErrorBound-above, 0)
	}
	b.Nodes = append(b.Nodes, placed)
	if n.Parent != (ptp.PortIdentity{}) && n.ErrorBound > 0 {
		above = n.ErrorBound
	}
	// A node with no link leads nobody, though it names itself.
	leads := n.Grandmaster != (ptp.ClockIdentity{}) && n.State != status.Freerun
	if leads && !slices.Contains(b.Grandmasters, n.Grandmaster) {
		b.Grandmasters = append(b.Grandmasters, n.Grandmaster)
	}
	for i := range n.Ports {
		b.noteEnds(n, &n.Ports[i])
	}
	for _, child := range b.children[n.Identity] {
		b.place(child, depth+1, above)
	}
}

func (b *builder) noteEnds(n *Node, p *Port) {
	end := End{Node: n.Identity, Interface: p.Interface, Port: p.Number, Closed: p.Closed}
	beyond := p.Neighbours
	if p.Role == status.Receiver && n.Parent != (ptp.PortIdentity{}) && !slices.Contains(beyond, n.Parent.Clock) {
		beyond = append(slices.Clip(beyond), n.Parent.Clock)
	}
	for _, clock := range beyond {
		if b.byIdentity[clock] == nil {
			end.Beyond = clock
			b.Ends = append(b.Ends, end)
		}
	}
	if n.Version == "" && p.Role == status.Transmitter && p.Delay != 0 && !b.explained(n, p) {
		b.Ends = append(b.Ends, end)
	}
}

// explained reports whether a node that has answered may be behind another program's port.
func (b *builder) explained(n *Node, p *Port) bool {
	if slices.ContainsFunc(b.children[n.Identity], func(child *Node) bool { return child.Parent.Port == p.Number }) {
		return true
	}
	// Some node may hear it over a link that is not in the tree.
	inTree := 0
	for _, other := range append(slices.Clip(b.children[n.Identity]), b.byIdentity[n.Parent.Clock]) {
		if other != nil && other.Version != "" {
			inTree++
		}
	}
	return b.hearers[n.Identity] > inTree
}

func (b *builder) linkOf(n *Node) *Link {
	near := n.Uplink()
	if near == nil {
		return nil
	}
	link := &Link{Interface: near.Interface, Delay: near.Delay, Noise: near.Noise, Queued: near.Queued, Calibrated: near.Calibrated}
	if parent := b.byIdentity[n.Parent.Clock]; parent != nil {
		if far := parent.Port(n.Parent.Port); far != nil {
			link.ParentInterface = far.Interface
			link.Noise = max(link.Noise, far.Noise)
			link.Queued = link.Queued || far.Queued
		}
	}
	return link
}
