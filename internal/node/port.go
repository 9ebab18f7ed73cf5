package node

import (
	"errors"
	"time"

	"gptpd/ptp"
)

// maxAge is how long a received timestamp may wait to be read and still be used.
const maxAge = 100 * time.Millisecond

// port is one interface: what all domains on it share.
type port struct {
	n        *Node
	id       PortID
	identity ptp.PortIdentity
	config   *PortConfig
	state    Link
	clock    *clock   // nil while the interface has a Problem
	since    ptp.Mono // when the link last changed
	opened   bool     // it has had a clock before

	// links has one measurement, except on a shared port, where each domain may have its own parent.
	links   []*link
	members []*member // by domain
	// With one domain both lists fit in here, beside the fields that every event reads anyway.
	oneLink   [1]*link
	oneMember [1]*member

	out    outbox
	stamps stamps

	signalSequence uint16
	neighbours     neighbours
	heard          heard
	counters       counters
}

// heard remembers signs that explain why a port does not work.
type heard struct {
	// Each holds until when the sign counts.
	plain1588, otherDomain, unstamped, unusable, unannounced ptp.Mono
	domain                                                   ptp.Domain
	// version2011 is true if the neighbour's last Pdelay_Req had minor version 0.
	version2011 bool
}

// signLife is how long a sign in heard counts.
const signLife = 5 * time.Second

func newPort(n *Node, id PortID) *port {
	p := &port{
		n: n, id: id, identity: ptp.PortIdentity{Clock: n.config.Identity, Port: uint16(id) + 1},
		config: &n.config.Ports[id], state: Link{Problem: "it has not been opened yet"},
		signalSequence: n.firstSequence(),
	}
	p.links, p.members, p.out.wake = p.oneLink[:0], p.oneMember[:0], ptp.Never
	p.heard = heard{plain1588: n.now, otherDomain: n.now, unstamped: n.now, unusable: n.now, unannounced: n.now}
	return p
}

func (p *port) up() bool { return p.clock != nil && p.state.Up }

func (p *port) software() bool { return p.clock != nil && p.clock.info.Software }

func (p *port) setLink(state Link) {
	clock := p.n.clock(state.Clock)
	if state.Problem != "" || clock == nil {
		clock, state.Up = nil, false
	}
	changed := state.Up != p.state.Up || clock != p.clock
	if changed && clock != nil {
		if clock.used && p.opened {
			clock.linkChanged()
		}
		clock.used, p.opened = clock.used || state.Up, true
	}
	p.n.unsettled = p.n.unsettled || state != p.state
	latency := p.latency()
	p.state, p.clock = state, clock
	if !changed {
		p.relatency(latency)
		return
	}
	p.since = p.n.now
	p.void()
	p.stamps.restart(p.n.now)
	p.heard.version2011 = false
	for _, l := range p.links {
		l.restart()
	}
	for _, m := range p.members {
		m.restart()
	}
}

func (p *port) reconfigure(config *PortConfig) {
	old, latency := p.config, p.latency()
	p.config = config
	p.relatency(latency)
	for _, l := range p.links {
		if config.PdelayInterval != old.PdelayInterval {
			l.cadence.reset(config.PdelayInterval, p.n.now)
		}
		l.judge()
	}
	for _, m := range p.members {
		m.reconfigure(old)
	}
}

// relatency keeps the measured delays true after the latencies changed from old.
func (p *port) relatency(old Latency) {
	now := p.latency()
	for _, l := range p.links {
		if now != old {
			l.delay.shift((old.Ingress + old.Egress - now.Ingress - now.Egress) / 2)
			l.judge()
		}
	}
}

func (p *port) latency() Latency {
	if len(p.config.LatencyAt) > 0 {
		if latency, ok := p.config.LatencyAt[p.state.Speed]; ok {
			return latency
		}
	}
	return p.config.Latency
}

// void abandons everything in flight, as its timestamps cannot be trusted.
func (p *port) void() {
	p.out.clear()
	p.stamps.clear()
	for _, l := range p.links {
		l.exchange.open = false
	}
	for _, m := range p.members {
		m.void()
	}
}

// excuse puts off the timeouts that ran while the daemon was stalled.
func (p *port) excuse(stall time.Duration) {
	for _, m := range p.members {
		m.excuse(stall)
	}
}

func (p *port) drop(reason dropReason) { p.counters.dropped[reason]++ }

func (p *port) receive(frame *Frame) {
	n, msg := p.n, &p.n.received
	if !p.up() || n.leaving {
		p.drop(dropLinkDown)
		return
	}
	err := msg.UnmarshalBinary(frame.Payload)
	linkLocal := msg.Type == ptp.PdelayReq || msg.Type == ptp.PdelayResp || msg.Type == ptp.PdelayRespFollowUp
	switch {
	case errors.Is(err, ptp.ErrTruncated) || errors.Is(err, ptp.ErrVersion):
		p.drop(dropMalformed)
		return
	case msg.SDO != ptp.SDOGPTP && (msg.SDO != ptp.SDOCMLDS || (!linkLocal && msg.Type != ptp.Signaling)):
		if msg.SDO == ptp.SDO1588 {
			p.note(&p.heard.plain1588)
		}
		p.drop(dropNotGPTP)
		return
	case err != nil:
		p.drop(dropMalformed)
		return
	}
	p.counters.received[msg.Type]++
	p.stamps.expire(p)

	var arrival ptp.Time
	stamped := false
	if msg.Type.Event() {
		arrival, stamped = p.arrival(frame)
	}
	m := p.member(msg.Domain)
	switch {
	case msg.Type == ptp.PdelayReq:
		p.answer(msg, frame.Source, m, arrival, stamped)
	case linkLocal:
		if p.config.Shared && m != nil {
			m.link.receive(msg, frame.Source, arrival, stamped)
		} else if !p.config.Shared {
			p.links[0].receive(msg, frame.Source, arrival, stamped)
		}
	case msg.Source.Clock == p.identity.Clock:
		p.drop(dropLoop)
	case m == nil:
		p.heard.domain = msg.Domain
		p.note(&p.heard.otherDomain)
		p.drop(dropOtherDomain)
	default:
		m.receive(msg, arrival, stamped)
	}
}

// note records a sign of trouble.
func (p *port) note(until *ptp.Mono) {
	p.n.unsettled = p.n.unsettled || p.n.now >= *until
	*until = p.n.now.Add(signLife)
}

// arrival returns when a frame reached the port, in the node's crystal time.
func (p *port) arrival(frame *Frame) (ptp.Time, bool) {
	if !frame.Stamped {
		p.drop(dropRxStampMissing)
		p.stamps.missRx(p)
		return ptp.Time{}, false
	}
	p.stamps.rxMissed = 0
	x, ok := p.clock.convert(frame.Stamp, p.n.now.Add(-maxAge))
	if ok {
		p.stamps.lastUsable = p.n.now
	} else if p.drop(dropStaleStamp); p.n.now.Sub(p.stamps.lastUsable) > signLife {
		p.note(&p.heard.unusable)
	}
	return x.Add(-p.latency().Ingress), ok
}

func (p *port) member(number ptp.Domain) *member {
	for _, m := range p.members {
		if m.d.config.Number == number {
			return m
		}
	}
	return nil
}

// header starts a message from this port.
func (p *port) header(kind ptp.Type, domain ptp.Domain, sequence uint16, interval ptp.LogInterval) ptp.Header {
	return ptp.Header{
		Type: kind, SDO: ptp.SDOGPTP, MinorVersion: p.minorVersion(), Domain: domain,
		Source: p.identity, Sequence: sequence, Interval: interval,
	}
}

// minorVersion drops to 0 for our own PHY's sake, or for a neighbour whose PHY may have the same limit.
func (p *port) minorVersion() uint8 {
	if p.stamps.fallback || p.heard.version2011 {
		return 0
	}
	return p.config.MinorVersion
}

// expire ages what was heard. It comes before tick, so that nothing is sent in a role that has lapsed.
func (p *port) expire() {
	if p.up() {
		p.stamps.expire(p)
		for _, m := range p.members {
			m.expire()
		}
	}
}

func (p *port) tick() {
	if !p.up() {
		return
	}
	for _, m := range p.members {
		m.transmit()
	}
	for _, l := range p.links {
		l.tick()
	}
	if p.n.now >= p.out.wake {
		p.flush()
	}
}

func (p *port) deadline() ptp.Mono {
	if !p.up() {
		return ptp.Never
	}
	due := p.out.wake
	for _, l := range p.links {
		due = min(due, l.deadline())
	}
	for _, m := range p.members {
		due = min(due, m.deadline())
	}
	return due
}
