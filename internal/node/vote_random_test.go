package node_test

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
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
	// masters are the sync masters, and spares the nodes that the clients can do without for good.
	masters, spares []int
	// voters has, for each client, the node that votes or chooses for it.
	voters map[int]int
}

var (
	fourMasters = []int{1, 2, 3, 4}

	standbyLayouts = []layout{
		{name: "hot standby", nodes: 4, wire: wireStandby, spares: []int{1}, voters: map[int]int{2: 2, 3: 2}},
		{name: "hot standby on a line", nodes: 5, wire: wireStandbyLine, spares: []int{3}, voters: map[int]int{1: 1, 4: 4}},
		{name: "hot standby with elections", nodes: 5, wire: wireElectedStandby, spares: []int{3}, voters: map[int]int{1: 1, 4: 4}},
	}
	votingLayouts = []layout{
		{name: "one vote", nodes: 7, wire: wireOneVote, masters: fourMasters, spares: fourMasters, voters: map[int]int{6: 5}},
		{name: "two votes", nodes: 9, wire: wireTwoVotes, masters: fourMasters, spares: fourMasters, voters: map[int]int{7: 5, 8: 6}},
		{name: "local voter", nodes: 8, wire: wireLocalVoter, masters: fourMasters, spares: []int{1, 2, 3, 4, 5, 6}, voters: map[int]int{7: 7}},
	}
)

func wireStandby(t *trees) {
	t.join(0, 2, []ptp.Domain{1}, nil)
	t.join(0, 1, []ptp.Domain{1}, nil)
	t.join(1, 2, []ptp.Domain{2}, nil)
	t.join(2, 3, []ptp.Domain{0}, nil)
	t.combine(1, settings.HotStandby, 0, 1, 2)
	t.combine(2, settings.HotStandby, 0, 1, 2)
}

// wireStandbyLine puts two bridges between the primary and the standby, n3, and a station on the first.
func wireStandbyLine(t *trees) {
	t.join(0, 1, []ptp.Domain{0}, nil)
	t.join(1, 2, []ptp.Domain{0}, []ptp.Domain{1})
	t.join(2, 3, []ptp.Domain{0}, []ptp.Domain{1})
	t.join(1, 4, []ptp.Domain{0, 1}, nil)
	for i := 1; i <= 4; i++ {
		t.combine(i, settings.HotStandby, 0, 0, 1)
	}
}

// wireElectedStandby is that line without fixed roles. Only n0 stands for election in domain 0, and only n3 in domain 1.
func wireElectedStandby(t *trees) {
	wireStandbyLine(t)
	for i := range t.Nodes {
		config := &t.Nodes[i].Config
		for p := range config.Ports {
			config.Ports[p].Role = settings.Auto
		}
		for d := range config.Domains {
			config.Domains[d].Roles = nil
			config.Domains[d].Priority1 = 255
		}
	}
	t.Nodes[3].Config.Domains[1].Priority1 = 100
}

// wireMasters makes n1 to n4 sync masters, and the nodes from n5 on compression masters that report back in those domains.
func wireMasters(t *trees, votes ...ptp.Domain) {
	for master := 1; master <= 4; master++ {
		t.join(0, master, []ptp.Domain{10}, nil)
		for i := range votes {
			t.join(master, 5+i, []ptp.Domain{ptp.Domain(master)}, votes[i:i+1])
			t.combine(5+i, settings.Vote, 1, 1, 2, 3, 4)
		}
		t.combine(master, settings.SyncMaster, 0, votes...)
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
	t.combine(7, settings.Vote, 1, 1, 2, 3, 4)
}

// trial is a random redundant network, and what happens to it.
type trial struct {
	*testing.T
	layout
	random   *rand.Rand
	network  sim.Network
	interval time.Duration
	starts   []time.Duration
	warms    bool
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

	// The two fastest rates are drawn half as often, as they take longest to simulate.
	interval := []ptp.LogInterval{0, 0, -1, -1, -2, -2, -3, -3, -4, -5}[random.IntN(10)]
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
			defaults := settings.DefaultConfig(settings.Standard)
			config.Domains = defaults.Domains
			config.Redundancy = defaults.Redundancy
			for p := range config.Ports {
				config.Ports[p].Role = settings.Auto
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

// drawTrouble draws one trouble. It lasts only if mayLast is true, and the clients still have a way to the grandmaster.
func (tr *trial) drawTrouble(mayLast bool) trouble {
	host := tr.random.IntN(tr.nodes)
	if tr.random.IntN(3) == 0 {
		host = 0
	}
	from := max(tr.between(0, 40*second), tr.starts[host]+ms)
	t := trouble{from: from, until: from + tr.between(300*ms, []time.Duration{3 * second, 30 * second}[tr.random.IntN(2)])}
	spare := slices.Contains(tr.spares, host)
	mayLast = mayLast && tr.random.IntN(2) == 0
	switch tr.random.IntN(4) {
	case 0:
		tr.tell("n%d is silent", host)
		t.set = func(b bench, on bool) { b.Hosts[host].Muted = on }
		t.lasts = mayLast && spare
	case 1:
		port := node.PortID(tr.random.IntN(len(tr.network.Nodes[host].Config.Ports)))
		tr.tell("n%d has port %d cut", host, port)
		t.set = func(b bench, on bool) { b.Hosts[host].Cable(port).SetUp(!on) }
		t.lasts = mayLast && (spare || (host == 0 && len(tr.network.Nodes[0].Config.Ports) > 1))
	case 2:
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
		// Crystals that drifted apart faster than max_drift would make the grandmaster a liar.
		drift := ptp.Rate(tr.spread(float64(maxDrift/10), float64(maxDrift-swingDrift)))
		if tr.warms {
			return trouble{}
		}
		tr.warms = true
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

// outcome is the error of the client that came nearest to its limit, and that client's in plain gPTP.
type outcome struct {
	interval   time.Duration
	got, plain ptp.Span
}

func (o outcome) share() float64 { return float64(o.got / (plainFactor*o.plain + votingLimit)) }

// judge compares the clients' errors with plain gPTP's.
func (tr *trial) judge(got, plain []ptp.Span) outcome {
	var client int
	worst := outcome{interval: tr.interval}
	for i := range got {
		if o := (outcome{tr.interval, got[i], plain[i]}); !(o.share() <= worst.share()) {
			client, worst = i, o
		}
	}
	report := tr.Logf
	if worst.share() > 1 {
		report = tr.Errorf
	}
	report("n%d is %.0f ns off, and %.0f ns in plain gPTP: %s", client, worst.got, worst.plain, strings.Join(tr.story, "; "))
	return worst
}

// neverWorseThanPlain is the first property: where nobody lies, redundancy costs next to nothing.
func neverWorseThanPlain(t *testing.T, seed uint64) outcome {
	tr := drawTrial(t, seed, slices.Concat(standbyLayouts, votingLayouts))
	troubles := make([]trouble, []int{0, 1, 1, 1, 2}[tr.random.IntN(5)])
	// The start counts as a trouble too.
	from := slices.Max(tr.starts) + settling
	length := 40 * second
	for i := range troubles {
		troubles[i] = tr.drawTrouble(i == 0)
		from = max(from, troubles[i].until+settling)
		length = 15 * second
	}
	run := func(plain bool) []ptp.Span {
		b := tr.begin(plain)
		if !plain {
			tr.narrate(b)
		}
		for i := range troubles {
			troubles[i].inflict(b)
		}
		return tr.watch(b, from, from+length, fromGrandmaster(b))
	}
	return tr.judge(run(false), run(true))
}

// lie is a trouble in which one node tells each port in turn the next of faces times a step and a rate.
type lie struct {
	trouble
	liar  int
	step  ptp.Span
	rate  ptp.Rate
	faces []float64
}

// drawLie returns a lie that the settings rule out at the trial's Sync interval.
func (tr *trial) drawLie(from time.Duration) lie {
	l := lie{trouble: trouble{from: from, until: from + tr.between(2*second, 15*second)}}
	if tr.random.IntN(2) == 0 {
		// That is a sync master or a compression master.
		l.liar = 1 + tr.random.IntN(min(tr.nodes-2, 6))
	}
	// A sound grandmaster could have drifted this far by the second Sync that shows a lie, from a rate that was one Sync old.
	seen := 2*tr.interval + second/2
	least := 2 * (threshold + ptp.SpanOf(seen)*ptp.Span(maxDrift)*ptp.Span((seen/2+tr.interval).Seconds()))
	if tr.random.IntN(2) == 0 {
		l.step = ptp.Span(tr.spread(float64(least), 1e9))
	} else {
		l.rate = ptp.Rate(tr.spread(float64(least/ptp.SpanOf(seen)), float64(100*ptp.PPM)))
	}
	l.faces = [][]float64{{1}, {1, -1}, {1, 0}}[tr.random.IntN(3)]
	tr.tell("n%d lies by %v and %v, times %v, from %v to %v", l.liar, l.step, l.rate, l.faces, l.from, l.until)
	l.set = func(b bench, on bool) { lying(l.step, l.rate, l.faces...)(b, b.Hosts[l.liar], on) }
	return l
}

// wantCovered checks a client's worst case against the time that the grandmaster serves, if all the masters refuse that.
func (tr *trial) wantCovered(b bench, client int, l *lie) {
	served := b.Hosts[0].Time()
	if b.Now() >= l.from && b.Now() < l.until {
		served = served.Add(l.step + ptp.SpanOf(b.Now()-l.from)*ptp.Span(l.rate))
	}
	claim, _ := b.Hosts[client].NetworkTime()
	distance := claim.Time.Sub(served).Abs()
	// The end of the lie is a jump, which nobody can know of until a Sync has shown it.
	untold := b.Now() >= l.until && b.Now() < l.until+3*tr.interval
	if distance <= claim.WorstCase || untold || tr.Failed() {
		return
	}
	for _, master := range tr.masters {
		if sources := b.Hosts[master].Snapshot().Redundancy.Sources; sources[len(sources)-1].Verdict != status.Abnormal {
			return
		}
	}
	tr.Errorf("at %v n%d is %v from the refused grandmaster, with a worst case of %v", b.Now(), client, distance, claim.WorstCase)
}

// withTheSoundMasters is the second property: a lie does not part a client below a sound voter from the sound masters.
// Plain gPTP is run without the lie, and shows what the crystals and NICs alone cost.
func withTheSoundMasters(t *testing.T, seed uint64) outcome {
	tr := drawTrial(t, seed, votingLayouts)
	started := slices.Max(tr.starts) + settling
	established := started + 10*tr.interval
	from := established + tr.between(0, 5*second)
	if tr.random.IntN(4) == 0 {
		from = tr.between(0, established)
	}
	l := tr.drawLie(from)
	from = max(from, started)
	if l.liar == 0 && l.from < established {
		// A young time is not defended, so the masters may follow the lie, each in its own time.
		from = max(l.until+settling, started)
	}
	until := max(l.until+25*second, from+10*second)
	run := func(plain bool) []ptp.Span {
		b := tr.begin(plain)
		if !plain {
			tr.narrate(b)
			l.inflict(b)
		}
		return tr.watch(b, from, until, func(client int) (worst ptp.Span) {
			if !plain && l.liar == 0 && len(l.faces) == 1 {
				tr.wantCovered(b, client, &l)
			}
			for _, master := range tr.masters {
				if master != l.liar && tr.voters[client] != l.liar {
					worst = max(worst, b.Hosts[client].Offset(b.Hosts[master]).Abs())
				}
			}
			return worst
		})
	}
	return tr.judge(run(false), run(true))
}

// onRedundantNetworks checks a property on that many networks, unless the flags choose others, and logs a summary for each Sync interval.
func onRedundantNetworks(t *testing.T, count uint64, property func(*testing.T, uint64) outcome) {
	t.Parallel()
	if *redundantCount != 0 {
		count = *redundantCount
	}
	byInterval := map[time.Duration][]outcome{}
	for i := range count {
		seed := *redundantFrom + i
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			o := property(t, seed)
			byInterval[o.interval] = append(byInterval[o.interval], o)
		})
	}
	for _, interval := range slices.Sorted(maps.Keys(byInterval)) {
		var got, plain []ptp.Span
		var overLimit, overProperty int
		for _, o := range byInterval[interval] {
			got, plain = append(got, o.got), append(plain, o.plain)
			if o.got > votingLimit {
				overLimit++
			}
			if o.share() > 1 {
				overProperty++
			}
		}
		t.Logf("Sync every %v: %d networks, %d over %v, %d over the limit; %s; plain gPTP %s",
			interval, len(got), overLimit, votingLimit, overProperty, describeErrors(got), describeErrors(plain))
	}
}

func describeErrors(errors []ptp.Span) string {
	slices.Sort(errors)
	return fmt.Sprintf("median %.0f ns, 99%% %.0f ns, worst %.0f ns", errors[len(errors)/2], errors[len(errors)*99/100], errors[len(errors)-1])
}

func TestRedundancyIsNeverWorseThanNone(t *testing.T) {
	onRedundantNetworks(t, 12, neverWorseThanPlain)
}

// On these networks the grandmaster jumps while one master is too young to refuse it, and there is only one vote.
func TestAYoungMasterJoinsTheMastersThatRefuseAJump(t *testing.T) {
	t.Parallel()
	for _, seed := range []uint64{1000176, 1000241} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { withTheSoundMasters(t, seed) })
	}
}

// On these the grandmaster lies to half the masters, whose crystals are warming, and Sync is slow.
func TestAMasterThatRefusesTakesLiveVotesAtOnce(t *testing.T) {
	t.Parallel()
	for _, seed := range []uint64{1000164, 1000449} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { withTheSoundMasters(t, seed) })
	}
}

func TestALieDoesNotPartClientsFromSoundMasters(t *testing.T) {
	onRedundantNetworks(t, 6, withTheSoundMasters)
}
