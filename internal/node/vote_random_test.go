package node_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// This file holds redundancy to two properties, on random networks that are each run again as plain gPTP.

var (
	redundantFrom  = flag.Uint64("redundant-from", 0, "the seed of the first random redundant network")
	redundantCount = flag.Uint64("redundant-networks", 0, "how many random redundant networks to try")
	redundantStory = flag.Bool("redundant-story", false, "log each redundant network's notices and errors")
)

const (
	// settling is how long after a trouble, or after the last node has started, the clients must be right.
	settling = 20 * second
	// plainFactor times plain gPTP's error, plus votingLimit, is the most that redundancy may cost.
	plainFactor = 1.5
	// maxDrift is the default of redundancy.max_drift, and threshold that of redundancy.threshold.
	maxDrift           = 2.5 * ptp.PPM
	threshold ptp.Span = 1e3

	maxSwing    = 10 * ptp.PPM
	swingPeriod = 2 * time.Minute
	// swingDrift is how fast two crystals with the largest swing can drift apart.
	swingDrift = 2 * maxSwing * 2 * math.Pi / ptp.Rate(swingPeriod/second)
)

// layout is one of the shipped ways to wire a redundant network. n0 is its grandmaster.
type layout struct {
	name  string
	nodes int
	wire  func(*trees)
	// masters are the sync masters. voters has, for each client, the node that votes or chooses for it.
	masters []int
	voters  map[int]int
}

var (
	standbyLayouts = []layout{
		{name: "hot standby", nodes: 4, wire: wireStandby, voters: map[int]int{2: 2, 3: 2}},
		{name: "hot standby on a line", nodes: 5, wire: wireStandbyLine, voters: map[int]int{4: 4}},
	}
	votingLayouts = []layout{
		{name: "one vote", nodes: 7, wire: wireOneVote, masters: []int{1, 2, 3, 4}, voters: map[int]int{6: 5}},
		{name: "two votes", nodes: 9, wire: wireTwoVotes, masters: []int{1, 2, 3, 4}, voters: map[int]int{7: 5, 8: 6}},
		{name: "local voter", nodes: 8, wire: wireLocalVoter, masters: []int{1, 2, 3, 4}, voters: map[int]int{7: 7}},
	}
)

func wireStandby(t *trees) {
	t.join(0, 2, []ptp.Domain{1}, nil)
	t.join(0, 1, []ptp.Domain{1}, nil)
	t.join(1, 2, []ptp.Domain{2}, nil)
	t.join(2, 3, []ptp.Domain{0}, nil)
	t.combine(1, node.HotStandby, 0, 1, 2)
	t.combine(2, node.HotStandby, 0, 1, 2)
}

// wireStandbyLine puts two bridges between the primary and the standby, n3, and a station on the first.
func wireStandbyLine(t *trees) {
	t.join(0, 1, []ptp.Domain{0}, nil)
	t.join(1, 2, []ptp.Domain{0}, []ptp.Domain{1})
	t.join(2, 3, []ptp.Domain{0}, []ptp.Domain{1})
	t.join(1, 4, []ptp.Domain{0, 1}, nil)
	for i := 1; i <= 4; i++ {
		t.combine(i, node.HotStandby, 0, 0, 1)
	}
}

// wireMasters makes n1 to n4 sync masters, and the nodes from n5 on compression masters that report back in those domains.
func wireMasters(t *trees, votes ...ptp.Domain) {
	for master := 1; master <= 4; master++ {
		t.join(0, master, []ptp.Domain{10}, nil)
		for i := range votes {
			t.join(master, 5+i, []ptp.Domain{ptp.Domain(master)}, votes[i:i+1])
			t.combine(5+i, node.Vote, 1, 1, 2, 3, 4)
		}
		t.combine(master, node.SyncMaster, 0, votes...)
	}
}

func wireOneVote(t *trees) {
	wireMasters(t, 0)
	t.join(5, 6, []ptp.Domain{0}, nil)
}

func wireTwoVotes(t *trees) {
	wireMasters(t, 21, 22)
	t.join(5, 7, []ptp.Domain{0}, nil)
	t.join(6, 8, []ptp.Domain{0}, nil)
}

func wireLocalVoter(t *trees) {
	wireMasters(t, 21, 22)
	for master := 1; master <= 4; master++ {
		t.join(master, 7, []ptp.Domain{ptp.Domain(master)}, nil)
	}
	t.combine(7, node.Vote, 1, 1, 2, 3, 4)
}

// trial is a random redundant network, and what happens to it.
type trial struct {
	*testing.T
	layout
	random   *rand.Rand
	network  sim.Network
	interval time.Duration
	starts   []time.Duration
	story    []string
}

func drawTrial(t *testing.T, seed uint64, layouts []layout) *trial {
	random := rand.New(rand.NewPCG(seed, 23))
	tr := &trial{T: t, random: random, layout: layouts[random.IntN(len(layouts))]}
	wired := &trees{sim.Line(seed, tr.nodes)}
	wired.Links = nil
	for i := range wired.Nodes {
		wired.Nodes[i].Config.Domains = nil
	}
	tr.wire(wired)
	tr.network = wired.Network

	interval := ptp.LogInterval(-random.IntN(6))
	tr.interval = interval.Duration()
	swing := []ptp.Rate{0, maxSwing / 5, maxSwing}[random.IntN(3)]
	oddNICs, staggered := random.IntN(2) == 0, random.IntN(2) == 0
	tr.tell("%s, Sync every %v, swings of up to %v", tr.name, tr.interval, swing)
	tr.starts = make([]time.Duration, tr.nodes)
	for i := range tr.network.Nodes {
		n := &tr.network.Nodes[i]
		for p := range n.Config.Ports {
			n.Config.Ports[p].SyncInterval = interval
			n.Config.Ports[p].OperatingSyncInterval = interval
		}
		crystal := &n.Crystals[0]
		crystal.Swing = swing * ptp.Rate(random.Float64())
		crystal.SwingPeriod = swingPeriod
		crystal.SwingPhase = random.Float64()
		if oddNICs && random.IntN(4) == 0 {
			nic := sim.NICs()[random.IntN(len(sim.NICs()))]
			n.Fit(nic)
			tr.tell("n%d has %s", i, nic.Name)
		}
		if staggered {
			n.Off = true
			tr.starts[i] = tr.between(0, 10*second)
		}
	}
	if staggered {
		tr.tell("they start at %v", tr.starts)
	}
	return tr
}

func (tr *trial) tell(format string, args ...any) {
	tr.story = append(tr.story, fmt.Sprintf(format, args...))
}

func (tr *trial) between(least, most time.Duration) time.Duration {
	return (least + time.Duration(tr.random.Int64N(int64(most-least)))).Round(ms)
}

// spread draws a size of either sign, evenly over the orders of magnitude from least to most.
func (tr *trial) spread(least, most float64) float64 {
	return least * math.Pow(most/least, tr.random.Float64()) * float64(1-2*tr.random.IntN(2))
}

// begin returns the network at time 0. As plain gPTP it has the same cables, one domain and an election, which n0 wins.
func (tr *trial) begin(plain bool) bench {
	network := tr.network
	network.Nodes = slices.Clone(network.Nodes)
	for i := range network.Nodes {
		config := network.Nodes[i].Config.Clone()
		if plain {
			defaults := node.DefaultConfig(node.Standard)
			config.Domains = defaults.Domains
			config.Redundancy = defaults.Redundancy
			for p := range config.Ports {
				config.Ports[p].Role = node.Auto
			}
		}
		if i == 0 {
			config.Domains[0].Priority1 = 100
		}
		network.Nodes[i].Config = config
	}
	b := start(tr.T, network, 0)
	for i, h := range b.Hosts {
		if network.Nodes[i].Off {
			b.At(tr.starts[i], h.Start)
		}
	}
	return b
}

// watch runs a network, and returns the largest error that each client has from one time to another.
func (tr *trial) watch(b bench, from, until time.Duration, errorOf func(client int) ptp.Span) []ptp.Span {
	const every = 47 * ms
	worst := make([]ptp.Span, tr.nodes)
	for b.RunUntil(from); b.Now() < until; b.Run(every) {
		for client := range tr.voters {
			worst[client] = max(worst[client], errorOf(client))
		}
	}
	return worst
}

func fromGrandmaster(b bench) func(int) ptp.Span {
	return func(client int) ptp.Span { return b.Hosts[client].Offset(b.Hosts[0]).Abs() }
}

// narrate logs every node's error twice a second, and its notices at the end.
func (tr *trial) narrate(b bench) {
	if !*redundantStory {
		return
	}
	b.Every(max(tr.interval, 250*ms), func() {
		line := b.Now().String()
		for _, h := range b.Hosts[1:] {
			line += fmt.Sprintf("\t%.0f", h.Offset(b.Hosts[0]))
		}
		tr.Log(line)
	})
	tr.Cleanup(func() {
		for _, h := range b.Hosts {
			for _, n := range h.Notices {
				tr.Logf("%.3f %s %s", n.At.Seconds(), h.Name, n.Text)
			}
		}
	})
}

// trouble is something that goes wrong although nobody lies.
type trouble struct {
	from, until time.Duration
	// lasts is true if it never ends. It then counts as over when it begins.
	lasts bool
	set   func(b bench, on bool)
}

func (tr *trial) drawTrouble() trouble {
	host := tr.random.IntN(tr.nodes)
	if tr.random.IntN(3) == 0 {
		host = 0
	}
	from := max(tr.between(0, 40*second), tr.starts[host]+ms)
	t := trouble{from: from, until: from + tr.between(300*ms, []time.Duration{3 * second, 30 * second}[tr.random.IntN(2)])}
	spare := slices.Contains(tr.masters, host)
	switch tr.random.IntN(5) {
	case 0:
		return trouble{}
	case 1:
		tr.tell("n%d is silent", host)
		t.set = func(b bench, on bool) { b.Hosts[host].Muted = on }
		t.lasts = spare && tr.random.IntN(2) == 0
	case 2:
		port := node.PortID(tr.random.IntN(len(tr.network.Nodes[host].Config.Ports)))
		tr.tell("n%d has port %d cut", host, port)
		t.set = func(b bench, on bool) { b.Hosts[host].Cable(port).SetUp(!on) }
		t.lasts = (spare || (host == 0 && tr.nodes != 5)) && tr.random.IntN(2) == 0
	case 3:
		// A grandmaster that came back with another time would be telling a lie.
		var lost ptp.Span
		if host != 0 && tr.random.IntN(2) == 0 {
			lost = ptp.Span(tr.spread(1e3, 100e9))
		}
		tr.tell("n%d restarts with its clock moved by %v", host, lost)
		t.set = func(b bench, on bool) {
			h := b.Hosts[host]
			h.Crash()
			if !on {
				h.Clocks[0].Step(lost)
				h.Start()
			}
		}
	default:
		drift := ptp.Rate(tr.spread(float64(maxDrift/10), float64(maxDrift-swingDrift)))
		tr.tell("n%d warms by %v a second", host, drift)
		t.set = func(b bench, on bool) {
			b.Hosts[host].Clocks[0].ShiftDrift(map[bool]ptp.Rate{true: drift, false: -drift}[on])
		}
	}
	if t.lasts {
		t.until = t.from
		tr.tell("from %v on", t.from)
	} else {
		tr.tell("from %v to %v", t.from, t.until)
	}
	return t
}

func (t *trouble) inflict(b bench) {
	if t.set == nil {
		return
	}
	b.At(t.from, func() { t.set(b, true) })
	if !t.lasts {
		b.At(t.until, func() { t.set(b, false) })
	}
}

// judge compares the clients' errors with plain gPTP's, and logs the one that comes nearest to its limit.
func (tr *trial) judge(got, plain []ptp.Span) {
	limit := func(client int) ptp.Span { return plainFactor*plain[client] + votingLimit }
	worst := 0
	for client := range got {
		if !(got[client]/limit(client) <= got[worst]/limit(worst)) {
			worst = client
		}
	}
	report := tr.Logf
	if !(got[worst] <= limit(worst)) {
		report = tr.Errorf
	}
	report("n%d is %.0f ns off, and %.0f ns in plain gPTP: %s", worst, got[worst], plain[worst], strings.Join(tr.story, "; "))
}

// neverWorseThanPlain is the first property: where nobody lies, redundancy costs next to nothing.
func neverWorseThanPlain(t *testing.T, seed uint64) {
	tr := drawTrial(t, seed, slices.Concat(standbyLayouts, votingLayouts))
	trouble := tr.drawTrouble()
	from := max(slices.Max(tr.starts), trouble.until) + settling
	until := from + 15*second
	if trouble.set == nil {
		until = from + 40*second
	}
	run := func(plain bool) []ptp.Span {
		b := tr.begin(plain)
		if !plain {
			tr.narrate(b)
		}
		trouble.inflict(b)
		return tr.watch(b, from, until, fromGrandmaster(b))
	}
	tr.judge(run(false), run(true))
}

// drawLie returns a lie that the settings rule out at the trial's Sync interval, and who tells it.
func (tr *trial) drawLie(from time.Duration) (liar int, lie trouble) {
	if tr.random.IntN(2) == 0 {
		liar = 1 + tr.random.IntN(len(tr.masters)+min(len(tr.voters), 2))
	}
	lie = trouble{from: from, until: from + tr.between(2*second, 15*second)}
	// A sound grandmaster could have drifted this far by the second Sync that shows a lie.
	seen := 2*tr.interval + second/2
	least := 2 * (threshold + ptp.SpanOf(seen)*ptp.Span(maxDrift)*ptp.Span(seen.Seconds())/2)
	var step ptp.Span
	var rate ptp.Rate
	if tr.random.IntN(2) == 0 {
		step = ptp.Span(tr.spread(float64(least), 1e9))
	} else {
		rate = ptp.Rate(tr.spread(float64(least/ptp.SpanOf(seen)), float64(100*ptp.PPM)))
	}
	faces := [][]float64{{1}, {1, -1}, {1, 0}}[tr.random.IntN(3)]
	tr.tell("n%d lies by %v and %v, times %v, from %v to %v", liar, step, rate, faces, lie.from, lie.until)
	lie.set = func(b bench, on bool) { lying(step, rate, faces...)(b, b.Hosts[liar], on) }
	return liar, lie
}

// withTheSoundMasters is the second property: a lie does not part a client below a sound voter from the sound masters.
// Plain gPTP is run without the lie, and shows what the crystals and NICs alone cost.
func withTheSoundMasters(t *testing.T, seed uint64) {
	tr := drawTrial(t, seed, votingLayouts)
	// A younger time than this is not defended.
	settled := slices.Max(tr.starts) + settling + 10*tr.interval
	liar, lie := tr.drawLie(settled + tr.between(0, 5*second))
	until := lie.until + 25*second
	run := func(plain bool) []ptp.Span {
		b := tr.begin(plain)
		if !plain {
			tr.narrate(b)
			lie.inflict(b)
		}
		return tr.watch(b, lie.from, until, func(client int) (worst ptp.Span) {
			for _, master := range tr.masters {
				if master != liar && tr.voters[client] != liar {
					worst = max(worst, b.Hosts[client].Offset(b.Hosts[master]).Abs())
				}
			}
			return worst
		})
	}
	tr.judge(run(false), run(true))
}

// onRedundantNetworks checks a property on that many networks, unless the flags choose others.
func onRedundantNetworks(t *testing.T, count uint64, property func(*testing.T, uint64)) {
	t.Parallel()
	if *redundantCount != 0 {
		count = *redundantCount
	}
	for i := range count {
		seed := *redundantFrom + i
		t.Run(fmt.Sprint(seed), func(t *testing.T) { property(t, seed) })
	}
}

func TestRedundancyIsNeverWorseThanNone(t *testing.T) {
	onRedundantNetworks(t, 12, neverWorseThanPlain)
}

func TestALieDoesNotPartClientsFromSoundMasters(t *testing.T) {
	onRedundantNetworks(t, 6, withTheSoundMasters)
}
