package node

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase"
	"gptpd/ptp"
	"gptpd/status"
)

// Forecast describes the node's times from now until horizon has passed. It reuses the memory of into.
func (n *Node) Forecast(now ptp.Mono, horizon time.Duration, into *forecast.Set) {
	into.At = now
	into.Times = append(into.Times[:0], n.ForecastTime(now, horizon, 0))
	for index := 1; index <= len(n.domains); index++ {
		if n.repeatsNode(index) {
			into.Times = append(into.Times, into.Times[0])
		} else {
			into.Times = append(into.Times, n.ForecastTime(now, horizon, index))
		}
	}
	into.Clocks = into.Clocks[:0]
	if n.clocks.Primary() != localclock.None {
		into.Clocks = n.clocks.AppendLines(into.Clocks, now)
	}
}

// repeatsNode reports whether the time at that index of Forecasts.Times is a domain's that is simply the node's.
func (n *Node) repeatsNode(index int) bool {
	return n.config.Redundancy.Mode == settings.NoRedundancy && index-1 == n.timeBase.Domain()
}

// Revision changes whenever the time at that index of Forecasts.Times may have, unless it repeats the node's.
func (n *Node) Revision(index int) uint64 {
	switch {
	case index == 0:
		return n.revision
	case n.repeatsNode(index):
		return 0
	}
	return n.revision + n.domains[index-1].revision
}

// ForecastTime is like Forecast, for the time at one index of Forecasts.Times.
func (n *Node) ForecastTime(now ptp.Mono, horizon time.Duration, index int) forecast.Time {
	view := n.timeBase.View()
	d := n.domains[view.Domain]
	f := forecast.Time{State: n.State(), Timescale: n.timeBase.Timescale()}
	f.Bounded = view.State != timebase.Own || f.State == status.Grandmaster
	mapping, limits, term := &view.Time, n.limitsOf(&view), view.Term()
	if index > 0 && !n.repeatsNode(index) {
		// A domain has its own time, which the node's clocks need not follow.
		d = n.domains[index-1]
		f = forecast.Time{State: d.State(n.now), Timescale: d.Timescale()}
		own := d.Time(n.now, n.local(d))
		f.Bounded = own.Mapping != nil && (f.State.Synchronised() || f.State == status.Holdover)
		if own.Mapping != nil && own.Mapping != n.timeBase.Time() {
			mapping, limits, term = own.Mapping, *own.Budget, own.Term
		}
	}
	f.Domain = d.Number()
	f.Alarm = n.report.alarms.Standing()
	f.Grandmaster = d.grandmaster()
	if n.clocks.Primary() != localclock.None {
		f.Follow(&n.clocks, now, horizon, mapping, &limits, term)
	} else {
		// A domain's estimate is over crystal time, so only the node's time has a bound while there is no clock.
		f.Bounded = n.forecastCarried(now, horizon, &view, &f) && (index == 0 || n.repeatsNode(index))
	}
	return f
}

// forecastCarried fills in the time that a node carries on the monotonic clock while it has no other, if it does.
func (n *Node) forecastCarried(now ptp.Mono, horizon time.Duration, view *timebase.View, f *forecast.Time) bool {
	if !view.InHoldover() {
		return false
	}
	carried := n.timeBase.Carried(now)
	f.Time = carried.Time
	f.Rate = carried.Rate
	whole := n.budgetAt(now, view)
	whole.Growth[budget.Holdover] += ptp.Rate((n.timeBase.Carried(now.Add(horizon)).Bound - carried.Bound) / ptp.SpanOf(horizon))
	f.SetBounds(&whole)
	return true
}
