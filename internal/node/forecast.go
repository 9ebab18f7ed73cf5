package node

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// Forecasts describe the node's times from one monotonic instant on, for programs that read them later.
type Forecasts struct {
	At ptp.Mono
	// Times has the node's time first, and then each domain's.
	Times  []Forecast
	Clocks []ClockForecast
}

// Forecast is one network time as a line over the monotonic clock.
type Forecast struct {
	// Time is zero if the node has none, for lack of a clock.
	Time ptp.Time
	Rate ptp.Rate
	// If Bounded, Bound and WorstCase limit the line's distance to the grandmaster's time and to the source.
	// They grow by Growth and WorstCaseGrowth up to the horizon that was asked for.
	Bounded                 bool
	Bound, WorstCase        ptp.Span
	Growth, WorstCaseGrowth ptp.Rate
	// ReadBound is the part of Bound that comes from reading the primary clock.
	ReadBound   ptp.Span
	State       status.State
	Domain      ptp.Domain
	Grandmaster ptp.ClockIdentity
	Timescale   status.Timescale
	// Alarm is true while an alarm stands.
	Alarm bool
}

// ClockForecast is what a clock shows, as a line over the monotonic clock.
type ClockForecast = localclock.Line

// Forecast describes the node's times from now until horizon has passed. It reuses the memory of into.
func (n *Node) Forecast(now ptp.Mono, horizon time.Duration, into *Forecasts) {
	into.At = now
	into.Times = into.Times[:0]
	into.Clocks = into.Clocks[:0]
	view := n.timeBase.View()
	var span forecastSpan
	if n.clocks.Primary() != localclock.None {
		span = n.spanOf(now, horizon)
		into.Clocks = n.clocks.AppendLines(into.Clocks, now)
	}
	own := n.forecastNode(&view, &span)
	if n.clocks.Primary() == localclock.None && view.InHoldover() {
		n.forecastCarried(now, horizon, &view, &own)
	}
	into.Times = append(into.Times, own)
	for _, d := range n.domains {
		if n.config.Redundancy.Mode == NoRedundancy && d.index == view.Domain {
			into.Times = append(into.Times, own)
		} else {
			into.Times = append(into.Times, n.forecastDomain(d, &view, &span, &own))
		}
	}
}

// forecastSpan is the stretch of time that a forecast covers, in crystal time. It is zero if the node has no clock.
type forecastSpan struct {
	length     ptp.Span
	start, end ptp.Time
	// rate is that of the crystal over the monotonic clock.
	rate ptp.Rate
	// startBound and endBound limit the errors of start and end.
	startBound, endBound ptp.Span
}

func (n *Node) spanOf(now ptp.Mono, horizon time.Duration) forecastSpan {
	end := now.Add(horizon)
	return forecastSpan{
		length: ptp.SpanOf(horizon), start: n.clocks.CrystalAt(now), end: n.clocks.CrystalAt(end), rate: n.clocks.CrystalRate(now),
		startBound: n.clocks.MonoError(now), endBound: n.clocks.MonoError(end),
	}
}

// line fills in a forecast from a mapping of crystal time, and the budget in which its own bound counts as term.
func (s *forecastSpan) line(mapping *servo.Mapping, limits *budget.Budget, term budget.Term, f *Forecast) {
	if s.length == 0 {
		f.Bounded = false
		return
	}
	f.Time = mapping.At(s.start)
	f.Rate = mapping.RateAt(s.start).Times(s.rate)
	f.ReadBound = s.startBound
	whole := limits.Ahead(mapping, term, s.start, s.length)
	// A line leaves out any drift.
	bend := mapping.At(s.end).Sub(f.Time.Add(s.length.Scale(f.Rate))).Abs()
	whole.Here[budget.Hardware] += s.startBound
	whole.Growth[budget.Hardware] += ptp.Rate((max(s.endBound-s.startBound, 0) + bend) / s.length)
	f.setBounds(&whole)
}

func (f *Forecast) setBounds(whole *budget.Budget) {
	totals := whole.Totals()
	f.Bound = totals.ErrorBound
	f.WorstCase = totals.WorstCase
	f.Growth, f.WorstCaseGrowth = whole.Rates()
}

func (n *Node) forecastNode(view *timebase.View, span *forecastSpan) Forecast {
	d := n.domains[view.Domain]
	f := Forecast{
		Bounded: view.State != timebase.Own || n.State() == status.Grandmaster,
		State:   n.State(), Domain: d.Number(), Timescale: n.timeBase.Timescale(),
	}
	if d.GMPresent() {
		f.Grandmaster = d.Best().Grandmaster.Identity
	}
	span.line(&view.Time, &view.Budget, view.Term(), &f)
	return f
}

// forecastCarried fills in the time that a node carries on the monotonic clock while it has no other.
func (n *Node) forecastCarried(now ptp.Mono, horizon time.Duration, view *timebase.View, f *Forecast) {
	carried := n.timeBase.Carried(now)
	f.Time = carried.Time
	f.Rate = carried.Rate
	f.Bounded = true
	whole := n.budgetAt(now, view)
	whole.Growth[budget.Holdover] += ptp.Rate((n.timeBase.Carried(now.Add(horizon)).Bound - carried.Bound) / ptp.SpanOf(horizon))
	f.setBounds(&whole)
}

// forecastDomain gives a domain's own time, which the node's clocks need not follow.
func (n *Node) forecastDomain(d *domain, view *timebase.View, span *forecastSpan, own *Forecast) Forecast {
	f := Forecast{State: d.State(n.now), Domain: d.Number(), Timescale: d.Timescale()}
	if d.GMPresent() {
		f.Grandmaster = d.Best().Grandmaster.Identity
	}
	if n.clocks.Primary() == localclock.None {
		// A domain's estimate is over crystal time, so it says nothing while there is no clock.
		f.Time = own.Time
		f.Rate = own.Rate
		return f
	}
	estimate := d.Estimate().Time
	served := d.Served(n.local(d))
	switch {
	case f.State == status.Locked || f.State == status.Holdover || (f.State == status.Grandmaster && served == estimate):
		f.Bounded = true
		span.line(estimate, d.Budget(), d.Term(), &f)
	case f.State == status.Grandmaster && served != nil:
		f.Bounded = true
		span.line(&view.Time, &view.Budget, view.Term(), &f)
	default:
		f.Time = own.Time
		f.Rate = own.Rate
	}
	return f
}
