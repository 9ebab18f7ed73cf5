package timebase

import (
	"slices"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/step"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	// grandmasterWait is how long a lost grandmaster is waited for before turning to an outside source.
	grandmasterWait = 2 * time.Second
	// smallChange is too small to report as a change of time base.
	smallChange ptp.Span = 100
	// refusalLife is how long the budget of a refusal must hold: until the next pulse or slow Sync, if one is lost.
	refusalLife ptp.Span = 2e9
)

// Offers are all the sources of time that the node has.
type Offers struct {
	Domains []selector.Offer
	// Outside is followed only while the node leads a domain.
	Outside selector.Offer
}

// Update chooses among the offers. fresh says that one of the domains has a new sample.
func (t *TimeBase) Update(clock *Clock, offers *Offers, fresh bool) Change {
	var change Change
	selection := t.selectTime(clock, offers.Domains)
	switch {
	case selection.Offer != selector.None && !t.outranksPrimary(offers, &selection):
		offer := offers.Domains[selection.Offer]
		offer.Budget = selection.Budget
		offer.Timescale = selection.Timescale
		fresh = fresh || !t.view.FollowsNetwork() || selection.Offer != t.view.Domain
		// A selector may also move its time between samples, and its budget is that of the new time.
		moved := t.config.Selector.Mode != selector.First && selection.Time.At(clock.Crystal).Sub(t.view.Time.At(clock.Crystal)).Abs() >= smallChange
		if fresh || moved {
			change = t.consider(clock, &selection.Time, offer.Mature, Network)
		}
		if t.view.Refused == 0 {
			t.view.Domain = selection.Offer
			t.relays = selection.Relays
			t.measured = selection.Measured
			change.Quality = t.describe(&offer) || change.Quality
			return change
		}
		t.carryOn(clock, offers, &change)
		t.refuse(clock, &selection.Time, &selection.Budget)
	case t.mayTurnOutside(clock.Now, offers):
		change = t.consider(clock, offers.Outside.Time, offers.Outside.Mature, Outside)
		if t.view.Refused == 0 {
			change.Quality = t.describe(&offers.Outside) || change.Quality
			return change
		}
		t.carryOn(clock, offers, &change)
		t.refuse(clock, offers.Outside.Time, &offers.Outside.Budget)
	default:
		t.release()
		t.carryOn(clock, offers, &change)
	}
	return change
}

// selectTime asks the selector, and has it judge each source against the result.
func (t *TimeBase) selectTime(clock *Clock, offers []selector.Offer) selector.Selection {
	v := &t.view
	t.standsBy = t.config.Selector.Mode == selector.HotStandby && !offers[t.selector.Preferred()].Leading
	in := selector.Input{
		Now: clock.Now, Uptime: clock.Now.Sub(t.started), Crystal: clock.Crystal, Offers: offers, Software: clock.Software,
		Present: v.Time, Timescale: t.Timescale(), Followed: v.Domain, FromNetwork: v.FollowsNetwork() || v.InHoldover(),
		Mature: v.Mature, RateError: clock.RateError,
	}
	selection := t.selector.Select(&in)
	if selection.Offer != selector.None {
		t.selector.Review(&in, &selection.Time)
	} else if v.Origin != OwnClock || t.config.Selector.Mode == selector.HotStandby {
		t.selector.Review(&in, &v.Time)
	}
	return selection
}

// outranksPrimary reports whether this node is a hot standby that has true time, while the primary says that it has not.
func (t *TimeBase) outranksPrimary(offers *Offers, selection *selector.Selection) bool {
	origin := selection.Budget.Origin
	leads := slices.ContainsFunc(t.config.Selector.Sources, func(domain int) bool { return offers.Domains[domain].Leading })
	return t.standsBy && leads && isPrimary(&offers.Outside) && origin != budget.Live && origin != budget.Untold
}

func (t *TimeBase) mayTurnOutside(now ptp.Mono, offers *Offers) bool {
	v := &t.view
	waiting := v.FollowsNetwork() || (v.InHoldover() && now.Sub(v.LostAt) < grandmasterWait)
	// A primary reference is as good as any grandmaster that might return, and has been announced already.
	if !offers.Outside.Usable || (waiting && !isPrimary(&offers.Outside)) {
		return false
	}
	for i := range offers.Domains {
		if offers.Domains[i].Leading {
			return true
		}
	}
	return false
}

// consider makes an offered time the node's, unless the step policy refuses it.
func (t *TimeBase) consider(clock *Clock, offered *servo.Mapping, mature bool, origin Origin) Change {
	var change Change
	v := &t.view
	at := clock.Crystal
	old := v.Time
	present := old.At(at)
	apart := offered.At(at).Sub(present)
	if selector.LearnsDate(present, offered.At(at)) {
		v.Mature = false
		change.Restarted = true
	}
	decision := t.config.Steps.Decide(step.Offset{Size: apart, Noise: offered.Bound(at), First: !v.Mature})
	if decision.Action == step.Hold {
		change.Refused = v.Refused == 0
		change.Quality = t.hold(clock, apart)
		return change
	}
	if v.State != Following {
		t.earlierRate = old.RateAt(at)
	}
	change.Quality = t.follow(origin)
	change.Steer = true

	// A clock that is already right, as after a restart, knows its rate better than a few samples do.
	t.adopted = t.adopted || mature || apart.Abs() > offered.Bound(at)/2
	t.unadopted = 0
	if t.adopted {
		v.Time = *offered
	} else {
		t.unadopted = apart.Abs()
		v.Time = offered.Through(at, present, old.RateAt(at))
	}
	v.Mature = v.Mature || mature
	if t.adopted && apart.Abs() >= smallChange {
		t.measureMove(at, &old, &change)
	}
	return change
}

// describe takes over what an offer says of its time, and reports whether that is news.
func (t *TimeBase) describe(offer *selector.Offer) bool {
	t.view.Interval = offer.Interval
	t.view.Budget = offer.Budget
	t.view.Budget.Here[budget.Slew] += t.unadopted
	changed := t.source.timescale != offer.Timescale || t.source.grandmaster != offer.Grandmaster
	// Finer accuracies are left out, as noise would keep changing them.
	accuracy := budget.ClockAccuracy(max(backupAccuracy, offer.Budget.Totals().WorstCase-offer.Budget.Size(budget.Asymmetry)))
	changed = changed || t.source.accuracy != accuracy
	t.source = source{grandmaster: offer.Grandmaster, timescale: offer.Timescale, accuracy: accuracy}
	return changed
}

// measureMove notes in change how the time differs from old, if that is more than noise.
func (t *TimeBase) measureMove(at ptp.Time, old *servo.Mapping, change *Change) {
	now := &t.view.Time
	phase := now.At(at).Sub(old.At(at))
	if phase.Abs() < smallChange || phase.Abs() < 2*now.Bound(at) {
		return
	}
	change.Moved = true
	change.Phase = phase
	change.Frequency = now.RateAt(at).Times(old.RateAt(at).Inverse())
}

// readClock makes the time whatever the primary clock shows.
func (t *TimeBase) readClock(clock *Clock) {
	t.view.Time = servo.Line(clock.Crystal, clock.Reading, clock.Frequency)
	t.view.Budget = budget.Budget{Origin: budget.Live}
	t.view.Budget.Here[budget.Source] = budget.AccuracyLimit(t.config.Accuracy)
	if t.config.ExpectsSource || t.standsBy {
		// Nothing says how far the clock is from the source that it should have.
		t.view.Budget.Here[budget.Source] = budget.Unlimited
	}
	if t.config.ExpectsSource || t.standsBy || t.view.Origin != OwnClock {
		t.view.Budget.Origin = budget.OwnTime
	}
}

// refuse makes the budget that of an offer which the step policy refuses, plus the way to it.
// A node whose holdover has expired is its own grandmaster, so all of that is the distance to its source.
func (t *TimeBase) refuse(clock *Clock, offered *servo.Mapping, offer *budget.Budget) {
	v := &t.view
	at := clock.Crystal
	end := at.Add(refusalLife)
	v.Budget = offer.Ahead(offered, budget.Estimate, at, refusalLife)
	v.Budget.Origin = budget.Refusing
	v.Budget.Here[budget.Rejected] += offered.At(at).Sub(v.Time.At(at)).Abs()
	v.Budget.Growth[budget.Rejected] += max((offered.RateAt(at) - v.Time.RateAt(at)).Abs(), (offered.RateAt(end) - v.Time.RateAt(end)).Abs())
	if v.State == Own {
		v.Budget = v.Budget.AsGrandmaster()
	}
}

// ClockAdjusted follows an adjustment of the primary clock.
func (t *TimeBase) ClockAdjusted(clock *Clock) {
	if t.view.State == Own && !clock.Displaced {
		t.readClock(clock)
	}
}

// ClockSet makes a jump of the primary clock the new time, as someone meant it. The state must be Own.
func (t *TimeBase) ClockSet(clock *Clock) Change {
	old := t.view.Time
	t.readClock(clock)
	change := Change{Steer: true}
	t.measureMove(clock.Crystal, &old, &change)
	return change
}

// MayServe reports whether the node has a time fit to lead a domain with. A
// standby or a voter that served its own clock's would only mislead.
func (t *TimeBase) MayServe(now ptp.Mono, domain int) bool {
	mode := t.config.Selector.Mode
	switch {
	case mode == selector.First || t.view.Origin != OwnClock:
		return true
	case mode == selector.HotStandby:
		return domain == t.selector.Preferred() || now.Sub(t.started) >= selector.StartupWait
	}
	return false
}

// utcDay counts the days from the epoch to a time on that timescale.
func utcDay(at ptp.Time, timescale status.Timescale) int64 {
	const secondsPerDay = int64(24 * time.Hour / time.Second)
	seconds := at.Nanoseconds()/int64(time.Second) - int64(timescale.UTCOffset)
	return seconds / secondsPerDay
}
