// Package timebase holds the node's one time: what its clocks follow, and what
// it serves when it leads. It is given offers, and sees no frame, port or PHC.
//
// Invariants:
//   - Nothing outside this package writes the node's time.
//   - The State changes only in the methods of transitions.go, which draws them.
//   - Losing every offer, or the clock, does not move the time. It carries on from the last estimate until holdover ends.
//   - Under the hold policy, no offer moves a mature time by more than the step threshold or the offer's
//     own bound, whichever is larger, unless it gives the date to a time that counted from boot.
package timebase

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/step"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// State says how the node's time is being kept.
type State uint8

// The states.
const (
	// Own takes the time from the primary clock, as that is.
	Own State = iota
	// Following takes it from an offer.
	Following
	// Holdover carries on an offer that has ended.
	Holdover
	// Held is Holdover while the step policy refuses an offer.
	Held
)

// Origin says where the node's time comes from, or last came from.
type Origin uint8

// The origins.
const (
	OwnClock Origin = iota
	// Network is one domain, or a vote over several.
	Network
	// Outside is a source beside the network, such as the system clock.
	Outside
)

// Config is the time base's settings.
type Config struct {
	Selector selector.Config
	// Timescale, Class and Accuracy describe the node's own clock. ExpectsSource is true if that is not meant to be the source.
	Timescale       status.Timescale
	Class, Accuracy uint8
	ExpectsSource   bool
	// Steps may refuse an offer that is far from a mature time.
	Steps step.Policy
	// Holdover is how long a lost time is still vouched for.
	Holdover time.Duration
}

// View is the node's time at one moment, and all that is known of it.
type View struct {
	// Time maps crystal time to the node's, and Budget limits its error, Time's own bound aside.
	Time   servo.Mapping
	Budget budget.Budget
	// Interval is the time between updates while Following.
	Interval time.Duration

	State  State
	Origin Origin
	// Domain is the index of the offer that the network's time comes from, or last came from.
	Domain int
	// Mature is true once a time was followed long enough for the step policy to apply. Until then the clocks may step to any other.
	Mature bool
	// Refused is how far off the offer is that the step policy refuses, or 0.
	Refused ptp.Span
	// LostAt is when the last offer ended.
	LostAt ptp.Mono
}

// Term returns the term that the bound of Time itself counts as.
func (v *View) Term() budget.Term {
	if v.State == Following {
		return budget.Estimate
	}
	return budget.Holdover
}

// BudgetAt returns the whole budget of the node's time at a crystal time.
func (v *View) BudgetAt(at ptp.Time) budget.Budget { return v.Budget.Of(&v.Time, v.Term(), at) }

// Bound is the part of the error bound at a crystal time that this node has found, on which it may act.
func (v *View) Bound(at ptp.Time) ptp.Span { return v.Time.Bound(at) + v.Budget.Local() }

// FollowsNetwork reports whether the time comes from a domain or a vote now.
func (v *View) FollowsNetwork() bool { return v.State == Following && v.Origin == Network }

// InHoldover reports whether the state is Holdover or Held.
func (v *View) InHoldover() bool { return v.State == Holdover || v.State == Held }

// TimeBase holds the node's time.
type TimeBase struct {
	config   Config
	started  ptp.Mono
	selector selector.Selector
	view     View
	// source describes the last offer taken, unless the origin is OwnClock.
	source source
	// adopted is false while a running clock is trusted over a young offer.
	adopted bool
	// unadopted is how far that clock is from the offer.
	unadopted ptp.Span
	handover  handover
	// earlierRate is that of the time before it last began to follow an offer.
	earlierRate ptp.Rate
	// relays is true if the Syncs that are followed are passed on, with the time that was measured.
	relays   bool
	measured servo.Mapping
	// standsBy is true in hot standby unless the node is the primary.
	standsBy bool
}

// source is what the node remembers of where its time came from.
type source struct {
	grandmaster ptp.Grandmaster
	timescale   status.Timescale
	// accuracy is the clockAccuracy of its budget.
	accuracy uint8
	// leapDay is the UTC day that any pending leap second ends, counted from the epoch.
	leapDay int64
}

// New returns a time base in the state Own.
func New(now ptp.Mono, config Config) TimeBase {
	t := TimeBase{config: config, started: now, selector: selector.New(config.Selector)}
	t.view.Domain = t.selector.Preferred()
	return t
}

// Configure changes the settings, but not which offers are chosen among or how. Call Update afterwards.
func (t *TimeBase) Configure(config Config) {
	t.config = config
	t.selector.Configure(config.Selector)
}

// View returns a copy of the node's time, which later changes leave as it is.
func (t *TimeBase) View() View { return t.view }

// These give parts of the View without copying it. The caller must not write to them.

// Time returns the mapping from crystal time to the node's.
func (t *TimeBase) Time() *servo.Mapping { return &t.view.Time }

// Budget returns what limits its error, and the term that its own bound counts as.
func (t *TimeBase) Budget() (*budget.Budget, budget.Term) { return &t.view.Budget, t.view.Term() }

// Relays reports whether each Sync of a domain is to be passed on in the domains that the node leads.
func (t *TimeBase) Relays(domain int) bool {
	return t.relays && t.view.FollowsNetwork() && domain == t.view.Domain
}

// Measured returns the time by the latest Syncs and their interval, or nil if the node Relays none.
func (t *TimeBase) Measured() (*servo.Mapping, time.Duration) {
	if !t.Relays(t.view.Domain) {
		return nil, 0
	}
	return &t.measured, t.view.Interval
}

// State says how the node's time is being kept.
func (t *TimeBase) State() State { return t.view.State }

// Domain returns the index of the offer that the network's time comes from, or last came from.
func (t *TimeBase) Domain() int { return t.view.Domain }

// Timescale describes the node's time.
func (t *TimeBase) Timescale() status.Timescale {
	if t.view.Origin == OwnClock {
		return t.config.Timescale
	}
	return t.source.timescale
}

// Sources returns the verdicts on the standby pair or the voters. The caller must not write to them.
func (t *TimeBase) Sources() []selector.Source { return t.selector.Sources() }

// Reference returns the verdict on a vote's grandmaster.
func (t *TimeBase) Reference() selector.Source { return t.selector.Reference() }

// Redundant reports whether the time would survive one more faulty source.
func (t *TimeBase) Redundant() bool { return t.selector.Redundant() }

// Clock is the primary clock at one moment.
type Clock struct {
	Now ptp.Mono
	// The clock shows Reading at that Crystal time, and runs at Frequency over its crystal.
	Crystal, Reading        ptp.Time
	Frequency, MaxFrequency ptp.Rate
	// RateError bounds how far the clock may really run from Frequency.
	RateError ptp.Rate
	// Displaced is true while a jump of the clock's is yet to be undone or accepted, and Faulty while its readings are bad.
	Displaced, Faulty   bool
	Steerable, Software bool
}

// Change says what a call changed.
type Change struct {
	// Quality is true if what the node stands for election with may have changed.
	Quality bool
	// Steer is true if the clocks should follow a new time.
	Steer bool
	// Restarted is true if the time has begun afresh, so that the clocks may step whatever the policy.
	Restarted bool
	// Refused is true if the step policy has begun to refuse an offer.
	Refused bool
	// Released is true if holdover has ended. The primary clock should be left at Rate.
	Released bool
	Rate     ptp.Rate
	// Moved is true if the time has really changed, by Phase and Frequency.
	Moved     bool
	Phase     ptp.Span
	Frequency ptp.Rate
}
