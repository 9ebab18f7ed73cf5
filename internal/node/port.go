package node

import (
	"math/rand/v2"
	"slices"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/histogram"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/input"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/teststatus"
	"gptpd/internal/node/upstream"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// port is one interface: what all domains on it share. The fields that every frame needs come first, to share cache lines.
type port struct {
	id PortID
	// enabled is the standard's portEnabled, and software is true if the timestamps are the kernel's.
	enabled, software bool
	settings.Behaviour
	// clock is localclock.None while the interface has a Problem.
	clock ClockID
	// links has one measurement, except on a shared port, where each domain may have its own parent.
	links []pdelay.Link
	// server is nil unless the port serves plain IEEE 1588.
	server *ieee1588.Server
	// upstream is nil unless the port takes time by plain IEEE 1588.
	upstream *upstream.Receiver
	// auth and checked are nil unless the port signs and checks.
	auth     *auth.Port
	checked  *diagnose.Authentication
	identity ptp.PortIdentity
	symptoms diagnose.Symptoms
	egress   egress.Port

	config *settings.PortConfig
	state  input.Link
	// opened is true once the port has had a clock.
	opened     bool
	neighbours pdelay.Neighbours
	// autosar is the TLV of the last Follow_Up. It is nil until the port has checked one.
	autosar    *autosar.Content
	testStatus teststatus.Port
	quality    diagnose.Quality
	// cause is what the driver has found behind the port's reason.
	cause diagnose.Cause
	// nextCheck is the earliest time for another CheckStamping.
	nextCheck ptp.Mono
	counters  struct {
		received                            wire.Counts
		dropped                             drop.Counts
		residence, turnaround, slotLateness histogram.Counts
	}
}

func (n *Node) addPort(id PortID, random *rand.Rand) {
	p := &port{
		id: id, identity: n.config.PortIdentity(int(id)), config: &n.config.Ports[id],
		state: input.Link{Problem: "it has not been opened yet"}, clock: localclock.None, symptoms: diagnose.NewSymptoms(n.now),
	}
	p.Behaviour = p.config.BehaviourAt(0)
	n.configureAuthentication(p)
	p.egress = egress.New(n.config.ForEgress(p.iface(), p.auth), uint16(random.Uint32()))
	if p.config.Takes1588() {
		p.upstream = upstream.New(n.now, n.config.ForUpstream(p.iface()), n.schedule.Grid, random)
		n.upstream = p.upstream
	} else if p.config.Protocol.Plain1588() {
		p.server = ieee1588.New(n.config.ForServer(p.iface()), n.schedule.Grid, uint16(random.Uint32()))
	}
	n.ports = append(n.ports, p)
}

func (n *Node) addLink(p *port, domain int, random *rand.Rand) {
	saved := n.saved.LinkDelay[p.config.Interface]
	p.links = append(p.links, *pdelay.New(n.config.ForLink(domain, p.iface()), n.schedule.Grid, random, saved))
}

// index is the port's name to an instance.
func (p *port) index() int { return int(p.id) }

func (p *port) iface() settings.Interface {
	return settings.Interface{
		Port: p.index(), Software: p.software, Speed: p.state.Speed,
		OneStepSync: p.state.TxType != input.TwoStep, OneStepResponse: p.state.TxType == input.OneStepP2P,
	}
}

func (p *port) up() bool { return p.enabled }

// link returns the measurement that serves a domain.
func (p *port) link(d *domain) *pdelay.Link {
	if len(p.links) == 1 {
		return &p.links[0]
	}
	return &p.links[d.index]
}

// SetLink reports the state of a port's interface. Repeats are harmless.
func (n *Node) SetLink(now ptp.Mono, port PortID, link input.Link) {
	c := n.begin(now)
	c |= n.setLink(n.ports[port], link)
	n.finish(c, port)
}

func (n *Node) setLink(p *port, state input.Link) change {
	clock := state.Clock
	if state.Problem != "" || !n.clocks.Has(clock) {
		clock = localclock.None
		state.Up = false
	}
	oldClock := p.clock
	restarted := state.Up != p.state.Up || clock != oldClock
	if !restarted && state == p.state {
		return 0
	}
	if restarted && clock != localclock.None && p.opened {
		target := n.target()
		n.clocks.ExpectReload(n.now, clock, &target)
	}
	p.state = state
	p.clock = clock
	p.opened = p.opened || clock != localclock.None
	n.configurePort(p)
	n.countLinks(oldClock)
	n.countLinks(clock)
	if restarted {
		n.restartPort(p)
	}
	return n.serveClocks() | reelect
}

// countLinks tells a clock whether any of its ports is up.
func (n *Node) countLinks(clock ClockID) {
	if n.clocks.Has(clock) {
		n.clocks.SetLinkUp(clock, slices.ContainsFunc(n.ports, func(p *port) bool { return p.clock == clock && p.up() }))
	}
}

// configurePort brings the leaves up to date with a port's settings and its link.
func (n *Node) configurePort(p *port) {
	p.config = &n.config.Ports[p.id]
	old := p.Latency
	p.Behaviour = p.config.BehaviourAt(p.state.Speed)
	p.enabled = p.clock != localclock.None && p.state.Up && !p.config.Disabled
	p.software = p.clock != localclock.None && n.clocks.Software(p.clock)
	// A link that is down has no speed, which says nothing of the latencies that it was measured with.
	var delayChange ptp.Span
	if p.up() {
		delayChange = (old.Ingress + old.Egress - p.Latency.Ingress - p.Latency.Egress) / 2
	}

	if !p.ChecksAUTOSAR {
		p.autosar = nil
	}
	n.configureAuthentication(p)
	p.egress.Configure(n.config.ForEgress(p.iface(), p.auth))
	if p.server != nil {
		p.server.Configure(n.now, n.config.ForServer(p.iface()))
	}
	if p.upstream != nil {
		p.upstream.Configure(n.now, n.config.ForUpstream(p.iface()), delayChange)
	}
	for domain := range p.links {
		p.links[domain].Configure(n.now, n.config.ForLink(domain, p.iface()), delayChange)
	}
	for _, d := range n.domains {
		d.ConfigurePort(n.now, p.index(), n.config.ForInstancePort(d.index, p.iface()))
	}
}

// restartPort follows a link that has come or gone.
func (n *Node) restartPort(p *port) {
	p.symptoms.Restart(n.now)
	p.nextCheck = n.now
	p.egress.Restart()
	if p.auth != nil {
		p.auth.Restart()
	}
	if p.server != nil {
		p.server.Restart(n.now)
	}
	if p.upstream != nil {
		p.upstream.Restart(n.now, p.up())
	}
	for i := range p.links {
		p.links[i].Restart(n.now)
	}
	for _, d := range n.domains {
		d.Abandon(p.index())
		d.RestartPort(n.now, p.index())
	}
}

// abandon drops everything that a port has in flight, as its timestamps cannot be trusted.
func (n *Node) abandon(p *port) {
	p.egress.Clear()
	if p.upstream != nil {
		p.upstream.Abandon()
	}
	for i := range p.links {
		p.links[i].Abandon()
	}
	for _, d := range n.domains {
		d.Abandon(p.index())
	}
}

func (n *Node) tickPort(p *port) change {
	c := n.serveSensors(p)
	if p.upstream != nil {
		c |= n.tickUpstream(p)
	}
	for _, d := range n.domains {
		c |= n.transmit(p, d)
	}
	for domain := range p.links {
		d := n.domains[domain]
		if n.now >= n.linkDeadline(p, d) {
			c |= n.requestDelay(p, d)
		}
	}
	if n.now >= p.egress.Deadline() {
		n.flush(p)
	}
	return c
}

func (n *Node) portDeadline(p *port) ptp.Mono {
	if !p.up() {
		return ptp.Never
	}
	due := p.egress.Deadline()
	if p.server != nil {
		return min(due, p.server.Deadline())
	}
	if p.upstream != nil {
		return min(due, p.upstream.Deadline(n.now))
	}
	for domain := range p.links {
		due = min(due, n.linkDeadline(p, n.domains[domain]))
	}
	for _, d := range n.domains {
		due = min(due, d.PortDeadline(n.now, p.index(), n.local(d)))
	}
	return due
}
