package sim

import (
	"math"
	"slices"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/input"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/status"
)

// This file follows every Sync through a network, so that the audit knows which time each node
// has been told, and what the node could not have known. It believes nothing that a node says of its error.

// timeline is a time as it would go on if nothing touched it: a line over the true count of a crystal.
type timeline struct {
	crystal     *oscillator
	count, time ptp.Time
	rate        ptp.Rate
}

func (l *timeline) at(now time.Duration) ptp.Time {
	return l.time.Add(l.crystal.count(instant(now)).Sub(l.count).Scale(l.rate))
}

// trueRate returns how much faster than true time it runs.
func (l *timeline) trueRate(now time.Duration) ptp.Rate {
	l.crystal.count(instant(now))
	return l.crystal.rate(now).Times(l.rate)
}

// falsehood is how far the time in a Sync is from what it stands for, and how fast that has been changing.
type falsehood struct {
	size ptp.Span
	rate ptp.Rate
	at   time.Duration
}

// follow returns the falsehood that comes after f.
func (f falsehood) follow(size ptp.Span, now time.Duration) falsehood {
	next := falsehood{size: size, at: now}
	if f.at != 0 && now > f.at {
		next.rate = ptp.Rate((size - f.size) / ptp.SpanOf(now-f.at))
	}
	return next
}

// reach returns how far it may have taken a node that believed it.
func (f falsehood) reach(now time.Duration) ptp.Span {
	return f.size.Abs() + ptp.SpanOf(now-f.at)*ptp.Span(f.rate.Abs())
}

// trail is what the latest Sync to reach a node says of one origin's time, and what happened to it on the way.
type trail struct {
	// origin is nil if there has been no such Sync. It sent the time in that domain.
	origin *claimant
	domain ptp.Domain
	line   timeline
	// absolute is true if the line is true time, which the origin has from its receiver.
	absolute bool
	// shownRate is the line's rate as of the Sync before, as it takes two Syncs to show a rate.
	shownRate ptp.Rate
	// sentAt is when the origin sent the Sync, and sentBefore when it sent the one that the node heard before.
	sentAt, sentBefore time.Duration
	// path has a bit for the index of each host that it has left.
	path uint64
	// asymmetry is the error that the links on the path give a node.
	asymmetry ptp.Span
	// lie is what hosts on the path have added on purpose. stray is the error with which it
	// left the last bridge of another make, beyond what a node allows for such bridges.
	lie   ptp.Span
	stray falsehood
	// foreign is that bridge, or nil. Its clock may be within allowed of the time, as the asymmetry above it shifts that.
	foreign                   *claimant
	allowed, foreignAsymmetry ptp.Span
	// shared is true if the path crosses a plain switch.
	shared bool
}

// overshoot is how much further than a changing lie a filter may go that follows it.
const overshoot = 1.5

// strayed returns how far a bridge of another make may have led a node from the true time,
// by what it has sent or by what its clock has done since.
func (t *trail) strayed(truth ptp.Time, now time.Duration) ptp.Span {
	if t.foreign == nil {
		return 0
	}
	present := (t.foreign.Time().Sub(truth) - t.foreignAsymmetry).Abs() - t.allowed
	return overshoot * max(t.stray.reach(now), present)
}

// succeed fills in what a trail takes from the one that the node heard before it.
func (t *trail) succeed(before *trail) {
	t.shownRate = t.line.rate
	t.sentBefore = t.sentAt
	if before.origin != t.origin {
		return
	}
	if before.sentAt == t.sentAt {
		// A bridge has stood in for its parent, and so has told nothing new.
		t.shownRate = before.shownRate
		t.sentBefore = before.sentBefore
		return
	}
	t.sentBefore = before.sentAt
	if before.line.crystal == t.line.crystal {
		t.shownRate = before.line.rate
	}
}

// news has the trails of one Sync: to the grandmaster that serves it, and to the source of that one's time.
type news struct {
	served, source trail
	// heardAt is when the Sync came, and heardBefore when the one before it did.
	heardAt, heardBefore time.Duration
}

// sentSync is a Sync on its way.
type sentSync struct {
	sequence uint16
	news
	// signed and withAUTOSAR say what the sender's config adds to it.
	signed, withAUTOSAR bool
}

// refusedBy reports whether a port's config makes it ignore the Sync, which then shows it nothing.
func (s *sentSync) refusedBy(port *settings.PortConfig) bool {
	return (port.Auth.Association != nil && !s.signed) || (port.AUTOSAR != nil && port.AUTOSAR.Require != 0 && !s.withAUTOSAR)
}

// arrival is what has come of a Sync and its Follow_Up, in either order.
type arrival struct {
	from              ptp.PortIdentity
	sequence          uint16
	stamped, withTime bool
}

// complete takes one of the two, and reports whether that makes a whole Sync.
func (a *arrival) complete(header *ptp.Header, stamped bool) bool {
	if a.from != header.Source || a.sequence != header.Sequence {
		*a = arrival{from: header.Source, sequence: header.Sequence}
	}
	a.stamped = a.stamped || stamped
	a.withTime = a.withTime || carriesTime(header)
	return a.stamped && a.withTime
}

// syncsInFlight is more Syncs of one port and domain than are ever on their way, but to a stalled daemon.
const syncsInFlight = 32

// member is a host's part in one domain.
type member struct {
	number ptp.Domain
	// followed is true if this domain went into the node's time when that last had a source.
	followed bool
	// heard is from the parent. kept is the last that its time followed, or sent as a grandmaster of its own time.
	heard, kept news
	// led is the last that it sent as grandmaster, and own what it had as one when it last answered.
	led, own news
	// These are by port.
	sent     []*[syncsInFlight]sentSync
	arrivals []arrival
	// servedStray and sourceStray are those of a bridge of another make.
	servedStray, sourceStray falsehood
}

// carriesTime reports whether a message has a Sync's time.
func carriesTime(header *ptp.Header) bool {
	return header.Type == ptp.FollowUp || (header.Type == ptp.Sync && header.Flags&ptp.TwoStep == 0)
}

func timeMessage(payload []byte) (ptp.Header, bool) {
	if kind := typeOf(payload); kind != ptp.Sync && kind != ptp.FollowUp {
		return ptp.Header{}, false
	}
	return wire.Header(payload), true
}

// tap notes what each Sync stands for as it leaves.
func (a *auditor) tap(p *Packet) {
	header, ok := timeMessage(p.Payload)
	if !ok {
		return
	}
	c := a.nodes[p.From.index]
	d := c.domainIndex(header.Domain)
	m := &c.members[d]
	if m.sent[p.Port] == nil {
		m.sent[p.Port] = new([syncsInFlight]sentSync)
	}
	sync := &m.sent[p.Port][header.Sequence%syncsInFlight]
	if header.Type == ptp.Sync {
		port := &c.config.Ports[p.Port]
		*sync = sentSync{header.Sequence, a.newsFrom(c, d), port.Auth.Association != nil, port.AUTOSAR != nil && port.AUTOSAR.Send != 0}
		// It is timestamped as it arrives, however long it then waits for the daemon.
		sync.heardAt = p.Now
		sync.served.path |= 1 << c.index
		sync.source.path |= 1 << c.index
	}
	if carriesTime(&header) {
		lie := c.ports[p.Port].lie.offset
		sync.served.lie += lie
		sync.source.lie += lie
	}
}

// newsFrom returns what a Sync stands for that a host sends now.
func (a *auditor) newsFrom(c *claimant, d int) news {
	m := &c.members[d]
	switch {
	case c.leads(d):
		c.lead(d)
		return m.led
	case c.boundary != nil:
		return a.newsFromBoundaryClock(c, m)
	}
	return m.heard
}

// lead notes the time that a grandmaster sends now.
func (c *claimant) lead(d int) {
	m, now := &c.members[d], c.region.now
	line, known := c.timelineOf(d)
	if !known && m.led.served.origin != nil && now-m.led.heardAt < longestSyncGap {
		line = m.led.served.line
	}
	m.led = c.newsOfLeader(d, line)
	if m.led.source.origin == c || c.hasSource() {
		m.kept = m.led
	}
	if m.led.source.origin == c {
		m.heard = news{}
	}
}

// noteOwnTimes notes the times that a grandmaster has now, which may have changed since it last sent them.
func (c *claimant) noteOwnTimes() {
	for d := range c.members {
		if c.answers() && c.leads(d) {
			line, _ := c.timelineOf(d)
			c.members[d].own = c.newsOfLeader(d, line)
		} else if c.answers() {
			c.members[d].own = news{}
		}
	}
}

// newsOfLeader returns what a Sync would stand for that a grandmaster sent now, with the time of that line.
func (c *claimant) newsOfLeader(d int, line timeline) news {
	m, now := &c.members[d], c.region.now
	served := trail{origin: c, domain: m.number, line: line, sentAt: now}
	source, derived := c.sourceOf(d, line.at(now))
	if state := c.State(); derived && (state == status.Locked || state == status.Acquiring || c.hasSource()) {
		// The time is made from another, and so drifts and jumps as that one's source does.
		crystal := source.line.crystal
		rate := source.line.rate + line.trueRate(now) - source.line.trueRate(now)
		served.line = timeline{crystal: crystal, count: crystal.count(instant(now)), time: line.at(now), rate: rate}
		served.path = source.path
	}
	served.succeed(&m.led.served)
	if !derived {
		source = served
	}
	before := m.led.heardBefore
	if now != m.led.heardAt {
		before = m.led.heardAt
	}
	return news{served: served, source: source, heardAt: now, heardBefore: before}
}

// sourceOf returns the trail to the source of the time that a node serves in a domain, unless that time is its own.
func (c *claimant) sourceOf(d int, served ptp.Time) (source trail, derived bool) {
	if c.boundary != nil {
		return trail{}, false
	}
	candidates := c.appendNews(nil, d, true)
	// A domain that has no time of its own to carry on is given the node's.
	if times := c.forecast().Times; c.config.Redundancy.Mode != settings.NoRedundancy || times[1+d].Time == times[0].Time {
		if t, _ := c.core.TimeAt(c.Mono()); t.Own {
			return c.trueTime(), t.Pulsed && !c.core.AwaitsFix()
		}
		candidates = c.nodeNews(nil, toSource, true)
		if c.upstream.heard.source.origin != nil {
			candidates = append(candidates, &c.upstream.heard)
		}
	}
	nearest := ptp.Span(math.Inf(1))
	for _, n := range candidates {
		if off := (n.source.line.at(c.region.now).Sub(served) + n.source.lie).Abs(); off < nearest && n.source.origin != c {
			nearest, source = off, n.source
		}
	}
	return source, source.origin != nil
}

// trueTime returns the trail from a node's receiver, whose pulses take the place of Syncs.
func (c *claimant) trueTime() trail {
	pulse := (c.region.now - receiverPoll).Truncate(time.Second)
	return trail{origin: c, absolute: true, line: timeline{crystal: c.perfect, time: Epoch()}, sentAt: pulse, sentBefore: pulse - time.Second}
}

// newsFromBoundaryClock describes a Sync that has such a bridge's own time, under the name of its grandmaster.
func (a *auditor) newsFromBoundaryClock(c *claimant, m *member) news {
	b, now := c.boundary, c.region.now
	grandmaster := a.named(b.best.Grandmaster.Identity)
	latest := &grandmaster.members[grandmaster.domainIndex(m.number)].led
	n := *latest
	if n.served.origin == nil {
		line, _ := c.timelineOf(0)
		n.served = trail{origin: grandmaster, domain: m.number, line: line, lie: ptp.Span(math.Inf(1))}
		n.source = n.served
		return n
	}
	if m.heard.served.origin == grandmaster {
		n = m.heard
	}
	stray := func(t, truth *trail, last *falsehood, asymmetry, allowedEach ptp.Span) {
		allowed := allowedEach * ptp.Span(b.best.StepsRemoved)
		off := c.Time().Sub(truth.line.at(now)) - asymmetry
		if now != last.at {
			*last = last.follow(off-min(max(off, -allowed), allowed), now)
		}
		t.stray = *last
		t.lie = 0
		t.foreign = c
		t.allowed = allowed
		t.foreignAsymmetry = asymmetry
	}
	stray(&n.served, &latest.served, &m.servedStray, n.served.asymmetry, c.config.Clock.UnknownHopError)
	stray(&n.source, &latest.source, &m.sourceStray, 0, c.config.Clock.UnknownHopError+ptp.SpanOf(c.config.Ports[0].MaxLinkDelay))
	return n
}

// receive notes each whole Sync that reaches a node from its parent.
func (a *auditor) receive(h *Host, p node.PortID, f *input.Frame) {
	c := a.nodes[h.index]
	header, ok := timeMessage(f.Payload)
	if !ok {
		// On a shared port the parent can change while the role stays.
		c.stale = c.stale || (typeOf(f.Payload) == ptp.Announce && h.config.Ports[p].Shared)
		return
	}
	d := c.domainIndex(header.Domain)
	if d < 0 {
		return
	}
	m := &c.members[d]
	if port := &h.config.Ports[p]; takes1588(*port) && port.IEEE1588.Domain == header.Domain {
		m = &c.upstream
	} else if port.Protocol.Plain1588() || !c.isParent(d, p, header.Source) {
		return
	}
	if !m.arrivals[p].complete(&header, f.Stamped) {
		return
	}
	sender, senderPort := a.named(header.Source.Clock), node.PortID(header.Source.Port-1)
	sent := &sender.members[sender.domainIndex(header.Domain)].sent[senderPort][header.Sequence%syncsInFlight]
	if sent.sequence != header.Sequence || sent.served.origin == nil || sent.refusedBy(&h.config.Ports[p]) {
		return
	}
	n := sent.news
	n.served.asymmetry += linkAsymmetry(sender.Host, senderPort, h, p)
	n.served.shared = n.served.shared || h.config.Ports[p].Shared || (m == &c.upstream && h.ports[p].end.peer.host == nil)
	n.served.succeed(&m.heard.served)
	n.source.succeed(&m.heard.source)
	n.heardBefore = m.heard.heardAt
	m.heard = n
}

// linkAsymmetry returns the error that a link gives a node by taking longer one way than the other, beyond what the configs say.
func linkAsymmetry(from *Host, out node.PortID, to *Host, in node.PortID) ptp.Span {
	// A port's bias is half of how much longer it takes to receive than to send.
	bias := func(h *Host, p node.PortID) ptp.Span {
		actual, told := h.Stamps.Latency, h.config.Ports[p].Latency
		return (actual.Ingress - told.Ingress - actual.Egress + told.Egress) / 2
	}
	e := to.ports[in].end
	longer := e.cable.Asymmetry
	if e == &e.cable.ends[0] {
		longer = -longer
	}
	return to.config.Ports[in].Asymmetry - longer - bias(to, in) + bias(from, out)
}

func (c *claimant) domainIndex(number ptp.Domain) int {
	return slices.IndexFunc(c.config.Domains, func(d settings.DomainConfig) bool { return d.Number == number })
}

func (c *claimant) isParent(d int, p node.PortID, sender ptp.PortIdentity) bool {
	if b := c.boundary; b != nil {
		return b.parent == p
	}
	domain := &c.snapshot().Domains[d]
	return domain.Parent == sender && domain.Ports[p].Role == status.Receiver
}

// leads reports whether the host is running, and is the grandmaster of a domain.
func (c *claimant) leads(d int) bool {
	if b := c.boundary; b != nil {
		return b.parent == node.NoPort
	}
	if c.core == nil {
		return false
	}
	return c.forecast().Times[1+d].Grandmaster == c.Identity()
}

// timelineOf returns the host's idea of a domain's time, or of its own if d is wholeNode. That is what its timestamps
// would be turned into, and has none of the error of reading a clock. It is not known while no clock can be relied on.
func (c *claimant) timelineOf(d int) (line timeline, known bool) {
	clock := c.Clocks[0]
	line = timeline{crystal: &clock.crystal, count: clock.crystal.count(instant(c.region.now)), time: clock.Time(), rate: clock.Frequency()}
	if c.core == nil {
		return line, clock.Outage() == RunsOn
	}
	forecasts := c.forecast()
	idea := &forecasts.Times[1+d]
	clock, believed := c.primary(forecasts)
	if believed == nil || clock.Outage() != RunsOn {
		line.time = idea.Time
		return line, false
	}
	line = timeline{
		crystal: &clock.crystal, count: clock.crystal.count(instant(c.region.now)),
		time: clock.Time().Add(idea.Time.Sub(believed.Time)),
		rate: clock.Frequency().Times(idea.Rate).Times(believed.Rate.Inverse()),
	}
	if believed.InDoubt && line.time.Sub(idea.Time).Abs() > idea.ReadBound {
		// The clock has moved, and the node uses none of its timestamps until it knows how far.
		line.time = idea.Time
		return line, false
	}
	return line, true
}

// primary returns the clock that the node has had for longest, and what it believes of it.
func (c *claimant) primary(forecasts *forecast.Set) (*Clock, *localclock.Line) {
	clock := c.Clocks[c.primaryIndex]
	if clock.device != c.primaryDevice {
		c.primaryIndex = (c.primaryIndex + 1) % len(c.Clocks)
		clock = c.Clocks[c.primaryIndex]
		c.primaryDevice = clock.device
	}
	for i := range forecasts.Clocks {
		if forecasts.Clocks[i].Name == clock.name {
			return clock, &forecasts.Clocks[i]
		}
	}
	return clock, nil
}

// keep notes the Syncs that a node has just accepted, if its time follows them.
func (c *claimant) keep() {
	if state := c.State(); state != status.Locked {
		if t, _ := c.NetworkTime(); state != status.Acquiring || t.Own {
			return
		}
	}
	for d := range c.members {
		if m := &c.members[d]; m.heard.served.origin != nil && m.kept.heardAt != m.heard.heardAt {
			m.kept = m.heard
		}
	}
}

// appendNews adds what the node has heard in a domain. One that is between two grandmasters may have the time of either.
func (c *claimant) appendNews(list []*news, d int, between bool) []*news {
	m := &c.members[d]
	if m.heard.served.origin != nil {
		list = append(list, &m.heard)
	}
	if between && m.kept.served.origin != nil && m.kept.served.origin != m.heard.served.origin {
		list = append(list, &m.kept)
	}
	return list
}

// nodeNews adds what the node has heard in the domains that its time is made of.
func (c *claimant) nodeNews(list []*news, to total, between bool) []*news {
	redundancy := &c.config.Redundancy
	if to == toSource && redundancy.HasReference {
		if list = c.appendNews(list, c.domainIndex(redundancy.Reference), false); len(list) > 0 {
			return list
		}
	}
	c.snapshot()
	for d := range c.members {
		if c.members[d].followed {
			list = c.appendNews(list, d, between)
		}
	}
	return list
}
