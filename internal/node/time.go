package node

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
)

// This file routes offers of time to the time base, and the resulting time to the clocks and to users.

// updateTime has the time base choose among the offers. fresh says that a domain has a new sample.
func (n *Node) updateTime(fresh bool) change {
	n.revision++
	if n.clocks.Primary() == localclock.None {
		n.timeBase.UpdateWithoutClock(n.now)
		return 0
	}
	clock := n.primaryClock()
	for _, d := range n.domains {
		n.offers.Domains[d.index] = offerOf(d)
	}
	c := n.updateSources(clock.Crystal)
	result := n.timeBase.Update(&clock, &n.offers, fresh)
	n.reportVerdicts()
	return c | n.followTime(&result)
}

func offerOf(d *domain) selector.Offer {
	estimate := d.Estimate()
	return selector.Offer{
		Time: estimate.Time, Budget: *d.Budget(), Measured: &d.measured,
		Usable: estimate.Usable, Mature: estimate.Mature, Interval: estimate.Interval,
		Timescale: d.Timescale(), Grandmaster: d.Best().Grandmaster, Leading: d.Leading(),
	}
}

// primaryClock describes the primary clock, which there must be, to the time base.
func (n *Node) primaryClock() timebase.Clock {
	state := n.clocks.State(n.now)
	return timebase.Clock{
		Now: n.now, Crystal: state.Crystal, Reading: state.Reading, Frequency: state.Frequency, RateError: n.clocks.RateError(),
		MaxFrequency: state.MaxFrequency,
		Displaced:    state.Displaced, Faulty: state.Faulty, Steerable: state.Steerable, Software: state.Software,
	}
}

// target describes the node's time to the clocks.
func (n *Node) target() localclock.Target {
	view := n.timeBase.View()
	if slew, slewing := n.reference.Slewing(); slewing && n.leaving {
		crystal := n.clocks.CrystalAt(n.now)
		view.Time = view.Time.Through(crystal, view.Time.At(crystal), slew.SourceRate)
	}
	return localclock.Target{
		Time: view.Time, Bias: view.Budget.Local(), Own: view.State == timebase.Own,
		Following: view.State == timebase.Following, Interval: view.Interval, Mature: view.Mature,
	}
}

// followTime acts on a change of the node's time.
func (n *Node) followTime(result *timebase.Change) change {
	if result.Refused {
		n.warn(notice.TimeJumped, NoPort, "the offered time is %v away; holding the present one, as step_policy says", n.timeBase.View().Refused)
	}
	if result.Moved {
		for _, d := range n.domains {
			if !n.config.HasOwnSource(d.index) && !d.CarriesOwnTime() {
				d.ChangeTimeBase(result.Phase, result.Frequency)
			}
		}
	}
	if result.Restarted {
		n.clocks.AllowStep()
	}
	if result.Restarted && n.config.Clock.Steps().Locks(n.clockOffset()) {
		// No first_step_threshold keeps a clock from the date.
		target := n.target()
		n.clocks.StepAll(n.now, &target)
	}
	if result.Released {
		n.clocks.Release(result.Rate)
	}
	if result.Steer {
		target := n.target()
		n.clocks.Steer(n.now, &target)
	}
	return n.serveClocks() | reelectIf(result.Quality)
}

// TimeAt gives the node's time at a monotonic instant near now. It fails if the node has no clock, unless it is in holdover.
func (n *Node) TimeAt(at ptp.Mono) (forecast.Instant, bool) {
	view := n.timeBase.View()
	whole := n.budgetAt(max(at, n.now), &view)
	t := forecast.Instant{State: n.State(), Own: view.Origin != timebase.Network || view.State == timebase.Own, Timescale: n.timeBase.Timescale()}
	t.Pulsed = len(n.config.PulseInputs) > 0
	t.Upstream = n.upstream != nil
	t.Own = t.Own && !n.hasUpstreamTime(&view)
	t.FromSystem = n.upstream == nil && view.State == timebase.Following && view.Origin == timebase.Outside && n.pulses.offered == nil && (n.AwaitsFix() || !t.Pulsed)
	hasClock := n.clocks.Primary() != localclock.None
	if hasClock {
		crystal := n.clocks.CrystalAt(at)
		t.Time = view.Time.At(crystal)
		t.Rate = view.Time.RateAt(crystal).Times(n.clocks.CrystalRate(at))
		t.Served = n.servesUnopposed(n.domains[view.Domain])
		whole.Here[budget.Hardware] += n.clocks.MonoError(at)
	} else {
		carried := n.timeBase.Carried(at)
		t.Time = carried.Time
		t.Rate = carried.Rate
	}
	totals := whole.Totals()
	t.Bound = totals.ErrorBound
	t.WorstCase = totals.WorstCase
	return t, hasClock || view.InHoldover()
}

// TimeIn is like TimeAt for the domain with that index, whose time the node's clocks need not follow. It fails if that has none.
func (n *Node) TimeIn(domain int, at ptp.Mono) (forecast.Instant, bool) {
	d := n.domains[domain]
	local := n.local(d)
	own := d.Time(n.now, local)
	switch {
	case own.Mapping == n.timeBase.Time() || (domain == n.timeBase.Domain() && n.config.Redundancy.Mode == settings.NoRedundancy):
		return n.TimeAt(at)
	case own.Mapping == nil || n.clocks.Primary() == localclock.None:
		return forecast.Instant{}, false
	}
	crystal := n.clocks.CrystalAt(at)
	whole := own.Budget.Of(own.Mapping, own.Term, crystal)
	whole.Here[budget.Hardware] += n.clocks.MonoError(at)
	totals := whole.Totals()
	fromSystem := own.Mapping == local.Time
	return forecast.Instant{
		Time: own.Mapping.At(crystal), Rate: own.Mapping.RateAt(crystal).Times(n.clocks.CrystalRate(at)),
		Bound: totals.ErrorBound, WorstCase: totals.WorstCase, State: d.State(n.now), Timescale: d.Timescale(), Own: fromSystem, FromSystem: fromSystem,
	}, true
}
