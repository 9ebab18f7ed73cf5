package node

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"gptpd/ptp"
	"gptpd/status"
)

// Snapshot describes the node. The driver fills in Version and SystemClock, and may add to Alarms and Dropped.
func (n *Node) Snapshot(now ptp.Mono) *status.Snapshot {
	n.now = max(n.now, now)
	k := &n.keeper
	s := &status.Snapshot{
		Sync: k.sync(), Identity: n.config.Identity, Profile: string(n.config.Profile), Uptime: ptp.SpanOf(n.now.Sub(n.started)),
		Alarms: n.alarms(), AbsoluteOffset: k.offsets.snapshot(&offsetBounds), Stalls: n.stalls, Clocks: []status.Clock{},
	}
	if k.source == holdover {
		s.HoldoverFor = ptp.SpanOf(n.now.Sub(k.carried.since))
	}
	if n.primary != nil {
		s.Frequency = ppb(n.primary.crystal.Frequency())
	}
	for _, c := range n.clocks {
		if c != nil {
			s.Clocks = append(s.Clocks, status.Clock{
				Name: c.info.Name, Hardware: !c.info.Software, Steered: !c.info.Software && c.follows(),
				Frequency: ppb(c.crystal.Frequency()), Offset: c.steering.offset, Steps: c.steps, Jumps: c.jumps,
			})
		}
	}
	for _, m := range k.domain.members {
		s.Ports = append(s.Ports, m.portSnapshot())
	}
	for _, d := range n.domains {
		s.Domains = append(s.Domains, d.snapshot(s))
	}
	if k.redundant.mode != NoRedundancy {
		s.Redundancy = k.redundant.snapshot()
	}
	return s
}

func ppb(r ptp.Rate) float64 { return float64(r / ptp.PPB) }

func (k *keeper) sync() status.Sync {
	s := k.domain.sync()
	s.State, s.Reason, s.ErrorBound = k.state, k.reason(), 0
	if k.carried.valid || k.domain.parent == nil {
		s.Timescale = k.timescale()
	}
	if k.n.primary != nil && k.source != ownClock {
		// One more for reading a clock in whole nanoseconds.
		s.ErrorBound = k.bound() + k.clockOffset().Abs() + k.held.Abs() + 1
	}
	return s
}

func (d *domain) sync() status.Sync {
	s := status.Sync{State: d.state(), StepsRemoved: d.best.StepsRemoved, Timescale: d.timescale}
	if d.present() {
		s.Grandmaster = d.best.Grandmaster.Identity
	}
	if !s.State.Synchronised() {
		s.Reason = d.reason()
	}
	if d.live {
		s.Offset = d.offset
	}
	if n := d.n; n.primary != nil && (s.State == status.Locked || s.State == status.Holdover) {
		x := n.crystalNow()
		own := math.Hypot(float64(d.mapping().Bound(x)), float64(d.bias()))
		s.ErrorBound = ptp.Span(own) + n.primary.crystal.Clock(x).Sub(d.mapping().At(x)).Abs() + 1
	}
	return s
}

func candidateOf(gm ptp.Grandmaster) status.Candidate {
	return status.Candidate{
		Priority1: gm.Priority1, Class: gm.Quality.Class, Accuracy: gm.Quality.Accuracy, Variance: gm.Quality.Variance, Priority2: gm.Priority2,
	}
}

func (d *domain) snapshot(whole *status.Snapshot) status.Domain {
	n, k := d.n, &d.n.keeper
	s := status.Domain{
		Number: d.config.Number, Sync: d.sync(), Followed: d == k.domain,
		Own: candidateOf(d.own), Best: candidateOf(d.best.Grandmaster), Parent: d.best.Sender, Path: slices.Clone(d.path),
		RateRatio: 1, Samples: d.samples, LastSyncTime: d.lastTime.Nanoseconds(), GrandmasterChanges: d.changes,
		TimeBase: status.TimeBase{Indicator: d.info.TimeBase, PhaseChange: d.info.PhaseChange.Span(), FrequencyChange: ppb(d.info.FrequencyChange.Rate())},
	}
	if k.redundant.mode == NoRedundancy && s.Followed {
		s.Sync = whole.Sync
	} else if k.redundant.mode == Vote && k.source == network {
		s.Followed = slices.Contains(k.redundant.sources, source{d, status.Agrees})
	}
	if served := d.served(); served != nil {
		s.RateRatio += float64(served.RateAt(n.crystalNow()))
	}
	if d.estimate.Support() > 0 {
		s.Noise = d.estimate.Noise()
	}
	for _, m := range d.members {
		s.Ports = append(s.Ports, m.snapshot())
	}
	return s
}

func (m *member) snapshot() status.PortState {
	code := m.reason()
	return status.PortState{
		Interface: m.p.config.Interface, Role: status.Role(m.role.String()), ASCapable: m.capable(), Reason: m.explain(code), ReasonCode: string(code),
		SyncInterval: m.sync.span(), AnnounceInterval: m.announce.cadence.span(), AnnounceTimeout: m.p.config.AnnounceTimeout,
		SyncTimeouts: m.syncTimeouts, AnnounceTimeouts: m.announceTimeouts,
	}
}

func (m *member) portSnapshot() status.Port {
	p, l, n, c := m.p, m.link, m.p.n, &m.p.counters
	s := status.Port{
		PortState: m.snapshot(), Identity: p.identity, Up: p.up(), Shared: p.config.Shared, MinorVersion: p.minorVersion(), CMLDS: l.cmlds,
		LinkDelay: l.delay.value, MaxLinkDelay: l.limit(), RateRatio: 1, PdelayInterval: l.cadence.span(), Exchanges: l.exchanges,
		Neighbours: []status.Neighbour{}, Received: c.received.named(), Sent: c.sent.named(), Dropped: c.namedDrops(),
		Residence: c.residence.snapshot(&delayBounds), Turnaround: c.turnaround.snapshot(&delayBounds),
		SlotLateness: c.slotLateness.snapshot(&delayBounds), GuardMisses: c.guardMisses,
	}
	if p.clock != nil {
		s.Clock, s.Hardware = p.clock.info.Name, !p.software()
		if rate, known := l.neighbourRate(n.crystalNow()); known {
			s.RateRatio += float64(rate)
		}
	}
	for _, entry := range p.neighbours {
		if silent := n.now.Sub(entry.heard); silent < neighbourLife {
			s.Neighbours = append(s.Neighbours, status.Neighbour{
				Identity: entry.identity, Address: entry.address.String(),
				Requests: entry.requests, Responses: entry.responses, Silent: ptp.SpanOf(silent),
			})
		}
	}
	return s
}

func (r *redundancy) snapshot() *status.Redundancy {
	s := &status.Redundancy{Mode: string(r.mode), Redundant: r.redundant()}
	for _, from := range append(slices.Clone(r.sources), r.reference) {
		d := from.d
		if d == nil {
			continue
		}
		entry := status.Source{Domain: d.config.Number, Reference: d == r.reference.d, Verdict: from.verdict}
		if d.present() {
			entry.Grandmaster = d.best.Grandmaster.Identity
		}
		if d.usable() {
			x := r.n.crystalNow()
			entry.Deviation = d.mapping().At(x).Sub(r.n.keeper.time.At(x))
		}
		s.Sources = append(s.Sources, entry)
	}
	return s
}

func (n *Node) alarms() []status.Alarm {
	alarms, k := []status.Alarm{}, &n.keeper
	raise := func(name, text string) { alarms = append(alarms, status.Alarm{Name: name, Text: text}) }
	if k.held != 0 {
		raise("time_held", fmt.Sprintf("the offered time is %v away and step_policy is \"hold\"; reload with another policy to follow it", k.held))
	}
	for _, c := range n.clocks {
		if c != nil && c.broken != "" {
			raise("clock_failed", c.info.Name+" has failed: "+c.broken)
		} else if c != nil && c.steering.refused != "" {
			raise("clock_failed", c.info.Name+" cannot be adjusted: "+c.steering.refused)
		}
	}
	for _, p := range n.ports {
		if p.up() && p.stamps.lost {
			raise("tx_timestamps_lost", p.config.Interface+" gets no transmit timestamps")
		}
	}
	r := &k.redundant
	if r.reference.verdict == status.Abnormal {
		raise("grandmaster_abnormal", fmt.Sprintf("the grandmaster of domain %d is not being followed", r.reference.d.config.Number))
	}
	for _, s := range r.sources {
		if s.verdict == status.Outvoted {
			raise("source_outvoted", fmt.Sprintf("domain %d, from %v, disagrees with the time in use", s.d.config.Number, s.d.best.Grandmaster.Identity))
		}
	}
	return alarms
}

// Saved returns what is worth keeping over a restart. What has not been measured anew keeps its old value.
func (n *Node) Saved(now ptp.Mono) Saved {
	n.now = max(n.now, now)
	saved := Saved{Frequency: map[string]ptp.Rate{}, LinkDelay: map[string]ptp.Span{}}
	maps.Copy(saved.Frequency, n.saved.Frequency)
	maps.Copy(saved.LinkDelay, n.saved.LinkDelay)
	for _, c := range n.clocks {
		if c != nil && n.keeper.settled && n.keeper.source != ownClock {
			if _, rate, ok := c.target(0); ok {
				saved.Frequency[c.info.Name] = rate
			}
		}
	}
	for _, p := range n.ports {
		if delay := &p.links[0].delay; delay.support >= confirmed {
			saved.LinkDelay[p.config.Interface] = delay.value
		}
	}
	n.saved = Saved{maps.Clone(saved.Frequency), maps.Clone(saved.LinkDelay)}
	return saved
}
