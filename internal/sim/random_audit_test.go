package sim

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gptpd/ptp"
)

var (
	shapes         = flag.String("shape", "", "audit only the seeds of these shapes, such as \"mesh,plain switch\"")
	conditionNames = flag.String("condition", "", "audit only the networks that have one of these conditions, such as \"slow Sync\"")
	outlets        = flag.String("outlet", "", "audit only these outlets, such as \"status,TimeAt\"")
)

// chosen reports whether a flag's list has that name, or is empty.
func chosen[T ~string](list string, name T) bool {
	return list == "" || slices.Contains(strings.Split(list, ","), string(name))
}

const (
	// At most one claim in claimsPerMiss may be outside its bound, and none outside farOutside times that.
	claimsPerMiss, farOutside = 10_000, 2
	// Misses come in runs, so it takes fairSample networks to show that rate. Fewer are held to fewClaimsPerMiss.
	fairSample, fewClaimsPerMiss = 1000, 1000
	// On cables with no fault, a network's bound must be typically within loosest times its rms error.
	loosest = 8
	// Half of the networks are left for warmUp before their faults, so that their bounds are tight by then.
	warmUp = 10 * time.Second
	// A miss is put down to the latest fault that began or ended within faultMemory.
	faultMemory  = 10 * time.Second
	longestTable = 30
	// hardTolerance is how close a network with hard conditions must come. The audit judges the rest.
	hardTolerance ptp.Span = 100_000
)

// count sums up misses of one kind.
type count struct {
	claims, far int
	// seeds has the networks that had any, and worst the largest error in bounds, which network worstSeed had.
	seeds     map[uint64]bool
	worst     float64
	worstSeed uint64
}

// counts has the misses by some trait of theirs.
type counts map[string]*count

func (c counts) add(trait string, seed uint64, m *miss) {
	entry := c[trait]
	if entry == nil {
		entry = &count{seeds: map[uint64]bool{}}
		c[trait] = entry
	}
	entry.claims++
	entry.seeds[seed] = true
	if m.times() > farOutside {
		entry.far++
	}
	if m.times() > entry.worst {
		entry.worst = m.times()
		entry.worstSeed = seed
	}
}

func (c counts) log(t *testing.T, title string) {
	var text strings.Builder
	fmt.Fprintf(&text, "%s:\n%9s %9s %8s %9s %7s", title, "claims", "twice out", "networks", "worst", "in seed")
	byClaims := func(a, b string) int { return cmp.Or(cmp.Compare(c[b].claims, c[a].claims), cmp.Compare(a, b)) }
	for _, trait := range slices.SortedFunc(maps.Keys(c), byClaims)[:min(len(c), longestTable)] {
		e := c[trait]
		fmt.Fprintf(&text, "\n%9d %9d %8d %9.3g %7d  %s", e.claims, e.far, len(e.seeds), e.worst, e.worstSeed, trait)
	}
	t.Log(text.String())
}

// ledger sums up the audits of many networks, which run side by side.
type ledger struct {
	sync.Mutex
	networks, claims int
	// leftOut has the misses of unknowable causes. The rest have the others.
	leftOut, byTotal, byOutlet, byFault, byCondition, bySeed counts
	// drawn counts the networks that had each condition, and each kind of fault.
	drawn map[string]int
	// looseness has each watched network's, by kind of path and then by seed.
	looseness map[pathKind]map[uint64]float64
	// rests has the seconds that each network took to come to rest after its faults, by shape.
	rests map[shape][]float64
	// stories tell of each network's misses, and restless of why one did not come to rest.
	stories, restless map[uint64]string
}

func newLedger() *ledger {
	return &ledger{
		leftOut: counts{}, byTotal: counts{}, byOutlet: counts{}, byFault: counts{}, byCondition: counts{}, bySeed: counts{},
		looseness: map[pathKind]map[uint64]float64{byCables: {}, bySharedPorts: {}, byOtherBridges: {}},
		stories:   map[uint64]string{}, restless: map[uint64]string{}, rests: map[shape][]float64{}, drawn: map[string]int{},
	}
}

// auditedTrial is a random network with hard conditions.
type auditedTrial struct {
	*trial
	auditor    *auditor
	seed       uint64
	conditions []condition
	claims     int
	// first and worst describe those misses of each total.
	first, worst map[total]string
	worstTimes   map[total]float64
}

func newAuditedTrial(t *testing.T, seed uint64, l *ledger) *auditedTrial {
	random := rand.New(rand.NewPCG(seed, 7))
	network, conditions := hardNetwork(seed, random)
	r := &auditedTrial{
		trial: buildTrial(t, seed, network), seed: seed, conditions: conditions,
		first: map[total]string{}, worst: map[total]string{}, worstTimes: map[total]float64{},
	}
	r.log(fmt.Sprint("conditions: ", conditions))
	if len(conditions) > 0 {
		r.tolerance = hardTolerance
	}
	r.faultsFrom = pick(rand.New(rand.NewPCG(seed, 12)), 0, warmUp)
	r.auditor = startAuditor(r.Sim, func(m *miss) {
		r.claims++
		if m != nil {
			r.record(m, l)
		}
	})
	if *outlets != "" {
		r.auditor.tamper = func(_ *claimant, what *claim) {
			if !chosen(*outlets, what.outlet) {
				*what = claim{}
			}
		}
	}
	r.onNotice = r.auditor.notice
	r.beforeFault = r.auditor.publish
	noteRamps(r.Sim)
	r.wireReceivers(rand.New(rand.NewPCG(seed, 15)))
	r.scheduleFaults(seed, random)
	r.scheduleHardFaults(&network)
	return r
}

func (r *auditedTrial) record(m *miss, l *ledger) {
	if *replaySeed != 0 {
		r.log(fmt.Sprintf("MISS, %s: %v", m.verdict, m))
		if m.verdict == outside && m.outlet == nodeStatus {
			r.log("BUDGET: " + m.node.terms())
		}
	}
	l.Lock()
	defer l.Unlock()
	if m.verdict != outside && m.verdict != unheeded {
		l.leftOut.add(fmt.Sprintf("%s: %s", m.total, m.verdict), r.seed, m)
		return
	}
	cause, recent := r.recentFaults()
	if m.verdict == unheeded {
		cause = string(unheeded)
	}
	l.bySeed.add(fmt.Sprint("network ", r.seed), r.seed, m)
	l.byTotal.add(string(m.total), r.seed, m)
	l.byOutlet.add(fmt.Sprintf("%s: %s, in %s", m.total, m.outlet, m.state), r.seed, m)
	l.byFault.add(fmt.Sprintf("%s: %s", m.total, cause), r.seed, m)
	for _, c := range append([]condition{condition(r.shape)}, r.conditions...) {
		l.byCondition.add(fmt.Sprintf("%s: %s", m.total, c), r.seed, m)
	}
	if m.times() > r.worstTimes[m.total] {
		r.worstTimes[m.total] = m.times()
		r.worst[m.total] = fmt.Sprintf("%v\n      after: %s", m, strings.Join(recent, "; "))
		r.first[m.total] = cmp.Or(r.first[m.total], r.worst[m.total])
	}
}

// recentFaults returns the kind of the latest fault, and a list of those that began or ended lately.
func (r *auditedTrial) recentFaults() (kind string, recent []string) {
	kind = "no recent fault"
	for _, event := range r.history {
		if r.Now()-event.at < faultMemory {
			kind = event.kind
			recent = append(recent, fmt.Sprintf("%.3f s %s", event.at.Seconds(), event.name))
		}
	}
	return kind, recent
}

// traits returns the network's conditions, and whether it has had a reload, a reset or a heat shock.
func (r *auditedTrial) traits() map[string]bool {
	traits := map[string]bool{}
	for _, c := range r.conditions {
		traits[string(c)] = true
	}
	for _, event := range r.history {
		for _, kind := range []string{"reload", "reset", "heat shock"} {
			if strings.HasPrefix(event.kind, kind) {
				traits[kind] = true
			}
		}
	}
	return traits
}

func (r *auditedTrial) story() string {
	var text strings.Builder
	for _, to := range []total{toGrandmaster, toSource} {
		if r.first[to] != "" {
			fmt.Fprintf(&text, "\n  first: %s", r.first[to])
		}
		if r.worst[to] != r.first[to] {
			fmt.Fprintf(&text, "\n  worst: %s", r.worst[to])
		}
	}
	return text.String()
}

func (l *ledger) try(t *testing.T, seed uint64) {
	r := newAuditedTrial(t, seed, l)
	if *conditionNames != "" && !slices.ContainsFunc(r.conditions, func(c condition) bool { return chosen(*conditionNames, c) }) {
		return
	}
	took, problem := r.converge()
	if seed%watchedEvery == 0 && problem == "" && !r.mayNeverRest {
		r.Run(watchFor)
		r.auditor.watching = true
		r.Run(watchFor)
	}
	l.Lock()
	defer l.Unlock()
	l.networks++
	l.claims += r.claims
	for trait := range r.traits() {
		l.drawn[trait]++
	}
	l.rests[r.shape] = append(l.rests[r.shape], took.Seconds())
	title := fmt.Sprintf("network %d, %s with %q", seed, r.shape, r.conditions)
	if problem != "" {
		l.restless[seed] = fmt.Sprintf("%s, did not come to rest: %s", title, problem)
	}
	if story := r.story(); story != "" {
		l.stories[seed] = title + story
	}
	for kind, ratio := range r.auditor.looseness(r.log) {
		l.looseness[kind][seed] = ratio
	}
}

// auditNetworks runs the networks with those seeds, on all cores.
func auditNetworks(t *testing.T, first, last uint64) *ledger {
	// The networks are small and short-lived, and the collector would otherwise run all the time.
	defer debug.SetGCPercent(debug.SetGCPercent(1000))
	l := newLedger()
	var taken atomic.Uint64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for seed := first + taken.Add(1) - 1; seed <= last; seed = first + taken.Add(1) - 1 {
				if chosen(*shapes, shapeOf(seed)) {
					l.try(t, seed)
				}
			}
		})
	}
	workers.Wait()
	return l
}

// report logs the findings, and fails on each target that they miss.
func (l *ledger) report(t *testing.T) {
	for _, seed := range slices.Sorted(maps.Keys(l.stories)) {
		t.Log(l.stories[seed])
	}
	l.byOutlet.log(t, "Outside the bound, by outlet and state")
	l.byCondition.log(t, "By the network's shape and conditions")
	l.byFault.log(t, "By the latest fault")
	l.bySeed.log(t, "By network")
	l.leftOut.log(t, "Left out, as no node could have known")
	t.Logf("The networks had %v", l.drawn)
	l.byTotal.log(t, fmt.Sprintf("In all, of %d claims", l.claims))
	t.Log("replay one with: go test ./internal/sim -run 'TestEveryClaim$' -v -network SEED")
	for _, name := range slices.Sorted(maps.Keys(l.rests)) {
		rests := l.rests[name]
		t.Logf("%s: %d networks came to rest typically %.2f s after their faults, and %.2f s at worst", name, len(rests), median(rests), slices.Max(rests))
	}
	for _, seed := range slices.Sorted(maps.Keys(l.restless)) {
		t.Errorf("%s", l.restless[seed])
	}
	missed, far := 0, 0
	for _, entry := range l.byTotal {
		missed += entry.claims
		far += entry.far
	}
	perMiss := claimsPerMiss
	if l.networks < fairSample {
		perMiss = fewClaimsPerMiss
	}
	if missed*perMiss > l.claims || far > 0 {
		t.Errorf("of %d claims, %d were outside their bound, and %d outside twice that", l.claims, missed, far)
	}
	for _, kind := range slices.Sorted(maps.Keys(l.looseness)) {
		if ratios := slices.Collect(maps.Values(l.looseness[kind])); len(ratios) > 0 {
			typical := median(ratios)
			t.Logf("%s, in %d networks at rest, the bound is typically %.1f times the rms error, within %.1f in nine of ten, and %.1f in the loosest",
				kind, len(ratios), typical, ratios[len(ratios)*9/10], slices.Max(ratios))
		}
	}
	for _, seed := range slices.Sorted(maps.Keys(l.looseness[byCables])) {
		if ratio := l.looseness[byCables][seed]; ratio > loosest {
			t.Errorf("in network %d the bound is %.1f times the rms error %s", seed, ratio, byCables)
		}
	}
}

func checkClaims(t *testing.T, first, last uint64) {
	l := auditNetworks(t, first, last)
	if l.claims == 0 {
		t.Error("no claim was judged")
	}
	l.report(t)
}

func TestEveryClaim(t *testing.T) {
	first, last := seedsToTry(30)
	checkClaims(t, first, last)
}
