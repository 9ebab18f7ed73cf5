package instance

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/cadence"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// maxResidence is the longest that a Sync may stay in this node and still be relayed as measured.
	maxResidence ptp.Span = 100e6
	// maxStandIn is the longest that its preciseOriginTimestamp is repeated, which bounds correctionField.
	maxStandIn ptp.Span = 20e9
)

// Local is what the node as a whole has to serve.
type Local struct {
	// Time maps crystal time to the node's. It is nil while the node has no clock.
	Time *servo.Mapping
	// Budget limits its error, with the mapping's own bound counted as Term.
	Budget *budget.Budget
	Term   budget.Term
	// Measured, unless it is nil, is that time by the latest of the Syncs that it comes from, which come every Pace.
	// A domain that the node leads passes those on as a bridge does, so that the node's crystal does not reach its clients.
	Measured *servo.Mapping
	Pace     time.Duration
	// Unproven is true if that is only the node's own clock, and the node has not yet led unopposed.
	Unproven bool
	// Holdover is true while the node carries on a time that it has lost.
	Holdover bool
}

// syncSender is the sending side of Sync on one port.
type syncSender struct {
	timer    cadence.Timer
	lastSent ptp.Mono
	// relaying is true if the Sync on its way carries the parent's sample, not our estimate.
	relaying bool
	// paced is true while the node leads, and the Syncs that it follows in another domain come at this port's interval.
	paced bool
}

// shortestGap is the least time between two messages that go out of turn.
func (s *syncSender) shortestGap() time.Duration { return s.timer.Period() / 8 }

// ordinary is the priority1 and the clockClass of a clock that nobody has chosen to lead.
const ordinary = 248

// onTrial reports whether the node leads only because it has yet to hear of the
// real grandmaster, for all it knows. Its Sync would lock others to a false time.
func (in *Instance) onTrial(local Local) bool {
	return local.Unproven && in.Ordinary()
}

// Ordinary reports whether nobody has chosen this node to lead, and a better clock could still turn up.
func (in *Instance) Ordinary() bool {
	return in.own.Priority1 >= ordinary && in.own.Quality.Class >= ordinary && in.Contested()
}

// Served returns the time that the domain gives out when it has no fresh sample to relay, or nil.
func (in *Instance) Served(local Local) *servo.Mapping {
	t := &in.tracker
	leading := in.Leading()
	switch {
	case in.leaving || local.Time == nil || (leading && in.onTrial(local)):
		return nil
	case t.usable() && !t.expectJump:
		return t.estimator.Mapping()
	case leading && in.config.KeepOwnTime && t.estimator.Support() >= confirmed:
		return t.estimator.Mapping()
	case leading || in.lastResort || (in.config.ServeHoldover && local.Holdover):
		return local.Time
	}
	return nil
}

// startSync has a Sync sent as soon as there is a time to send.
func (p *port) startSync(now ptp.Mono) {
	out := &p.syncOut
	out.timer.Next = max(now, out.lastSent.Add(out.shortestGap()))
	if p.config.Shared {
		// After a failover everyone announces at once. The losers should learn of it before they crowd the switch.
		out.timer.Next = max(out.timer.Next, now.Add(out.shortestGap()))
	}
}

func (in *Instance) syncDue(p *port, local Local) ptp.Mono {
	if !p.transmits() || in.Served(local) == nil {
		return ptp.Never
	}
	return p.syncOut.timer.Due()
}

// syncLocked reports whether a port sends at its parent's pace, and so forwards each Sync at once.
func (in *Instance) syncLocked(p *port) bool {
	timer := &p.syncOut.timer
	samePace := p.syncOut.paced
	if in.parent != NoPort {
		samePace = timer.Interval == in.ports[in.parent].parentInterval()
	}
	return samePace && !timer.SlowingDown()
}

// Relay tells a port of a Sync that has just come from the parent, and reports whether it should send one now.
func (in *Instance) Relay(now ptp.Mono, index int, local Local) bool {
	p := &in.ports[index]
	out := &p.syncOut
	if !p.transmits() || out.timer.Stopped() {
		return false
	}
	period := out.timer.Period()
	out.paced = in.Leading() && local.Pace == period
	justSent := now.Sub(out.lastSent) < period/4
	if !in.syncLocked(p) {
		// Until the estimate is confirmed, a port on its own timer has nothing else to send.
		return !justSent && now >= out.timer.Next && in.Served(local) == nil
	}
	if earliest := out.lastSent.Add(cadence.ShortestEvenGap(period)); p.config.EvenSpacing && now < earliest && in.Served(local) != nil {
		// The timer sends the estimate, a little early each time, until the parent's Syncs fit the spacing again.
		out.timer.Next = earliest
		return false
	}
	if justSent {
		// The timer has just sent one. It must not get in before the next Sync too.
		out.timer.Next = now.Add(period + period/2)
	}
	return !justSent
}

// Sync returns a port's next Sync, and the earliest time for it to leave.
// If relaying is true it carries the parent's sample, and otherwise the time that is Served.
func (in *Instance) Sync(now ptp.Mono, index int, relaying bool) (msg ptp.Message, launch ptp.Mono) {
	p := &in.ports[index]
	out := &p.syncOut
	due := out.timer.Next
	sequenceID := out.timer.Fire(now)
	out.relaying = relaying
	out.lastSent = now
	in.sentSync = true

	period := out.timer.Period()
	if p.config.Shared {
		// A Sync that came early, to meet the timer's grid, would fall into the slots that the last one began.
		out.timer.Next = max(out.timer.Next, now.Add(period-out.shortestGap()))
	}
	locked := in.syncLocked(p)
	out.paced = out.paced && (relaying || now < due)
	switch {
	case locked && p.config.EvenSpacing:
		// A stand-in for a lost Sync must leave before the gap is half an interval too long.
		out.timer.Next = now.Add(period + period/3)
	case locked && (relaying || now < due):
		// The timer only stands in for a Sync that is lost, so it gives the next one time to come.
		out.timer.Next = now.Add(period + period/2)
	case locked:
		out.timer.Next = now.Add(period)
	case p.config.LaunchLead > 0:
		// An even pace, free of the host's jitter, lets receivers aim at their slots.
		launch = due.Add(2 * p.config.LaunchLead)
	}
	msg = ptp.Message{Header: in.header(ptp.Sync, sequenceID, out.timer.Interval), Padded: p.config.Shared}
	msg.Flags |= ptp.TwoStep
	return msg, launch
}

// FollowUp is the Follow_Up to a Sync.
type FollowUp struct {
	// Message is to be sent if Send is true.
	Send    bool
	Message ptp.Message
	// Residence is how long the Sync stayed in this node, if it was Relayed.
	Relayed   bool
	Residence ptp.Span
	// Budget limits the error of the time in it, if the neighbour has asked for that.
	HasBudget bool
	Budget    budget.Budget
}

// FollowUp tells the grandmaster's time at the crystal time at which a Sync left.
func (in *Instance) FollowUp(index int, sequenceID uint16, left ptp.Time, local Local) FollowUp {
	p := &in.ports[index]
	if !p.transmits() {
		return FollowUp{}
	}
	result := FollowUp{Send: true, HasBudget: p.sendsBudget()}
	msg := &result.Message
	msg.Header = in.header(ptp.FollowUp, sequenceID, p.syncOut.timer.Interval)
	msg.Info = ptp.Some(in.info)

	sample := &in.tracker.latest
	residence := left.Sub(sample.arrival)
	if p.syncOut.relaying && sample.usable && residence < maxResidence {
		result.Relayed = true
		result.Residence = residence
		msg.Timestamp = sample.preciseOriginTimestamp
		// The rate ratio is as old as the Sync. Left as it is, it would put half the drift
		// times the square of the whole path's residence time into every Sync alike.
		var ageing ptp.Rate
		if estimate := in.tracker.estimator.Mapping(); in.tracker.settled() {
			ageing = estimate.RateAt(left) - estimate.RateAt(sample.arrival)
		}
		msg.Correction = ptp.CorrectionOf(sample.elapsed + residence.Scale(sample.rateRatio+ageing/2))
		msg.Info.Value.Rate = ptp.ScaledRateOf(sample.rateRatio + ageing)
		result.Budget = sample.budget.At(left)
	} else {
		served := in.Served(local)
		if served == nil {
			return FollowUp{}
		}
		passesOn := p.syncOut.relaying && served == local.Time && local.Measured != nil
		if passesOn {
			served = local.Measured
		}
		msg.Timestamp = served.At(left)
		// Rounding must not make a whole nanosecond of the fraction.
		msg.Correction = min(ptp.CorrectionOf(msg.Timestamp.Fraction()), ptp.CorrectionOf(1)-1)
		sinceOrigin := msg.Timestamp.Sub(sample.preciseOriginTimestamp)
		if sample.usable && sinceOrigin > 0 && sinceOrigin < maxStandIn {
			// The repeated preciseOriginTimestamp tells the nodes below that this is no new measurement.
			msg.Timestamp = sample.preciseOriginTimestamp
			msg.Correction = ptp.CorrectionOf(sinceOrigin)
		}
		msg.Info.Value.Rate = ptp.ScaledRateOf(served.RateAt(left))
		if result.HasBudget {
			result.Budget = in.servedBudget(p, local, left)
			if passesOn {
				// The Syncs that go on may be as far from the node's own time as its filter is from them.
				result.Budget.Here[budget.Estimate] += local.Time.Bound(left)
				result.Budget.Here[budget.Rejected] += served.At(left).Sub(local.Time.At(left)).Abs()
			}
		}
	}
	// Behind a switch, each node's asymmetry is that of its own link, so the right two add up whoever leads.
	if p.config.Shared {
		msg.Correction -= ptp.CorrectionOf(p.config.DelayAsymmetry)
	}
	return result
}
