package sim

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gptpd/internal/node"
	"gptpd/ptp"
	"gptpd/status"
)

// This file holds the nodes of a random network to what they claim. Each excuse
// in it is one of the causes under "The error bound" in docs/timekeeping.md.

const (
	// auditEvery is prime to the Sync interval, so that readings fall at every age of the estimate.
	auditEvery = 109 * time.Millisecond
	// syncsToSeeAJump is how many Syncs the bound may take to cover a jump. Behind a plain switch, a jump back looks like a queue.
	syncsToSeeAJump       = 6
	queuedSyncsToSeeAJump = 20
	// A bridge stands in for its parent once it has had no Sync for standInAfter. The nodes below feel that for standInLingers.
	standInAfter, standInLingers = 2 * auditEvery, time.Second
	// A node with two clocks first takes up to pairingWait to see the jump between those.
	pairingWait = time.Second
	// jumpWait is how long a grandmaster waits before it passes on a jump of its clock, or may take to finish a step.
	jumpWait = 500 * time.Millisecond
)

// excusedNode is a node, and what the audit knows of it.
type excusedNode struct {
	*Host
	// status is nil while the daemon is down or stalled, as it then makes no claim.
	status *status.Snapshot
	// state is the last that it gave.
	state status.State
	// source is whose time the node follows or last followed, or itself. parent is who it hears that from, or nil.
	source, parent *excusedNode
	// uplink is the port to the parent.
	uplink *status.Port
	// syncs counts the Syncs that it has measured, and sinceJump those since the last jump that concerns it.
	syncs, sinceJump  uint64
	jumpedAt, heardAt time.Duration
	// It last stood in for its parent at stoodInAt, with a bound of standInBound.
	stoodInAt    time.Duration
	standInBound ptp.Span
	// It gives out another time than it has while lying, as a grandmaster until withholdsUntil, and on its second clock until pairedAt.
	lying                    bool
	withholdsUntil, pairedAt time.Duration
	// unseen is how much of its error may be of the kinds that no Sync shows. lastBound is its bound when it last had a parent.
	unseen, lastBound ptp.Span

	// These are of the claims that had no excuse.
	bounds  []ptp.Span
	squares float64
}

// audit compares what each node claims with its true error.
type audit struct {
	sim   *Sim
	nodes []*excusedNode
	log   func(string)
	findings
}

// findings are what audits have seen.
type findings struct {
	// claims counts the readings in which a node said locked or holdover with no alarm. The rest are parts of that.
	claims, excused, outside, farOutside int
	// worst is the largest error as a multiple of its bound, and story tells of it.
	worst float64
	story string
}

func (f *findings) add(other findings) {
	f.claims += other.claims
	f.excused += other.excused
	f.outside += other.outside
	f.farOutside += other.farOutside
	if other.worst > f.worst {
		f.worst = other.worst
		f.story = other.story
	}
}

func startAudit(s *Sim, log func(string)) *audit {
	a := &audit{sim: s, log: log}
	for _, h := range s.Hosts {
		c := &excusedNode{Host: h, sinceJump: math.MaxUint32}
		c.source = c
		a.nodes = append(a.nodes, c)
	}
	s.Every(auditEvery, a.read)
	return a
}

func (a *audit) named(identity ptp.ClockIdentity) *excusedNode {
	for _, c := range a.nodes {
		if c.Identity() == identity {
			return c
		}
	}
	return nil
}

// above returns the nodes between c and its source, and that source.
func (c *excusedNode) above() []*excusedNode {
	var path []*excusedNode
	for p := c.parent; p != nil && p != c && !slices.Contains(path, p); p = p.parent {
		path = append(path, p)
		if p == c.source {
			break
		}
	}
	return path
}

func (c *excusedNode) dependsOn(other *excusedNode) bool {
	return c != other && (c.source == other || slices.Contains(c.above(), other))
}

func (c *excusedNode) missJump() {
	c.sinceJump = 0
	c.jumpedAt = c.region.now
}

// jump notes that a host's clock has jumped in time or in rate, which it and those below it cannot know at once.
func (a *audit) jump(h *Host) {
	if a == nil {
		return
	}
	jumped := a.nodes[h.index]
	// It reads its clock only before its next Sync.
	jumped.withholdsUntil = max(jumped.withholdsUntil, a.sim.Now()+2*auditEvery)
	if len(h.Clocks) > 1 {
		jumped.pairedAt = a.sim.Now() + pairingWait
	}
	for _, c := range a.nodes {
		if c == jumped || c.dependsOn(jumped) {
			c.missJump()
		}
	}
}

// lie notes that a host has begun or ceased to send a false time.
func (a *audit) lie(h *Host, lying bool) {
	if a == nil {
		return
	}
	a.nodes[h.index].lying = lying
	a.excuseBelow(a.nodes[h.index], 0)
}

// notice follows what a node says of its own clock.
func (a *audit) notice(h *Host, kind node.NoticeKind) {
	c := a.nodes[h.index]
	if kind == node.ClockJumped || kind == node.ClockStepped {
		c.withholdsUntil = a.sim.Now() + jumpWait
	}
	if kind == node.StateChanged {
		// A node may follow a grandmaster for less time than there is between readings.
		a.sim.At(a.sim.Now(), func() {
			c.ask()
			a.trace(c)
		})
	}
	if kind == node.ClockStepped {
		a.excuseFollowers(c)
	}
}

// excuseFollowers notes that a grandmaster's time has moved.
func (a *audit) excuseFollowers(c *excusedNode) {
	for _, below := range a.nodes {
		if below != c && below.source == c {
			below.missJump()
		}
	}
}

// excuseBelow notes that the time which a node gives out has moved by that much, or by any amount if that is 0.
func (a *audit) excuseBelow(moved *excusedNode, by ptp.Span) {
	for _, c := range a.nodes {
		noticeable := by == 0 || c.status == nil || c.status.State != status.Locked || by.Abs() > c.status.ErrorBound/2
		if noticeable && c.dependsOn(moved) {
			c.missJump()
		}
	}
}

func (c *excusedNode) ask() {
	c.status = nil
	if c.region.now >= c.stalledUntil {
		c.status = c.Snapshot()
	}
}

func (a *audit) read() {
	for _, c := range a.nodes {
		c.ask()
	}
	for _, c := range a.nodes {
		a.trace(c)
	}
	for _, c := range a.nodes {
		if s := c.status; s != nil && len(s.Alarms) == 0 && (s.State == status.Locked || s.State == status.Holdover) {
			a.judge(c)
		}
	}
}

// trace works out where a node's time comes from, and counts the Syncs that it has heard from there.
func (a *audit) trace(c *excusedNode) {
	s := c.status
	if s == nil {
		return
	}
	if c.state == status.Holdover && s.State != status.Holdover {
		// A voter or a standby that comes out of holdover makes up for what it has drifted.
		a.excuseFollowers(c)
	}
	c.state = s.State
	if s.State == status.Holdover && !c.source.Running() && c.source.state == status.Locked {
		// The clock of a dead voter or standby runs free, and no longer shows the time that it passed on.
		c.source = c.source.source
	}
	old := c.source
	c.parent = nil
	if s.State == status.Locked || s.State == status.Acquiring {
		c.lastBound = s.ErrorBound
	}
	followed := slices.IndexFunc(s.Domains, func(d status.Domain) bool { return d.Followed && d.Grandmaster == s.Grandmaster })
	if s.State == status.Grandmaster || s.State == status.Freerun {
		c.source = c
	} else if followed >= 0 {
		d := &s.Domains[followed]
		if source := a.named(s.Grandmaster); source != nil && (s.State == status.Locked || (s.State == status.Acquiring && s.ErrorBound > 0)) {
			c.source = source
		}
		if i := slices.IndexFunc(d.Ports, func(p status.PortState) bool { return p.Role == status.Receiver }); i >= 0 {
			c.parent = a.named(d.Parent.Clock)
			c.uplink = &s.Ports[i]
			c.hear(d.Samples + c.uplink.Dropped["sync_outlier"])
		}
	}
	if c.source != old && c.source != c {
		a.excuseBelow(c, c.source.Offset(old.Host))
		// An Announce may overtake the last Sync of the old grandmaster.
		if slices.ContainsFunc(c.above(), func(p *excusedNode) bool { return p.source == old && p != c.source }) {
			c.missJump()
		}
	}
}

// hear takes the node's count of Syncs. They tell it nothing new while a node above lies, or has nothing to relay.
func (c *excusedNode) hear(syncs uint64) {
	heard := min(syncs-c.syncs, 1)
	c.syncs = syncs
	now := c.region.now
	if heard > 0 {
		c.heardAt = now
	} else if now-c.heardAt >= standInAfter {
		c.stoodInAt = now
		c.standInBound = c.status.ErrorBound
	}
	// The last Sync may have come before a jump that is so recent.
	if c.status.State != status.Locked || now < max(c.jumpedAt+auditEvery, c.pairedAt) {
		heard = 0
	}
	// A sync master and its voter would otherwise excuse each other for ever.
	inherits := c.config.Redundancy.Mode != node.SyncMaster
	for _, p := range c.above() {
		if p.lying || now < p.pairedAt || (p == c.source && (now < p.withholdsUntil || (inherits && p.excused()))) {
			c.missJump()
			return
		}
		if p != c.source && p.sinceJump == 0 {
			return
		}
	}
	c.sinceJump += heard
}

// excused reports whether a jump is still on its way to the node.
func (c *excusedNode) excused() bool {
	path := append(c.above(), c)
	needed := uint64(syncsToSeeAJump)
	if slices.ContainsFunc(path, func(p *excusedNode) bool { return p.parent != nil && p.uplink.Shared }) {
		needed = queuedSyncsToSeeAJump
	}
	return slices.ContainsFunc(path, func(p *excusedNode) bool { return p != c.source && p.sinceJump < needed })
}

// errorsAbove returns how much the nodes above may add to every Sync alike.
func (c *excusedNode) errorsAbove() ptp.Span {
	// A grandmaster that got its time from another has its clock this far from the time that it serves.
	sum := c.source.lastBound
	for _, p := range c.above() {
		if p.status == nil {
			continue
		}
		if clocks := p.status.Clocks; len(clocks) > 1 {
			sum += (clocks[0].Model.ReadWindow + clocks[1].Model.ReadWindow) / 2
		}
		// A one-step Sync cannot show that it is a stand-in.
		if p != c.source && p.Stamps.TxType != node.TwoStep && c.region.now < p.stoodInAt+standInLingers {
			sum += p.standInBound
		}
		if p != c.source && p.parent != nil && p.uplink.Shared {
			sum += p.queueError()
		}
	}
	return sum
}

// queueError returns how late the Syncs may be that a bridge behind a plain switch relays.
func (c *excusedNode) queueError() ptp.Span {
	if c.status.State == status.Locked {
		return c.status.ErrorBound
	}
	return c.uplink.LinkDelay + switchRate.Transmit(fullFrame)
}

func (a *audit) judge(c *excusedNode) {
	a.claims++
	if c.status.State == status.Locked {
		c.unseen = c.errorsAbove()
	}
	if c.excused() {
		a.excused++
		return
	}
	s := c.status
	off := c.Offset(c.source.Host)
	c.bounds = append(c.bounds, s.ErrorBound)
	c.squares += float64(off * off)
	times := float64((off.Abs() - c.unseen) / s.ErrorBound)
	if times <= 1 {
		return
	}
	story := fmt.Sprintf("%s is in %s and %v from %s, with a bound of %v", c.Name, s.State, off, c.source.Name, s.ErrorBound)
	a.log("OUTSIDE: " + story)
	found := findings{outside: 1, worst: times, story: fmt.Sprintf("at %v, %s", a.sim.Now(), story)}
	if times > 2 {
		found.farOutside = 1
	}
	a.add(found)
}

// forgetErrors starts the figures of looseness afresh.
func (a *audit) forgetErrors() {
	for _, c := range a.nodes {
		c.bounds = c.bounds[:0]
		c.squares = 0
	}
}

// looseness returns each node's median bound over its rms error.
func (a *audit) looseness() (ratios []float64) {
	for _, c := range a.nodes {
		if len(c.bounds) > 0 {
			ratios = append(ratios, float64(median(c.bounds))/math.Sqrt(c.squares/float64(len(c.bounds))))
		}
	}
	return ratios
}
