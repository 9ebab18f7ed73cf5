package sim

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/ptp"
	"gptpd/status"
)

var (
	replaySeed   = flag.Uint64("network", 0, "run only the random network with this seed, and log its story")
	networkCount = flag.Uint64("networks", 0, "how many random networks to run, if not each test's usual number")
	firstSeed    = flag.Uint64("first", 1, "the seed of the first of them")
)

const (
	// Faults begin within faultsStart, and those that pass do so within faultLength.
	faultsStart, faultLength = 8 * time.Second, 3 * time.Second
	// A network has converged once all has been well for calm, which must be within patience of its last fault.
	calm, patience = 5 * time.Second, time.Minute
	convergedError = 1000
	// Sync masters slew to a grandmaster that has moved, for up to ten minutes.
	votingPatience = 15 * time.Minute
	// With fixed roles nothing takes the place of a dead node or a cut cable, so they are back after repairTime.
	repairTime = 10 * time.Second
	// One network in watchedEvery is left at rest for watchFor, and then watched for as long.
	watchedEvery, watchFor = 11, 30 * time.Second
)

// trial is a random network and its faults.
type trial struct {
	*Sim
	shape       shape
	onNotice    func(*Host, notice.Kind)
	beforeFault func()
	log         func(string)
	// tolerance is how close to its leader each clock must come.
	tolerance ptp.Span
	// mayNeverRest is true if a step policy may keep the network from it.
	mayNeverRest bool
	// No fault begins before faultsFrom, and the last is over at faultsEnd.
	faultsFrom, faultsEnd time.Duration
	history               []faultEvent
}

// faultEvent is the beginning or the end of a fault.
type faultEvent struct {
	at         time.Duration
	kind, name string
}

// fault is something that goes wrong. One with no undo passes by itself, or lasts.
type fault struct {
	// kind is the name up to " of " or " on " if it is empty.
	kind, name    string
	inflict, undo func()
	// length is how long one with no undo takes to pass, if that matters.
	length time.Duration
	// lasts is true if it is undone only where the network cannot do without.
	lasts bool
}

func (r *trial) drawFault(random *rand.Rand) fault {
	h, c := pick(random, r.Hosts...), pick(random, r.Cables...)
	clock := h.Clocks[0]
	either := 2*random.Float64() - 1
	step := ptp.Span(either * pick(random, 1e4, 1e7, 1e10))
	cable, loss := c.A+" to "+c.B, c.Loss
	unplug := func() { c.SetUp(false) }
	plug := func() { c.SetUp(true) }
	lie := func(by ptp.Span) func() { return func() { h.Lie(0, by, 0) } }
	return pick(random, []fault{
		{name: "crash of " + h.Name, inflict: h.Crash, undo: h.Start},
		{name: "shutdown of " + h.Name, inflict: h.Shutdown, undo: h.Start},
		{name: "death of " + h.Name, inflict: h.Crash, undo: h.Start, lasts: true},
		{name: "flap of " + cable, inflict: unplug, undo: plug},
		{name: "cut of " + cable, inflict: unplug, undo: plug, lasts: true},
		{name: "heavy loss on " + cable, inflict: func() { c.Loss = 0.5 }, undo: func() { c.Loss = loss }},
		{name: "muting of " + h.Name, inflict: func() { h.Muted = true }, undo: func() { h.Muted = false }},
		{name: "deafness of " + h.Name, inflict: func() { h.Deaf = true }, undo: func() { h.Deaf = false }},
		{name: "stall of " + h.Name, inflict: func() { h.Stall(time.Duration((1 + either) * 1e9)) }},
		{name: fmt.Sprintf("step of %s by %v", h.Name, step), inflict: func() { clock.Step(step) }},
		{name: "frequency step of " + h.Name, inflict: func() { clock.ShiftCrystal(10 * ptp.PPM * ptp.Rate(either)) }},
		{name: "clock failure of " + h.Name, inflict: func() { clock.Failure = errors.ErrUnsupported }, undo: func() { clock.Failure = nil }},
		{name: fmt.Sprintf("lie of %s by %v", h.Name, step), inflict: lie(step), undo: lie(0)},
	}...)
}

// happen returns a function that does something, and notes it in the history.
func (r *trial) happen(kind, name string, do func()) func() {
	return func() {
		r.log("FAULT: " + name)
		r.history = append(r.history, faultEvent{r.Now(), kind, name})
		r.beforeFault()
		do()
	}
}

func (r *trial) schedule(f fault, random *rand.Rand) {
	kind, _, _ := strings.Cut(f.name, " of ")
	kind, _, _ = strings.Cut(kind, " on ")
	kind = cmp.Or(f.kind, kind)
	at := r.faultsFrom + time.Millisecond + time.Duration(random.Int64N(int64(faultsStart)))
	r.At(at, r.happen(kind, f.name, f.inflict))
	if f.undo != nil && (!f.lasts || !r.shape.elects()) {
		at += time.Duration(random.Int64N(int64(faultLength)))
		if f.lasts {
			at += repairTime
		}
		r.At(at, r.happen(kind, f.name+" ends", f.undo))
	}
	r.faultsEnd = max(r.faultsEnd, at+f.length)
}

// reachable adds the running hosts that a device reaches by gPTP, by way of any switches, to those found.
func reachable(from *device, seen map[*device]bool, found []*Host) []*Host {
	if seen[from] || (from.host != nil && !from.host.Running()) {
		return found
	}
	seen[from] = true
	if from.host != nil {
		found = append(found, from.host)
	}
	for _, e := range from.ends {
		if e.up && (e.host == nil || !e.host.config.Ports[e.port].Protocol.Plain1588()) {
			found = reachable(e.peer.owner, seen, found)
		}
	}
	return found
}

// islands groups the running hosts that can reach each other, the one that should lead first.
func (r *trial) islands() (all [][]*Host) {
	if !r.shape.elects() {
		return [][]*Host{r.Hosts}
	}
	seen := map[*device]bool{}
	for _, first := range r.Hosts {
		island := reachable(first.device, seen, nil)
		slices.SortFunc(island, func(a, b *Host) int { return cmp.Compare(a.config.Domains[0].Priority1, b.config.Domains[0].Priority1) })
		if len(island) > 0 {
			all = append(all, island)
		}
	}
	return all
}

// unsettled says what keeps an island from having converged, or nothing.
func (r *trial) unsettled(island []*Host) string {
	leader := island[0]
	if len(island) > 1 && leader.otherMake == nil && leader.State() != status.Grandmaster {
		return fmt.Sprintf("%s should lead, but is in %s", leader.Name, leader.State())
	}
	for _, h := range island[1:] {
		if h.otherMake == nil && h.State() != status.Locked {
			return fmt.Sprintf("%s is in %s", h.Name, h.State())
		}
		for i, c := range h.Clocks[:min(len(h.Clocks), len(h.ports))] {
			if e := c.Time().Sub(leader.Time()); e.Abs() > r.tolerance {
				return fmt.Sprintf("clock %d of %s is %v from %s", i, h.Name, e, leader.Name)
			}
		}
	}
	return ""
}

// misled checks that an island has one grandmaster and that every node has one receiver port.
func misled(island []*Host) string {
	for _, h := range island[1:] {
		if h.otherMake != nil {
			continue
		}
		snapshot, receivers := h.Snapshot(), 0
		for _, p := range snapshot.Ports {
			if p.Role == status.Receiver {
				receivers++
			}
		}
		if snapshot.Grandmaster != island[0].Identity() || receivers != 1 {
			return fmt.Sprintf("%s follows %v by %d ports, and should follow %s", h.Name, snapshot.Grandmaster, receivers, island[0].Name)
		}
	}
	return ""
}

// buildTrial returns a trial with no faults yet.
func buildTrial(t *testing.T, seed uint64, network Network) *trial {
	r := &trial{
		Sim: build(t, network), shape: shapeOf(seed), tolerance: convergedError,
		log: func(string) {}, onNotice: func(*Host, notice.Kind) {}, beforeFault: func() {},
	}
	if *replaySeed != 0 {
		r.log = func(text string) { t.Logf("%11.6f %s", r.Now().Seconds(), text) }
		for _, c := range r.Cables {
			t.Logf("%+v", c.Link)
		}
		for _, h := range r.Hosts {
			crystal := &h.Clocks[0].crystal
			t.Logf("%s: %v, make %+v, priority1 %d, %d clocks, %v tick, %v swing, %+v, %+v",
				h.Name, h.Identity(), h.otherMake, h.config.Domains[0].Priority1, len(h.Clocks), crystal.Tick, crystal.Swing, h.Clocks[0].Driver, h.Stamps)
		}
	}
	r.OnNotice = func(h *Host, n Notice) {
		r.onNotice(h, n.Kind)
		if n.Text != "" {
			r.log(h.Name + ": " + n.Text)
		}
	}
	return r
}

func (r *trial) scheduleFaults(seed uint64, random *rand.Rand) {
	for range 1 + random.IntN(6) {
		r.schedule(r.drawFault(random), random)
	}
	r.scheduleNICFault(seed)
}

// converge returns how long after its last fault the network came to rest, or what kept it from that.
func (r *trial) converge() (took time.Duration, problem string) {
	r.RunUntil(r.faultsEnd)
	if r.mayNeverRest {
		r.Run(repairTime)
		return 0, ""
	}
	limit := patience
	if r.shape == voting {
		limit = votingPatience
	}
	all, since := r.islands(), r.Now()
	for r.Now() < r.faultsEnd+limit {
		r.Run(250 * time.Millisecond)
		for _, island := range all {
			found := r.unsettled(island)
			if found == "" && r.shape.elects() && r.Now()-since >= calm {
				found = misled(island)
			}
			if found != "" {
				since, problem = r.Now(), found
			}
		}
		if r.Now()-since >= calm {
			return since - r.faultsEnd, ""
		}
	}
	return limit, problem
}

// seedsToTry returns the range of seeds that the flags choose. Without them it has the usual number.
func seedsToTry(usual uint64) (first, last uint64) {
	if *replaySeed != 0 {
		return *replaySeed, *replaySeed
	}
	if testing.Short() {
		usual = min(usual, 10)
	}
	return *firstSeed, *firstSeed + cmp.Or(*networkCount, usual) - 1
}

// newTrial returns a network with no hard conditions, and its faults.
func newTrial(t *testing.T, seed uint64) *trial {
	random := rand.New(rand.NewPCG(seed, 7))
	r := buildTrial(t, seed, randomNetwork(seed, random))
	r.scheduleFaults(seed, random)
	return r
}

func TestRandomNetworksComeToRest(t *testing.T) {
	first, last := seedsToTry(100)
	for seed := first; seed <= last; seed++ {
		if _, problem := newTrial(t, seed).converge(); problem != "" {
			t.Errorf("%s; replay with: go test ./internal/sim -run ComeToRest -v -network %d", problem, seed)
		}
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	run := func(seed uint64) uint64 {
		r := newTrial(t, seed)
		sum := fingerprint(r.Sim)
		r.RunUntil(r.faultsEnd + calm)
		return sum()
	}
	for seed := range uint64(4) {
		if first := run(seed); first != run(seed) || first == run(seed+100) {
			t.Errorf("seed %d does not decide the run", seed)
		}
	}
}
