package node

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/ptp"
	"gptpd/status"
)

// This file gives status the state and the bounds of the node's time and of each domain's.

// resolution is what reading a clock in whole nanoseconds adds to a bound.
const resolution ptp.Span = 1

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

// explained adds the words to a Sync that has this budget. reason is called only if it needs one.
func explained(s status.Sync, whole *budget.Budget, reason func() diagnose.Finding) status.Sync {
	if !s.State.Synchronised() {
		s.Reason = reason().String()
	}
	if s.ErrorBound > 0 {
		s.ErrorBudget.ErrorBoundNote = diagnose.LargestTerm(whole, false).String()
	}
	if s.WorstCase > 0 {
		s.ErrorBudget.WorstCaseNote = diagnose.LargestTerm(whole, true).String()
	}
	return s
}

func (n *Node) nodeSync(view *timebase.View) (s status.Sync, whole budget.Budget) {
	d := n.domains[view.Domain]
	s, _ = n.domainSync(d)
	s.State = n.State()
	if view.Origin != timebase.OwnClock || d.Parent() == instance.NoPort {
		s.Timescale = n.timeBase.Timescale()
	}
	if view.State != timebase.Own || s.State == status.Grandmaster {
		whole = n.budgetAt(n.now, view)
	}
	if view.State != timebase.Own && n.clocks.Primary() != localclock.None && n.clocks.State(n.now).Steerable {
		whole.Here[budget.Slew] += n.clockOffset().Abs()
		whole.Here[budget.Hardware] += resolution
	}
	whole.Describe(&s)
	return s, whole
}

// domainSync describes a domain's own time, which the node's clocks need not follow.
func (n *Node) domainSync(d *domain) (s status.Sync, whole budget.Budget) {
	best := d.Best()
	s = status.Sync{State: d.State(n.now), StepsRemoved: best.StepsRemoved, Timescale: d.Timescale()}
	if d.GMPresent() {
		s.Grandmaster = best.Grandmaster.Identity
	}
	if d.Live() {
		s.Offset = d.offset
	}
	if n.clocks.Primary() != localclock.None && (s.State == status.Locked || s.State == status.Holdover) {
		whole = d.Budget().Of(d.Estimate().Time, d.Term(), n.clocks.CrystalAt(n.now))
	}
	whole.Describe(&s)
	return s, whole
}

// budgetAt returns the whole budget of the node's time at a monotonic instant.
func (n *Node) budgetAt(at ptp.Mono, view *timebase.View) budget.Budget {
	if n.clocks.Primary() != localclock.None {
		return view.BudgetAt(n.clocks.CrystalAt(at))
	}
	carried := view.Budget
	carried.Here[budget.Holdover] += n.timeBase.Carried(at).Bound
	return carried
}
