package sim

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/serve/publish"
	"gptpd/ptp"
	"gptpd/status"
)

// This file holds every outlet of every node to its true error, in every state that makes a claim, alarm or not.
// A claim that is outside its bound is left out only if one of the two unknowable causes accounts for all of the excess.

// readEvery is prime to the Sync interval, so that readings fall at every age of the estimate.
const readEvery = 109 * time.Millisecond

// wholeNode stands for the node's own time where a domain's index is expected.
const wholeNode = -1

// total is one of the two totals of the error budget.
type total string

const (
	toGrandmaster total = "error_bound"
	toSource      total = "worst_case"
)

// outlet is a place where a node makes claims.
type outlet string

const (
	nodeStatus   outlet = "status"
	domainStatus outlet = "a domain's status"
	timeAt       outlet = "TimeAt"
	timeFile     outlet = "the time file"
	domainFile   outlet = "a domain's time file"
)

// claim says that a time is within bound of the grandmaster's, and within worstCase of the source's. Zero claims nothing.
type claim struct {
	outlet           outlet
	domain           int
	state            status.State
	time             ptp.Time
	bound, worstCase ptp.Span
}

// verdict is what the audit makes of a claim. Of several ways to read a claim, the first of these counts.
type verdict string

const (
	inside verdict = "inside"
	// The first unknowable cause is a jump before the first Sync that shows it. A jump in rate or drift
	// shows once it has lasted for a whole interval, and has built up to more than the noise.
	originJumped verdict = "a jump of the grandmaster or the source, not yet shown"
	clockJumped  verdict = "a jump of a clock on the path, not yet shown"
	// The second is a smooth lie on a node's only path.
	liedTo   verdict = "a lie on the only path"
	strayed  verdict = "a lie on the only path, by a bridge of another make beyond unknown_hop_error"
	outside  verdict = "outside"
	unheeded verdict = "no time heard"
)

// pastJump is a Jump of one of a host's clocks.
type pastJump struct {
	Jump
	clock *Clock
	// A Sync shows it if it passes after showsFrom. That is when it happened, but for a host with several
	// clocks. There a Sync may not meet the one that jumped, and shows nothing until that has been read.
	at, showsFrom time.Duration
	mono          ptp.Mono
}

// faintest is the least that a Sync can show among the noise of usual timestamps: four of their ticks.
const faintest ptp.Span = 32

// builtUp returns how far the jump in rate and drift has taken the clock by then.
func (j *pastJump) builtUp(t time.Duration) ptp.Span {
	since := t - j.at
	return ptp.SpanOf(since) * ptp.Span(j.Rate.Abs()+j.Drift.Abs()*ptp.Rate(since.Seconds()/2))
}

func (c *claimant) noteJump(clock *Clock, j Jump) {
	jump := pastJump{Jump: j, clock: clock, at: c.region.now, showsFrom: c.region.now, mono: c.Mono()}
	if len(c.Clocks) > 1 {
		jump.showsFrom = never
	}
	c.jumps = append(c.jumps, jump)
}

// noteReadings finds the jumps that have been read since.
func (c *claimant) noteReadings() {
	if read := c.region.now - c.Mono().Sub(c.Clocks[c.primaryIndex].calls.reading.At); read > c.readAt+time.Millisecond {
		c.readBefore = c.readAt
		c.readAt = read
	}
	for i := range c.jumps {
		j := &c.jumps[i]
		if read := j.clock.calls.reading.At; j.showsFrom == never && read > j.mono {
			j.showsFrom = j.at + read.Sub(j.mono)
		}
	}
}

// claimant is a host, and what the audit knows of it.
type claimant struct {
	*Host
	// perfect counts true time.
	perfect *oscillator
	// upstream is its part in the IEEE 1588 domain of an appliance above it.
	upstream     member
	members      []member
	applications []Application
	jumps        []pastJump
	// readAt and readBefore are when its primary clock was last seen to be read, and the time before.
	readAt, readBefore time.Duration
	// boots is the host's count when the members were last emptied.
	boots                       uint32
	primaryIndex, primaryDevice int

	// status is the latest snapshot, and stale is true if it may have the wrong parents.
	status   *status.Snapshot
	stale    bool
	statusAt time.Duration
	// forecasts are as of the simulator's event with the number forecastAt.
	forecasts  forecast.Set
	forecastAt uint64

	// These are of its status while it was locked, since the audit began to watch.
	bounds  []ptp.Span
	squares float64
}

// auditor compares what each node of a network claims with its true error.
type auditor struct {
	sim   *Sim
	nodes []*claimant
	// onVerdict is told of every claim that is judged. Its miss is nil for one that is inside its bound.
	onVerdict func(*miss)
	// tamper, if set, may change each claim first.
	tamper   func(*claimant, *claim)
	watching bool
	scratch  []*news
	syncs    []status.Sync
}

// miss is a claim that was outside its bound.
type miss struct {
	verdict
	claim
	total total
	node  *claimant
	at    time.Duration
	// off is the true error, and limit the total that it was held to.
	off, limit ptp.Span
	trail      trail
}

// times returns the error as a multiple of the bound.
func (m *miss) times() float64 { return float64(m.off.Abs() / m.limit) }

func (m *miss) String() string {
	where := string(m.outlet)
	if m.domain != wholeNode {
		where += fmt.Sprintf(" (%d)", m.node.members[m.domain].number)
	}
	head := fmt.Sprintf("at %.3f s, %s in %s, by %s", m.at.Seconds(), m.node.Name, m.state, where)
	if m.verdict == unheeded {
		return fmt.Sprintf("%s: %s is %v, and it has heard no time", head, m.total, m.limit)
	}
	var path, alarms []string
	for _, h := range m.node.region.sim.Hosts {
		if m.trail.path&(1<<h.index) != 0 && h != m.trail.origin.Host {
			path = append(path, h.Name)
		}
	}
	if m.node.status != nil {
		for _, alarm := range m.node.status.Alarms {
			alarms = append(alarms, alarm.Name)
		}
	}
	return fmt.Sprintf("%s: %v from %s, and %s is %v (%.1f times); last Sync sent %v ago through %v, alarms %v",
		head, m.off, m.trail.origin.Name, m.total, m.limit, m.times(), (m.at - m.trail.sentAt).Round(time.Millisecond), path, alarms)
}

// startAuditor takes the network's Tap, OnReceive and OnSample. Its notices must go to notice.
func startAuditor(s *Sim, onVerdict func(*miss)) *auditor {
	a := &auditor{sim: s, onVerdict: onVerdict}
	perfect := new(oscillator)
	perfect.start(s, Crystal{})
	for _, h := range s.Hosts {
		c := &claimant{Host: h, perfect: perfect, stale: true, applications: []Application{{Host: h}}}
		for d, domain := range h.config.Domains {
			c.members = append(c.members, member{
				number: domain.Number, followed: d == 0,
				sent: make([]*[syncsInFlight]sentSync, len(h.ports)), arrivals: make([]arrival, len(h.ports)),
			})
			if c.hasOwnOutlets(d) {
				c.applications = append(c.applications, Application{Host: h, Index: 1 + d})
			}
		}
		c.upstream.arrivals = make([]arrival, len(h.ports))
		for _, clock := range h.Clocks {
			clock.OnJump = func(j Jump) { c.noteJump(clock, j) }
		}
		a.nodes = append(a.nodes, c)
	}
	s.Tap = a.tap
	s.OnReceive = a.receive
	s.OnSample = func(h *Host, _ time.Duration) { a.nodes[h.index].keep() }
	s.Every(readEvery, a.read)
	return a
}

// hasOwnOutlets reports whether a domain's status and time are other than copies of the node's.
func (c *claimant) hasOwnOutlets(d int) bool {
	return d > 0 || c.config.Redundancy.Mode != settings.NoRedundancy
}

func (a *auditor) named(identity ptp.ClockIdentity) *claimant {
	for _, c := range a.nodes {
		if c.config.Identity == identity {
			return c
		}
	}
	return nil
}

func (a *auditor) notice(h *Host, _ notice.Kind) {
	c := a.nodes[h.index]
	c.stale = true
	if c.boots == h.boot {
		return
	}
	c.boots = h.boot
	c.primaryIndex = 0
	c.upstream.heard = news{}
	c.primaryDevice = c.Clocks[0].device
	for d := range c.members {
		c.members[d].heard = news{}
		c.members[d].kept = news{}
	}
}

func (c *claimant) snapshot() *status.Snapshot {
	if !c.stale || c.core == nil {
		return c.status
	}
	c.stale = false
	c.status = c.Snapshot()
	c.statusAt = c.region.now
	follows := slices.ContainsFunc(c.status.Domains, func(d status.Domain) bool { return d.Followed })
	if state := c.status.State; follows && (state == status.Locked || state == status.Acquiring) {
		for d := range c.members {
			c.members[d].followed = c.status.Domains[d].Followed
		}
	}
	return c.status
}

func (c *claimant) forecast() *forecast.Set {
	if event := c.region.handled; c.forecastAt != event {
		c.forecastAt = event
		c.core.Forecast(c.Mono(), publish.Life, &c.forecasts)
	}
	return &c.forecasts
}

// terms lists those of the node's error budget.
func (c *claimant) terms() string {
	terms := c.Snapshot().ErrorBudget
	terms.ErrorBoundNote, terms.WorstCaseNote = "", ""
	return fmt.Sprintf("%+v", terms)
}

// hasSource reports whether the node has a source of time beside the network.
func (c *claimant) hasSource() bool {
	return len(c.config.PulseInputs) > 0 || slices.ContainsFunc(c.config.Ports, takes1588)
}

func (c *claimant) hasAlarm(name string) bool {
	return c.status != nil && slices.ContainsFunc(c.status.Alarms, func(a status.Alarm) bool { return a.Name == name })
}

// answers reports whether the daemon would answer a question now.
func (c *claimant) answers() bool { return c.core != nil && c.region.now >= c.stalledUntil }

func (a *auditor) read() {
	for _, c := range a.nodes {
		c.noteReadings()
	}
	for _, c := range a.nodes {
		c.noteOwnTimes()
		if c.answers() {
			a.readStatus(c)
			a.readTimeAt(c)
		}
		a.readFiles(c)
	}
}

func (a *auditor) readStatus(c *claimant) {
	a.syncs = c.core.AppendSyncs(c.Mono(), a.syncs[:0])
	s := &a.syncs[0]
	// The whole snapshot is dear, and little of what the audit needs from it changes with no notice.
	c.stale = c.stale || c.region.now-c.statusAt > time.Second
	c.snapshot()
	whole := claim{outlet: nodeStatus, domain: wholeNode, state: s.State, bound: s.ErrorBound, worstCase: s.WorstCase}
	// Status speaks of the clock if the node steers that and it has not failed, and otherwise of the time that the node keeps.
	clock, believed := c.primary(c.forecast())
	whole.time = clock.Time()
	if believed == nil || !c.config.Clock.Steer || c.hasAlarm("clock_failed") {
		line, _ := c.timelineOf(wholeNode)
		whole.time = line.time
	}
	a.judge(c, &whole)
	for d := range c.members {
		if !c.hasOwnOutlets(d) {
			continue
		}
		if line, known := c.timelineOf(d); known {
			sync := &a.syncs[1+d]
			a.judge(c, &claim{domainStatus, d, sync.State, line.time, sync.ErrorBound, sync.WorstCase})
		}
	}
}

func (a *auditor) readTimeAt(c *claimant) {
	t, ok := c.NetworkTime()
	if ok && (!t.Own || t.State == status.Grandmaster || t.State == status.Holdover) {
		a.judge(c, &claim{timeAt, wholeNode, t.State, t.Time, t.Bound, t.WorstCase})
	}
}

// publish brings the files up to date, as a daemon has before it dies or stalls. Reading them does that otherwise.
func (a *auditor) publish() {
	for _, c := range a.nodes {
		c.noteOwnTimes()
		for i := range c.applications {
			c.applications[i].Publish()
		}
	}
}

// readFiles reads what was last published, which applications do also while the daemon is down or stalled.
func (a *auditor) readFiles(c *claimant) {
	for i := range c.applications {
		application := &c.applications[i]
		read := application.Read()
		if !read.Bounded || read.Stale {
			continue
		}
		published := claim{timeFile, application.Index - 1, read.State, read.Estimate, read.Bound, read.WorstCase}
		if published.domain != wholeNode {
			published.outlet = domainFile
		}
		a.judge(c, &published)
	}
}

func (a *auditor) judge(c *claimant, what *claim) {
	if a.tamper != nil {
		a.tamper(c, what)
	}
	if what.bound > 0 {
		a.judgeTotal(c, what, toGrandmaster, what.bound)
	}
	if what.worstCase > 0 {
		a.judgeTotal(c, what, toSource, what.worstCase)
	}
}

// newsFor returns the Syncs whose time a claim may be about. There are several in a vote, and between two grandmasters.
func (c *claimant) newsFor(list []*news, what *claim, to total) []*news {
	d := what.domain
	if d == wholeNode {
		d = max(slices.IndexFunc(c.members, func(m member) bool { return m.followed }), 0)
	}
	// A node that has only a source, and nobody to lead, says that it is locked.
	if what.state == status.Grandmaster || (c.hasSource() && c.members[d].own.served.origin != nil) {
		if what.domain == wholeNode && c.status != nil {
			d = max(slices.IndexFunc(c.status.Domains, func(d status.Domain) bool { return d.State == status.Grandmaster }), 0)
		}
		// A grandmaster that has no neighbour just now sends nothing, but still has a time.
		if m := &c.members[d]; c.leads(d) && (m.led.served.origin == nil || c.region.now-m.led.heardAt > longestSyncGap) {
			c.lead(d)
		}
		if m := &c.members[d]; m.own.served.origin != nil {
			return append(list, &m.own)
		}
		if m := &c.members[d]; m.led.served.origin != nil {
			return append(list, &m.led)
		}
	}
	between := what.state != status.Locked
	if what.domain != wholeNode {
		return c.appendNews(list, d, between)
	}
	if to == toSource && c.hasAlarm("time_held") {
		// The source is then the grandmaster that is refused.
		between = false
	}
	return c.nodeNews(list, to, between)
}

// longestSyncGap is longer than any Sync interval of the random networks.
const longestSyncGap = 1500 * time.Millisecond

func (a *auditor) judgeTotal(c *claimant, what *claim, to total, limit ptp.Span) {
	a.scratch = c.newsFor(a.scratch[:0], what, to)
	found := miss{verdict: unheeded, claim: *what, total: to, node: c, at: c.region.now, off: ptp.Span(math.Inf(1)), limit: limit}
	for _, n := range a.scratch {
		t := &n.served
		if to == toSource {
			t = &n.source
		}
		off, verdict := a.weigh(c, what, n, t, to, limit)
		if verdict == inside {
			a.watch(c, what, to, off)
			a.onVerdict(nil)
			return
		}
		if (verdict == liedTo || verdict == strayed) && c.hasOtherPath(what, to) {
			verdict = outside
		}
		if found.verdict == unheeded || (found.verdict == outside && (verdict != outside || off.Abs() < found.off.Abs())) {
			found.verdict = verdict
			found.off = off
			found.trail = *t
		}
	}
	a.watch(c, what, to, found.off)
	kept := found
	a.onVerdict(&kept)
}

// hasOtherPath reports whether redundancy gives a node a live path to its source on which nobody lies.
func (c *claimant) hasOtherPath(what *claim, to total) bool {
	redundancy := &c.config.Redundancy
	if what.domain != wholeNode || redundancy.Mode == settings.NoRedundancy || (redundancy.HasReference && to == toSource) {
		return false
	}
	return slices.ContainsFunc(redundancy.Domains, func(number ptp.Domain) bool {
		d := c.domainIndex(number)
		heard := &c.members[d].heard
		timedOut := c.answers() && c.snapshot().Domains[d].State == status.Holdover
		return heard.source.origin != nil && heard.source.lie == 0 && c.region.now-heard.source.sentAt < longestSyncGap && !timedOut
	})
}

// present returns the time that the origin of a trail serves now. If it serves none, that is how its last would have gone on.
func (a *auditor) present(c *claimant, what *claim, t *trail, to total) ptp.Time {
	origin := t.origin
	if t.absolute {
		return t.line.at(c.region.now)
	}
	if to == toGrandmaster && what.state == status.Locked && c.answers() {
		// A node may name a new grandmaster before the first Sync of that one has come.
		if named := a.named(c.snapshot().Domains[c.domainIndex(t.domain)].Grandmaster); named != nil {
			origin = named
		}
	}
	if origin.boundary != nil && origin != t.origin {
		// It has yet to announce that it follows another now.
		return origin.Time().Add(-t.foreignAsymmetry)
	}
	if d := origin.domainIndex(t.domain); d >= 0 && origin.region.now >= origin.stalledUntil && origin.leads(d) {
		if line, known := origin.timelineOf(d); known {
			return line.time
		}
	}
	return t.line.at(c.region.now)
}

// weigh returns the true error of a claim by one trail, and what accounts for it.
func (a *auditor) weigh(c *claimant, what *claim, n *news, t *trail, to total, limit ptp.Span) (ptp.Span, verdict) {
	now, claimed := c.region.now, what.time
	if to == toGrandmaster {
		claimed = claimed.Add(-t.asymmetry)
	}
	off := claimed.Sub(a.present(c, what, t, to))
	if off.Abs() <= limit || limit >= budget.Unlimited {
		return off, inside
	}
	shown := t.line
	shown.rate = t.shownRate
	excess := min(off.Abs(), claimed.Sub(t.line.at(now)).Abs(), claimed.Sub(shown.at(now)).Abs()) - limit
	if excess <= 0 {
		return off, originJumped
	}
	switch {
	case n.served.origin != c:
		excess -= c.unshown(n.heardAt, n.heardBefore)
	case t.origin != c || t.absolute:
		// The Syncs that a grandmaster sends show it nothing of its source.
		excess -= c.unshown(t.sentAt, t.sentBefore)
	default:
		// Readings of its clock take the place of Syncs.
		excess -= c.unshown(c.readAt, c.readBefore)
	}
	for _, above := range a.nodes {
		if above != c && t.path&(1<<above.index) != 0 {
			excess -= above.unshown(t.sentAt, t.sentBefore)
		}
	}
	switch {
	case excess <= 0:
		return off, clockJumped
	case excess <= t.lie.Abs():
		return off, liedTo
	case excess <= t.lie.Abs()+t.strayed(a.present(c, what, t, to), now):
		return off, strayed
	}
	return off, outside
}

// unshown returns how far the host's clocks have gone by jumps that Syncs at those two times did not show.
func (c *claimant) unshown(last, before time.Duration) (reach ptp.Span) {
	for _, j := range c.jumps {
		if j.showsFrom >= last {
			reach += j.Step.Abs()
		}
		if j.showsFrom >= before || j.builtUp(last) < faintest {
			reach += j.builtUp(c.region.now)
		}
	}
	// A jump is counted in true time, and a clock may run that much faster.
	return reach.Scale(maxError / 100)
}

// watch gathers the figures of looseness.
func (a *auditor) watch(c *claimant, what *claim, to total, off ptp.Span) {
	if a.watching && to == toGrandmaster && what.outlet == nodeStatus && what.state == status.Locked {
		c.bounds = append(c.bounds, what.bound)
		c.squares += float64(off * off)
	}
}

// pathKind is a kind of path from a grandmaster. Each is judged apart for looseness.
type pathKind string

const (
	byCables       pathKind = "on cables"
	bySharedPorts  pathKind = "through shared ports"
	byOtherBridges pathKind = "through bridges of another make"
)

// looseness returns, for each kind of path in the network, the median over its nodes of the median bound over the rms error.
func (a *auditor) looseness(log func(string)) map[pathKind]float64 {
	ratios := map[pathKind][]float64{}
	for _, c := range a.nodes {
		if len(c.bounds) == 0 {
			continue
		}
		kind := byCables
		if heard := &c.members[0].heard.served; heard.shared || (c.upstream.heard.served.shared && heard.origin == nil) {
			kind = bySharedPorts
		} else if heard.foreign != nil {
			kind = byOtherBridges
		}
		rms := math.Sqrt(c.squares / float64(len(c.bounds)))
		log(fmt.Sprintf("AT REST: %s, %s, is %.1f ns off rms, with a median bound of %v; now %s", c.Name, kind, rms, median(c.bounds), c.terms()))
		ratios[kind] = append(ratios[kind], float64(median(c.bounds))/rms)
	}
	medians := map[pathKind]float64{}
	for kind, list := range ratios {
		medians[kind] = median(list)
	}
	return medians
}

func median[T ~float64](values []T) T {
	slices.Sort(values)
	return values[len(values)/2]
}
