package lab

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"gptpd/ptp"
)

// tai2026 is the guest's boot time, 2026-01-01T00:00:00Z, on the PTP timescale.
const tai2026 = 1767225637 * time.Second

const swingPeriodSeconds = 120

type wiredNode struct {
	index    int
	ports    []string
	upstream string // the port towards node 0, for fixed roles
	clock    int    // the newest of its clocks
	// identity is the clock identity that a daemon derives from the address of its first port.
	identity ptp.ClockIdentity
}

// plan is a scenario turned into the files of the guest's /lab.
type plan struct {
	Scenario
	files  map[string]string
	owners []int // the node of each clock

	nodes     []wiredNode
	portCount int
	random    *rand.Rand
	script    strings.Builder
}

func newPlan(s Scenario) (*plan, error) {
	s = s.withDefaults()
	p := &plan{Scenario: s, files: map[string]string{}, random: rand.New(rand.NewPCG(s.Seed, 0))}
	if s.Window < 0 || s.Window >= s.Duration {
		return nil, fmt.Errorf("the window starts at %v, outside the run of %v", s.Window, s.Duration)
	}
	for index := range s.nodeCount() {
		if !slices.Contains(Daemons(), s.daemon(index)) {
			return nil, fmt.Errorf("no daemon is called %q; there are %v", s.daemon(index), Daemons())
		}
		p.nodes = append(p.nodes, wiredNode{index: index})
	}
	maps.Copy(p.files, s.Files)
	p.line(". /lab/verbs.sh")
	p.line("sleep 3") // the guest's own clocksource settles first
	p.wire()
	for _, node := range p.nodes {
		if len(node.ports) == 0 {
			return nil, fmt.Errorf("node %d has no link", node.index)
		}
		p.setUpNode(node)
	}
	p.line("%s", s.Setup)
	p.line("sleep 2")
	p.schedule()
	p.files["script.sh"] = p.script.String()
	return p, nil
}

func (p *plan) line(format string, args ...any) { fmt.Fprintf(&p.script, format+"\n", args...) }

func (p *plan) lines(lines []string) {
	for _, line := range lines {
		p.line("%s", line)
	}
}

func (p *plan) between(low, high int64) int64 { return low + p.random.Int64N(high-low+1) }

func (p *plan) wire() {
	for _, link := range p.Links {
		near, far := &p.nodes[link[0]], &p.nodes[link[1]]
		nearPort, farPort := p.addPort(near), p.addPort(far)
		p.line("nic link %s %d %s %d %d", nearPort, near.clock, farPort, far.clock, p.between(50, 500))
		if far.index != 0 {
			far.upstream = cmp.Or(far.upstream, farPort)
		}
	}
	for _, index := range p.Switch {
		port := p.addPort(&p.nodes[index])
		p.line("nic plug %s %d %d", port, p.nodes[index].clock, p.between(50, 500))
	}
	if p.GNSS {
		receiver := len(p.owners)
		p.owners = append(p.owners, GNSS)
		p.line("nic clock 0 -1 0 0 0 1 0 0")
		p.line("nic set %[1]d pulse 1; nic set %[1]d sawtooth_ns 10", receiver)
		p.line("nic set %d pps_from %d", slices.Index(p.owners, 0), receiver)
	}
}

func (p *plan) addPort(node *wiredNode) string {
	p.portCount++
	number := len(node.ports)
	if number == 0 {
		// The driver numbers its addresses in the order in which ports are added.
		node.identity = ptp.ClockIdentity{2, 0, 0, 0xFF, 0xFE, 0, byte(p.portCount >> 8), byte(p.portCount)}
	}
	if number == 0 || p.ClockPerPort || slices.Contains(p.Nodes[node.index].NewClockAt, number) {
		p.addClock(node)
	}
	port := fmt.Sprintf("n%dp%d", node.index, number)
	node.ports = append(node.ports, port)
	return port
}

func (p *plan) addClock(node *wiredNode) {
	start := p.between(1e9, 1e12)
	if node.index == 0 {
		start = tai2026.Nanoseconds()
	}
	crystal := p.Crystal
	nic := p.Nodes[node.index].NIC
	sin, cos := math.Sincos(2 * math.Pi * p.random.Float64())
	p.line("nic clock %d %d %.0f %d %d %d %d %d", p.between(-50000, 50000)+nic.OffsetPPB, start, crystal.WalkPPB*1000,
		int(crystal.SwingPPB*sin), int(crystal.SwingPPB*cos), swingPeriodSeconds,
		cmp.Or(nic.Tick, crystal.Tick).Nanoseconds(), crystal.Noise.Nanoseconds())
	node.clock = len(p.owners)
	p.owners = append(p.owners, node.index)
	p.lines(nic.Clock.commands(fmt.Sprint("set ", node.clock)))
}

// setUpNode gives a node its network namespace, its own /run and /var/lib, and its config.
func (p *plan) setUpNode(node wiredNode) {
	p.line("ip netns add n%[1]d; ip -n n%[1]d link set lo up; : > /out/node%[1]d.log", node.index)
	for _, port := range node.ports {
		p.lines(p.Nodes[node.index].NIC.Port.commands("port " + port))
		for _, fault := range p.Faults {
			p.line("nic port %s %s", port, fault)
		}
		if p.Nodes[node.index].Systemd {
			p.line("ip link set %s up", port)
		} else {
			p.line("ip link set %s netns n%d up", port, node.index)
		}
	}
	config, command := p.configure(node)
	p.files[fmt.Sprintf("node%d.conf", node.index)] = config
	p.files[fmt.Sprintf("node%d.sh", node.index)] = fmt.Sprintf(
		"for dir in run var/lib; do mkdir -p /$dir /lab/n%[1]d/$dir; mount -o bind /lab/n%[1]d/$dir /$dir; done\n"+
			"config=/lab/node%[1]d.conf\n%[2]s\n", node.index, command)
}

func (p *plan) schedule() {
	p.line("nic record")
	var all []string
	for _, node := range p.nodes {
		all = append(all, fmt.Sprint(node.index))
		if custom := p.Nodes[node.index]; !custom.Late && !custom.Systemd {
			p.line("start %d", node.index)
		}
	}
	for _, node := range p.Watch {
		if p.daemon(node) == Gptpd {
			p.line("watch %d &", node)
		}
	}
	usage := fmt.Sprintf("for n in %s; do echo $(cpu $n) $(rss $n); done 2> /dev/null > /out/usage", strings.Join(all, " "))
	events := append(slices.Clone(p.Events), Event{p.Window, usage + "0"}, Event{p.Duration, usage + "1"})
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	for _, event := range events {
		p.line("at %d\n%s", event.At.Milliseconds(), event.Do)
	}
}
