package node

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/ptp"
	"gptpd/status"
)

// This file gives status the state and the bounds of the node's time and of each domain's.

// AppendSyncs appends the Sync of Snapshot, and then that of each domain, all without words. It costs far less than the whole.
func (n *Node) AppendSyncs(now ptp.Mono, syncs []status.Sync) []status.Sync {
	n.now = max(n.now, now)
	view := n.timeBase.View()
	s, _ := n.nodeSync(&view)
	syncs = append(syncs, s)
	for _, d := range n.domains {
		s, _ = n.domainSync(d)
		syncs = append(syncs, s)
	}
	return syncs
}

func (n *Node) nodeSync(view *timebase.View) (s status.Sync, whole budget.Budget) {
	d := n.domains[view.Domain]
	s = n.unboundedSync(d)
	s.State = n.State()
	if view.Origin != timebase.OwnClock || d.Parent() == instance.NoPort {
		s.Timescale = n.timeBase.Timescale()
	}
	if view.State != timebase.Own || s.State == status.Grandmaster {
		whole = n.budgetAt(n.now, view)
	}
	if n.clocks.Primary() != localclock.None && (view.State != timebase.Own || (s.State == status.Grandmaster && n.clocks.State(n.now).Displaced)) {
		n.clocks.AddError(n.now, &view.Time, &whole)
	}
	whole.Describe(&s)
	return s, whole
}

// unboundedSync describes a domain, all but its bounds.
func (n *Node) unboundedSync(d *domain) status.Sync {
	s := status.Sync{State: d.State(n.now), Grandmaster: d.grandmaster(), StepsRemoved: d.Best().StepsRemoved, Timescale: d.Timescale()}
	if d.Live() {
		s.Offset = d.offset
	}
	return s
}

// domainSync describes a domain's own time, which the node's clocks need not follow.
func (n *Node) domainSync(d *domain) (s status.Sync, whole budget.Budget) {
	s = n.unboundedSync(d)
	if n.clocks.Primary() != localclock.None && (s.State.Synchronised() || s.State == status.Holdover) {
		own := d.Time(n.now, n.local(d))
		// A time that is only the node's own clock has nothing to be compared with.
		ownClock := own.Mapping == n.timeBase.Time() && n.timeBase.State() == timebase.Own
		if own.Mapping != nil && !ownClock {
			whole = own.Budget.Of(own.Mapping, own.Term, n.clocks.CrystalAt(n.now))
		}
	}
	whole.Describe(&s)
	return s, whole
}

// limitsOf returns what limits the error of the node's time, its mapping's own bound aside.
// In holdover that includes what Syncs say against it that are still too few to follow.
func (n *Node) limitsOf(view *timebase.View) budget.Budget {
	limits := view.Budget
	if view.State == timebase.Holdover {
		n.domains[view.Domain].Contradict(&view.Time, view.LostAt, &limits)
	}
	if view.State == timebase.Holdover && n.upstream != nil {
		n.upstream.Instance().Contradict(&view.Time, view.LostAt, &limits)
	}
	return limits
}

// budgetAt returns the whole budget of the node's time at a monotonic instant.
func (n *Node) budgetAt(at ptp.Mono, view *timebase.View) budget.Budget {
	if n.clocks.Primary() != localclock.None {
		limits := n.limitsOf(view)
		return limits.Of(&view.Time, view.Term(), n.clocks.CrystalAt(at))
	}
	carried := view.Budget
	carried.Here[budget.Holdover] += n.timeBase.Carried(at).Bound
	return carried
}
