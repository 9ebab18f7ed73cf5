package selector

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

// The pull towards the votes corrects the phase, the rate and the drift, with the time constant τ. These are tuned.
const (
	// τ is shortestTau, or tauIntervals Sync intervals if that is longer.
	shortestTau  = 350 * time.Millisecond
	tauIntervals = 1.25
	phaseGain    = 1.1
	driftGain    = 0.4
	// slackShare is the share of the tolerance that is not pulled in, so that noise does not move good crystals.
	slackShare = 0.3
	// The rate and the drift leak back to the anchor's. Otherwise the least bias round the loop would make them run away.
	rateLeak      = ptp.Span(128 * time.Second)
	driftLeakTaus = 16
)

// The way back to a grandmaster is a slew that the clients' filters can follow. These are tuned.
const (
	// Its acceleration is at most accelerationShare of the tolerance in each τ², which the pull outweighs in a master that goes alone.
	accelerationShare = 0.3
	// A small distance closes with a time constant of closingTaus. It is critically damped if the speed follows four times as fast.
	closingTaus = 6
	speedTaus   = closingTaus / 4.0
	// The speed that underWayTaus of full acceleration give shows that the other masters are coming along.
	underWayTaus = 45
	// maxSlew limits the common time's rate over the anchor's.
	maxSlew = 100 * ptp.PPM
)

// commonTime is a sync master's share in the time that the masters keep without a grandmaster. The votes are
// then made of the masters' own times, so following them outright would be a loop with nothing to fix its
// rate. Each master instead carries on by its own crystal, and is pulled towards them.
type commonTime struct {
	time servo.Mapping
	// anchor is the last time that came from outside the loop.
	anchor  servo.Mapping
	movedAt ptp.Time
	// restRate is the rate over the grandmaster from which a slew began.
	restRate ptp.Rate
}

func (c *commonTime) at(in *Input) ptp.Time { return c.time.At(in.Crystal) }

// set makes a mapping both the time and the anchor.
func (c *commonTime) set(in *Input, to *servo.Mapping) {
	*c = commonTime{time: *to, anchor: *to, movedAt: in.Crystal}
}

// carryOn goes on from the present time at the rate of another anchor.
func (c *commonTime) carryOn(in *Input, anchor *servo.Mapping) {
	c.time = anchor.Through(in.Crystal, c.at(in), anchor.RateAt(in.Crystal))
	c.anchor = *anchor
}

// advance pulls the time towards votes that are toVotes ahead of it, and slews it to the grandmaster if that is to be rejoined.
func (c *commonTime) advance(r *round, toVotes ptp.Span, rejoining bool) {
	// Times are in units of τ, and speeds are over the anchor.
	tau := r.tau()
	elapsed := min(max(r.Crystal.Sub(c.movedAt), 0), ptp.SpanOf(r.interval)) / tau
	c.movedAt = r.Crystal
	if rejoining {
		c.anchor = *r.grandmaster.Time
	}
	pull := toVotes - clamp(toVotes, slackShare*r.tolerance)
	now := c.at(r.Input).Add(phaseGain * elapsed * pull)
	speed := ptp.Span(c.time.RateAt(r.Crystal)-c.anchor.RateAt(r.Crystal)) * tau
	acceleration := pull
	drift := c.time.DriftAt(r.Crystal)
	drift += (c.anchor.DriftAt(r.Crystal) - drift) * ptp.Rate(elapsed/driftLeakTaus)
	// A wrong drift does most harm to the common time, so it is corrected only for what is beyond the tolerance.
	beyond := toVotes - clamp(toVotes, r.tolerance)
	drift += ptp.Rate(elapsed*driftGain*beyond/tau) / ptp.Rate(tau.Seconds())
	if rejoining {
		acceleration += r.steering(r.claim().Sub(now), speed)
	} else {
		acceleration -= speed * tau / rateLeak
		c.restRate = c.rateOver(r)
	}
	excess := ptp.Rate((speed + elapsed*acceleration) / tau)
	c.time = c.anchor.Through(r.Crystal, now, c.anchor.RateAt(r.Crystal)+clamp(excess, maxSlew))
	c.time = c.time.WithDrift(r.Crystal, drift)
}

func (r *round) tau() ptp.Span {
	return max(ptp.SpanOf(shortestTau), tauIntervals*ptp.SpanOf(r.interval))
}

// steering returns the acceleration for a slew that has that distance to go.
func (r *round) steering(distance, speed ptp.Span) ptp.Span {
	limit := accelerationShare * r.tolerance
	// From this speed, braking at half the limit stops in time.
	brakeable := ptp.Span(math.Sqrt(float64(limit * distance.Abs())))
	wanted := clamp(distance/closingTaus, brakeable)
	return clamp((wanted-speed)/speedTaus, limit)
}

// rateOver returns how much faster than the grandmaster's the time runs.
func (c *commonTime) rateOver(r *round) ptp.Rate {
	return c.time.RateAt(r.Crystal) - r.grandmaster.Time.RateAt(r.Crystal)
}

// arrived reports whether the time is within half the tolerance of the grandmaster's, and will be for another τ.
func (c *commonTime) arrived(r *round) bool {
	apart := c.at(r.Input).Sub(r.claim())
	soon := apart + ptp.Span(c.rateOver(r))*r.tau()
	return max(apart.Abs(), soon.Abs()) <= r.tolerance/2
}

// underWay reports whether the slew to the grandmaster has gathered speed.
func (c *commonTime) underWay(r *round) bool {
	gathered := c.rateOver(r) - c.restRate
	if r.claim().Sub(c.at(r.Input)) < 0 {
		gathered = -gathered
	}
	needed := ptp.Rate(underWayTaus * accelerationShare * r.tolerance / r.tau())
	return gathered >= min(needed, maxSlew/2)
}
