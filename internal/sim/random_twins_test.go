package sim

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/budget"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/status"
)

// This file runs each random network twice. One twin starts with its configs, and the other comes to
// them by reloads in the midst of the same faults. Afterwards the two must behave alike.

const (
	reloadsWithin = faultsStart + faultLength
	// Twins are mostly alike after shortRest, and must be after longRest, as a gPTP-capable TLV is remembered for 72 s.
	shortRest, longRest = 20 * time.Second, 100 * time.Second
	// A twin is looked at looks times, lookEvery apart.
	looks, lookEvery = 8, 530 * time.Millisecond
	// twinsHoldover and twinsThreshold replace the defaults, so that no holdover or hold outlasts a rest.
	twinsHoldover, twinsThreshold = 5 * time.Second, 5 * time.Millisecond
	// probeStep is beyond most step thresholds, and probeSilence beyond most timeouts and then every holdover.
	probeStep                   ptp.Span = 30e6
	probeSilence, probeSettling          = 22 * time.Second, 15 * time.Second
)

// twinNetwork draws a network in which nothing is left to chance that could tell twins apart.
func twinNetwork(seed uint64, random *rand.Rand) Network {
	network := randomNetwork(seed, random)
	switch seed % 10 {
	case 1:
		network = profileTree(seed, settings.Automotive, random)
	case 2:
		network = profileTree(seed, settings.Milan, random)
	case 4:
		addDomain(&network, random)
	}
	listPorts(&network)
	if seed%10 == 5 {
		addSensor(&network, random)
	}
	network.Flows = nil
	for i := range network.Links {
		network.Links[i].Loss = 0
	}
	for i := range network.Nodes {
		n := &network.Nodes[i]
		n.Stamps = Stamps{}
		n.Config.Clock.Holdover = twinsHoldover
		n.Config.Clock.StepThreshold = twinsThreshold
		for j, c := range n.Crystals {
			n.Crystals[j] = Crystal{Offset: c.Offset / 20, Wander: c.Wander, Tick: 8}
		}
	}
	if random.IntN(8) == 0 {
		eachPort(&network, func(p *settings.PortConfig) { p.LaunchLead = time.Millisecond })
	}
	return network
}

// profileTree draws a tree under one of Avnu's profiles. The automotive one has fixed roles.
func profileTree(seed uint64, profile settings.Profile, random *rand.Rand) Network {
	p := &patchPanel{Network: Tree(seed, 2+random.IntN(4), 2), random: random}
	for i := range p.Nodes {
		p.Nodes[i].Config = settings.DefaultConfig(profile)
	}
	listPorts(&p.Network)
	if profile != settings.Automotive {
		return p.Network
	}
	for i := range p.Nodes {
		for j := range p.Nodes[i].Config.Ports {
			role := settings.Transmitter
			if i > 0 && j == 0 {
				role = settings.Receiver
			}
			p.Nodes[i].Config.Ports[j].Role = role
		}
	}
	return p.Network
}

// addSensor gives a node a port that serves plain IEEE 1588, to a device that only listens.
func addSensor(network *Network, random *rand.Rand) {
	p := &patchPanel{Network: *network, random: random}
	port, end := p.addPort(random.IntN(len(p.Nodes)))
	port.Protocol = settings.IEEE1588L2
	p.Nodes = append(p.Nodes, Node{Name: "sensor", Config: settings.DefaultConfig(settings.Standard), Off: true})
	_, sensor := p.addPort(len(p.Nodes) - 1)
	p.addCable(end, sensor)
	*network = p.Network
}

// behaviour is what was seen of a network: every value that each trait took, and each figure.
type behaviour struct {
	traits  map[string]map[string]bool
	figures map[string]figure
	// stage goes in front of each name.
	stage string
	// rolesOnly is true if some host is not heard. What its neighbours last learnt of it then depends on when that began.
	rolesOnly bool
	// sourceless is true if a sync master does not hear the grandmaster. Masters that once have go on by their own vote.
	sourceless bool
	// mayNotAsk is true if some port passes for 802.1AS-2011. It is asked for no budget, but keeps to an earlier request.
	mayNotAsk bool
}

// figure is a measurement, which may differ between twins by as much as within.
type figure struct{ value, within float64 }

// see notes a trait, and seeRole one that counts also with rolesOnly.
func (b *behaviour) see(name string, values ...any) {
	if !b.rolesOnly {
		b.seeRole(name, values...)
	}
}

func (b *behaviour) seeRole(name string, values ...any) {
	name = b.stage + name
	if b.traits[name] == nil {
		b.traits[name] = map[string]bool{}
	}
	b.traits[name][strings.TrimSpace(fmt.Sprintln(values...))] = true
}

func (b *behaviour) measure(name string, value, within float64) {
	if !b.rolesOnly {
		b.figures[b.stage+name] = figure{value, within}
	}
}

// differences lists where a reloaded twin behaves unlike the one that was started.
// A trait that goes to and fro need only have a value in common.
func (b *behaviour) differences(started *behaviour) (found []string) {
	if started.sourceless {
		return nil
	}
	for name, want := range started.traits {
		got := slices.Sorted(maps.Keys(b.traits[name]))
		if !slices.ContainsFunc(got, func(value string) bool { return want[value] }) {
			found = append(found, fmt.Sprintf("%s is %q, and after a start %q", name, got, slices.Sorted(maps.Keys(want))))
		}
	}
	for name, want := range started.figures {
		if got, ok := b.figures[name]; ok && math.Abs(got.value-want.value) > max(got.within, want.within) {
			found = append(found, fmt.Sprintf("%s is %.1f, and after a start %.1f", name, got.value, want.value))
		}
	}
	slices.Sort(found)
	return found
}

// unheard reports whether a port sends Sync to an automotive one that is no receiver. It keeps the interval that was last asked for.
func unheard(h *Host, p node.PortID) bool {
	peer := h.ports[p].end.peer
	if h.config.Profile != settings.Automotive {
		return false
	}
	config := &peer.host.config
	return config.Domains[0].RoleOf(&config.Ports[peer.port]) != settings.Receiver
}

// lookAt notes a node's status.
func (b *behaviour) lookAt(h *Host, s *status.Snapshot) {
	var alarms []string
	for _, alarm := range s.Alarms {
		alarms = append(alarms, alarm.Name)
	}
	b.seeRole(h.Name+"'s state", s.State)
	b.see(h.Name+"'s alarms", alarms)
	b.see(h.Name+"'s being vouched for", s.Vouched)
	if s.State.Synchronised() {
		b.see(h.Name+"'s timescale", s.Timescale)
	}
	if s.State == status.Locked && !b.mayNotAsk {
		b.see(h.Name+"'s unknown hops", s.UnknownHops)
	}
	for _, c := range s.Clocks {
		b.see(h.Name+"'s steering of "+c.Name, c.Steered)
	}
	for _, d := range s.Domains {
		name := fmt.Sprintf("%s in domain %d: ", h.Name, d.Number)
		b.seeRole(name+"the election", d.Own, d.Best, d.Grandmaster, d.StepsRemoved, d.Parent)
		for i, p := range d.Ports {
			b.seeRole(name+p.Interface+"'s role", p.Role, p.ASCapable, p.ReasonCode)
			if p.Role != status.Disabled && !unheard(h, node.PortID(i)) {
				b.see(name+p.Interface+"'s intervals", p.SyncInterval, p.AnnounceInterval, p.AnnounceTimeout)
			}
		}
	}
	for i := range s.Ports {
		p := &s.Ports[i]
		name := fmt.Sprintf("%s:%s's ", h.Name, p.Interface)
		// Where both ways of measuring are allowed, either will do.
		b.see(name+"CMLDS under 802.1AS-2011", p.CMLDS && h.config.Ports[i].MinorVersion == 0)
		b.see(name+"link", p.Up, p.MinorVersion, p.MaxLinkDelay, p.PdelayInterval)
		if p.ASCapable && !p.Shared && p.Exchanges > 0 {
			b.measure(name+"delay", float64(p.LinkDelay), 12)
		}
	}
	if s.Redundancy != nil {
		for _, source := range s.Redundancy.Sources {
			b.see(fmt.Sprintf("%s's verdict on domain %d", h.Name, source.Domain), source.Verdict)
		}
	}
}

// lookAtClocks notes how a node's clocks really run.
func (b *behaviour) lookAtClocks(r *trial, h *Host, s *status.Snapshot) {
	// The crystals are closer than this, and so any more is a slew.
	const slew = 15 * ptp.PPM
	b.measure(h.Name+"'s adjustment in ppm", float64(h.Clocks[0].Frequency()/ptp.PPM), float64(slew/ptp.PPM))
	at := slices.IndexFunc(r.Hosts, func(leader *Host) bool { return leader.Identity() == s.Grandmaster })
	if at >= 0 && s.State == status.Locked && h.config.Clock.Steer && r.Hosts[at].config.Clock.Steer && r.shape != plainSwitch {
		b.measure(h.Name+"'s error", float64(h.Offset(r.Hosts[at])), 80)
	}
}

// stream is the messages of one type that a port sends in a domain.
type stream struct {
	from   *Host
	port   node.PortID
	domain ptp.Domain
	kind   ptp.Type
}

func (s stream) String() string {
	return fmt.Sprintf("%v from port %d of %s in domain %d", s.kind, s.port, s.from.Name, s.domain)
}

// timeLosses measures how long each node that takes its time from a host goes on once that has fallen silent.
func (b *behaviour) timeLosses(r *trial, silent *Host) {
	since, intervals := r.Now(), map[*Host]ptp.Span{}
	for _, h := range r.Hosts {
		s := h.Snapshot()
		if s == nil || s.State != status.Locked || len(s.Domains) > 1 || s.Domains[0].Parent.Clock != silent.Identity() {
			continue
		}
		for _, p := range s.Ports {
			intervals[h] = max(intervals[h], p.ReceivedSyncInterval)
		}
		// Announce or Pdelay may time out first, and then at any point of its own interval.
		if intervals[h] > ptp.SpanOf(time.Second/8) || slices.ContainsFunc(h.config.Ports, func(p settings.PortConfig) bool { return p.AllowedLostResponses < 3 }) {
			delete(intervals, h)
		}
	}
	r.onNotice = func(h *Host, kind notice.Kind) {
		if interval, ok := intervals[h]; ok && (kind == notice.StateChanged || kind == notice.GrandmasterChanged) {
			b.measure(h.Name+"'s wait for Sync, in ms", float64((r.Now() - since).Milliseconds()), 2e3*interval.Seconds())
			delete(intervals, h)
		}
	}
}

// observe watches a network for a while, on the wire and in status.
func (b *behaviour) observe(r *trial, stage string) {
	b.stage = stage + ", "
	type form struct {
		stream
		header ptp.Header
		length int
	}
	budgetLength := len(new(budget.Budget).Append(nil))
	sent, forms := map[stream]int{}, map[form]bool{}
	r.Tap = func(p *Packet) {
		header := wire.Header(p.Payload)
		// Signaling is too rare to be seen in every stage.
		if header.Type == ptp.Signaling || unheard(p.From, p.Port) {
			return
		}
		if header.Type == ptp.PdelayReq || header.Type == ptp.PdelayResp || header.Type == ptp.PdelayRespFollowUp {
			// These differ with the way of measuring.
			header.Domain = 0
			header.SDO = 0
			header.Flags = 0
		}
		s := stream{p.From, p.Port, header.Domain, header.Type}
		sent[s]++
		header.Correction = 0
		header.Sequence = 0
		length := len(p.Payload)
		// A neighbour that once asked for a budget goes on getting it, even if it has no use for it now.
		if new(budget.Budget).Read(p.Payload) && p.From.config.Ports[p.Port].ExchangeBudget != settings.BudgetOff {
			length -= budgetLength
		}
		forms[form{s, header, length}] = true
	}
	for range looks {
		r.Run(lookEvery)
		for _, h := range r.Hosts {
			// A silent host on a shared port can measure no new parent, so its state depends on the order of the election.
			if s := h.Snapshot(); s != nil && (!h.Muted || r.shape != plainSwitch) {
				b.lookAt(h, s)
				b.lookAtClocks(r, h, s)
			}
		}
	}
	r.Tap = nil
	for s, count := range sent {
		b.measure("the count of "+s.String(), float64(count), 3+float64(count)/5)
	}
	for f := range forms {
		b.see(f.String(), f.length, f.header.SDO, f.header.MinorVersion, f.header.Flags, f.header.Interval)
	}
}

// noteLimits finds what makes a host's past count, besides its config.
func (b *behaviour) noteLimits(h *Host) {
	s := h.Snapshot()
	if s == nil {
		return
	}
	refuses := slices.ContainsFunc(s.Ports, func(p status.Port) bool { return strings.HasPrefix(p.ReasonCode, "auth_") })
	b.mayNotAsk = b.mayNotAsk || slices.ContainsFunc(s.Ports, func(p status.Port) bool { return p.MinorVersion == 0 })
	b.rolesOnly = b.rolesOnly || h.Muted || refuses
	if s.Redundancy != nil && slices.ContainsFunc(s.Redundancy.Sources, func(s status.Source) bool { return s.Reference && s.Verdict == status.Silent }) {
		b.sourceless = true
	}
}

// probe finds what a network does at rest, when one host falls silent, and when the time of another jumps.
func probe(r *trial, rest time.Duration, random *rand.Rand) *behaviour {
	b := &behaviour{traits: map[string]map[string]bool{}, figures: map[string]figure{}}
	r.RunUntil(reloadsWithin + rest)
	for _, h := range r.Hosts {
		b.noteLimits(h)
	}
	b.observe(r, "1. at rest")
	h := r.Hosts[0]
	if r.shape.elects() {
		h = pick(random, r.Hosts...)
	}
	if coin(random) {
		r.log("PROBE: " + h.Name + " falls silent")
		b.timeLosses(r, h)
		h.Muted = true
		r.Run(probeSilence)
		b.observe(r, "2. with "+h.Name+" silent")
		return b
	}
	r.log("PROBE: the clock of " + h.Name + " is stepped")
	h.Clocks[0].Step(probeStep)
	r.Run(probeSettling)
	b.observe(r, "2. after a step of "+h.Name)
	return b
}

// scheduleTwinFaults adds faults that keep the nodes busy while they reload. Only a silence lasts.
func (r *trial) scheduleTwinFaults(random *rand.Rand) {
	// The nodes slew for a second or two after a step of this size.
	const slewed ptp.Span = 150_000
	for range random.IntN(3) {
		h, c := pick(random, r.Hosts...), pick(random, r.Cables...)
		r.schedule(pick(random, []fault{
			{name: "flap of " + c.A + " to " + c.B, inflict: func() { c.SetUp(false) }, undo: func() { c.SetUp(true) }},
			{name: "muting of " + h.Name, inflict: func() { h.Muted = true }, undo: func() { h.Muted = false }},
			{name: "lasting silence of " + h.Name, inflict: func() { h.Muted = true }},
			{name: "step of " + h.Name, inflict: func() { h.Clocks[0].Step(slewed) }},
		}...), random)
	}
}

// compareTwins returns how the twins of a seed differ.
func compareTwins(t *testing.T, seed uint64, rest time.Duration) []string {
	random := rand.New(rand.NewPCG(seed, 13))
	base := twinNetwork(seed, random)
	draw := func(most int) (edits []edit) {
		for range random.IntN(most + 1) {
			edits = append(edits, drawEdit(&base, setters(), random))
		}
		return edits
	}
	run := func(first []edit, reloads [][]edit) *behaviour {
		network := base
		network.Nodes = slices.Clone(base.Nodes)
		for i := range network.Nodes {
			network.Nodes[i].Config = edited(base.Nodes[i].Config, i, first...)
		}
		r := buildTrial(t, seed, network)
		same := rand.New(rand.NewPCG(seed, 14))
		r.scheduleTwinFaults(same)
		var at time.Duration
		for _, edits := range reloads {
			at += upTo(random, pick(random, time.Second, reloadsWithin)/time.Duration(len(reloads)))
			r.At(at, func() {
				for i, h := range r.Hosts {
					if next := edited(base.Nodes[i].Config, i, edits...); !sameSettings(h.config, next) {
						r.reload(h, next)
					}
				}
			})
		}
		return probe(r, rest, same)
	}
	final := draw(3)
	first, reloads := draw(3), [][]edit{}
	for range random.IntN(3) {
		reloads = append(reloads, draw(3))
	}
	started := run(final, nil)
	return run(first, append(reloads, final)).differences(started)
}

func sameSettings(running, next settings.Config) bool {
	next.Identity = running.Identity
	next.Seed = running.Seed
	return reflect.DeepEqual(running, next)
}

func tryTwins(t *testing.T, first, last uint64) {
	const shown = 4
	for seed := first; seed <= last; seed++ {
		found := compareTwins(t, seed, shortRest)
		if len(found) > 0 {
			found = compareTwins(t, seed, longRest)
		}
		if len(found) == 0 {
			continue
		}
		count := len(found)
		if *replaySeed == 0 {
			found = found[:min(count, shown)]
		}
		t.Errorf("%d differences; replay both twins with: go test ./internal/sim -run AReloadedNode -v -network %d\n%s", count, seed, strings.Join(found, "\n"))
	}
}

func TestAReloadedNodeBehavesAsOneThatWasStarted(t *testing.T) {
	first, last := seedsToTry(15)
	tryTwins(t, first, last)
}
