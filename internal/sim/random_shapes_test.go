package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
)

// shape is a family of random networks.
type shape string

const (
	mesh        shape = "mesh"
	plainSwitch shape = "plain switch"
	standby     shape = "hot standby"
	voting      shape = "voting"
)

// shapeOf gives seven seeds in ten to meshes, and one to each of the other shapes.
func shapeOf(seed uint64) shape {
	return [...]shape{mesh, mesh, mesh, plainSwitch, mesh, mesh, standby, mesh, mesh, voting}[seed%10]
}

// elects reports whether the grandmaster is elected. If not, it is the first node.
func (s shape) elects() bool { return s == mesh || s == plainSwitch }

func randomNetwork(seed uint64, random *rand.Rand) Network {
	p := &patchPanel{random: random}
	switch shapeOf(seed) {
	case mesh:
		p.addNodes(seed, 2+random.IntN(9))
		p.layMesh(1)
	case plainSwitch:
		p.addNodes(seed, 4+random.IntN(7))
		p.layMesh(p.laySwitch())
	case standby:
		p.addNodes(seed, 4+random.IntN(4))
		p.layStandby()
	case voting:
		p.addNodes(seed, 9)
		p.layVoting()
	}
	fitOddNICs(&p.Network)
	return p.Network
}

// patchPanel builds a random network, one cable at a time.
type patchPanel struct {
	Network
	random *rand.Rand
}

// addNodes gives half of the crystals a swing of 2 ppm, and half flicker noise.
func (p *patchPanel) addNodes(seed uint64, count int) {
	random := p.random
	p.Network = Line(seed, count)
	p.Links = nil
	for i, priority := range random.Perm(count) {
		n := &p.Nodes[i]
		n.Config.Domains[0].Priority1 = uint8(100 + priority)
		crystal := &n.Crystals[0]
		crystal.Tick = pick[time.Duration](random, 1, 8, 8, 40)
		crystal.Swing = pick(random, 0, 2*ptp.PPM)
		crystal.SwingPeriod = 2 * time.Minute
		crystal.SwingPhase = random.Float64()
		crystal.Flicker = pick(random, 0, ptp.PPB)
		if random.IntN(4) == 0 {
			crystal.Start = ptp.TimeOf(1 + random.Int64N(int64(time.Minute)))
		}
		if random.IntN(6) == 0 {
			n.Crystals = append(n.Crystals, TypicalCrystal(random))
		}
		if random.IntN(5) == 0 {
			n.Stamps = Stamps{TxDelay: time.Millisecond, TxLoss: 0.005, OneOutstanding: true, Outliers: 0.002, OutlierSize: 20_000}
		}
	}
}

// addPort gives a node its next port, and returns that and its name for a Link.
func (p *patchPanel) addPort(i int) (*settings.PortConfig, string) {
	c := &p.Nodes[i].Config
	name := fmt.Sprintf("eth%d", len(c.Ports))
	c.Ports = append(c.Ports, settings.DefaultPort(c.Profile, name))
	return &c.Ports[len(c.Ports)-1], p.Nodes[i].Name + ":" + name
}

func (p *patchPanel) addCable(a, b string) *Link {
	p.Links = append(p.Links, Link{
		A: a, B: b, Delay: ptp.Span(5 + 500*p.random.Float64()),
		Rate: pick(p.random, 100*slot.Mbps, slot.Gbps), Loss: pick(p.random, 0, 0, 0, 0.005),
	})
	return &p.Links[len(p.Links)-1]
}

// layMesh hangs each node from first on below an earlier one, and closes up to four loops.
func (p *patchPanel) layMesh(first int) {
	count := len(p.Nodes)
	for i := first; i < count; i++ {
		p.addCable(p.Nodes[p.random.IntN(i)].Name, p.Nodes[i].Name)
	}
	for range p.random.IntN(5) {
		a := p.random.IntN(count)
		b := (a + 1 + p.random.IntN(count-1)) % count
		p.addCable(p.Nodes[a].Name, p.Nodes[b].Name)
	}
}

// A plain switch's links all have one rate, and its traffic is in full frames.
const (
	switchRate            = 100 * slot.Mbps
	fullFrame  slot.Bytes = 1518
)

// laySwitch plugs the first few nodes into a plain switch, with full frames on up to a third of one link. It returns how many.
func (p *patchPanel) laySwitch() int {
	const name = "switch"
	count := 2 + p.random.IntN(3)
	p.Switches = []Switch{{Name: name, Latency: 1000, Jitter: pick[ptp.Span](p.random, 0, 20, 100)}}
	for i := range count {
		config, end := p.addPort(i)
		config.Shared = true
		p.Nodes[i].Tagged = true
		p.addCable(end, name).Rate = switchRate
	}
	if load := pick(p.random, 0, 10*slot.Mbps, 30*slot.Mbps); load > 0 {
		p.Flows = []Flow{{From: p.Nodes[0].Name, To: p.Nodes[1].Name, Size: fullFrame, Rate: load}}
	}
	return count
}

// join lays a cable with fixed roles, which carries the domains down from a to b, and those up from b to a.
func (p *patchPanel) join(a, b int, down, up []ptp.Domain) {
	p.addCable(p.addFixedPort(a, down, up), p.addFixedPort(b, up, down))
}

func (p *patchPanel) addFixedPort(i int, sends, takes []ptp.Domain) string {
	c := &p.Nodes[i].Config
	if len(c.Ports) == 0 {
		c.Domains = nil
	}
	config, end := p.addPort(i)
	config.Role = settings.Off
	for _, number := range slices.Concat(takes, sends) {
		at := slices.IndexFunc(c.Domains, func(d settings.DomainConfig) bool { return d.Number == number })
		if at < 0 {
			at = len(c.Domains)
			c.Domains = append(c.Domains, settings.DomainConfig{Number: number, Priority1: 248, Roles: map[string]settings.Role{}})
		}
		role := settings.Receiver
		if slices.Contains(sends, number) {
			role = settings.Transmitter
		}
		c.Domains[at].Roles[config.Interface] = role
	}
	return end
}

// layStandby makes n0 the primary and n1 the secondary. The last node knows only one domain.
func (p *patchPanel) layStandby() {
	last := len(p.Nodes) - 1
	for i := 1; i < last; i++ {
		p.join(0, i, []ptp.Domain{1}, nil)
		if i > 1 {
			p.join(1, i, []ptp.Domain{2}, nil)
		}
		redundancy := &p.Nodes[i].Config.Redundancy
		redundancy.Mode = settings.HotStandby
		redundancy.Domains = []ptp.Domain{1, 2}
	}
	p.join(2, last, []ptp.Domain{0}, nil)
}

// layVoting makes n0 the grandmaster, n1 to n4 sync masters, and n5 and n6 compression masters with a client each.
func (p *patchPanel) layVoting() {
	const reference ptp.Domain = 10
	masters, votes := []ptp.Domain{1, 2, 3, 4}, []ptp.Domain{21, 22}
	for _, own := range masters {
		p.join(0, int(own), []ptp.Domain{reference}, nil)
		redundancy := &p.Nodes[own].Config.Redundancy
		redundancy.Mode = settings.SyncMaster
		redundancy.Domains = votes
		redundancy.Faults = 0
		redundancy.Reference = reference
		redundancy.HasReference = true
	}
	for i, vote := range votes {
		voter := 1 + len(masters) + i
		for _, own := range masters {
			p.join(int(own), voter, []ptp.Domain{own}, []ptp.Domain{vote})
		}
		p.join(voter, voter+len(votes), []ptp.Domain{0}, nil)
		redundancy := &p.Nodes[voter].Config.Redundancy
		redundancy.Mode = settings.Vote
		redundancy.Domains = masters
		redundancy.Faults = 1
	}
}
