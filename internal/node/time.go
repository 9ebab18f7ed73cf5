package node

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes offers of time to the time base, and the resulting time to the clocks and to users.

// updateTime has the time base choose among the offers. fresh says that a domain has a new sample.
func (n *Node) updateTime(fresh bool) change {
	if n.clocks.Primary() == localclock.None {
		n.timeBase.UpdateWithoutClock(n.now)
		return 0
	}
	clock := n.primaryClock()
	for _, d := range n.domains {
		n.offers.Domains[d.index] = offerOf(d)
	}
	n.offers.Outside = n.outsideOffer(clock.Crystal)
	result := n.timeBase.Update(&clock, &n.offers, fresh)
	n.reportVerdicts()
	return n.followTime(&result)
}

func offerOf(d *domain) selector.Offer {
	estimate := d.Estimate()
	return selector.Offer{
		Time: estimate.Time, Budget: *d.Budget(),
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
	return localclock.Target{
		Time: view.Time, Bias: view.Budget.Local(), Own: view.State == timebase.Own,
		Following: view.State == timebase.Following, Interval: view.Interval, Mature: view.Mature,
	}
}

// followTime acts on a change of the node's time.
func (n *Node) followTime(result *timebase.Change) change {
	if result.Refused {
		n.warn(TimeJumped, NoPort, "the offered time is %v away; holding the present one, as step_policy says", n.timeBase.View().Refused)
	}
	if result.Moved {
		for _, d := range n.domains {
			d.ChangeTimeBase(result.Phase, result.Frequency)
		}
	}
	if result.Restarted {
		n.clocks.AllowStep()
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
func (n *Node) TimeAt(at ptp.Mono) (NetworkTime, bool) {
	view := n.timeBase.View()
	whole := n.budgetAt(max(at, n.now), &view)
	t := NetworkTime{State: n.State(), Own: view.Origin != timebase.Network || view.State == timebase.Own, Timescale: n.timeBase.Timescale()}
	t.Pulsed = len(n.config.PulseInputs) > 0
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

// Reference feeds an outside time, on the TAI scale and some 4 to 8 times a
// second. The node serves it, and steers its clocks to it, whenever it leads.
func (n *Node) Reference(now ptp.Mono, reading Reading, scale status.Timescale) {
	c := n.begin(now)
	if n.clocks.Primary() != localclock.None {
		n.reference.Add(n.now, n.clocks.CrystalAt(reading.At), reading.Time, scale)
		c |= n.updateTime(false)
	}
	n.finish(c, NoPort)
}

// reference is the outside time that Reference is fed.
type reference = timebase.Reference
