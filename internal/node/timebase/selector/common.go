package selector

import (
	"math"

	"gptpd/ptp"
	"gptpd/servo"
)

// These gains are for each Sync interval. They are tuned for crystals that swing by 2 ppm in two minutes.
const (
	// The pull towards the votes has a proportional and an integral part.
	pullPhaseGain = 0.5
	pullRateGain  = 0.08
	// slackShare is the share of the tolerance that is not pulled in, so that noise does not move good crystals.
	slackShare = 0.3
	// leakGain draws the rate back to the anchor's. Without it the least bias round the loop would make the common rate run away.
	leakGain = 1.0 / 1024

	// accelerationShare is how much of the tolerance a slew may gain, each interval, on the interval before. The filters below follow that much.
	accelerationShare = 0.04
	// resistanceShare is how much of the pull a master withstands while it is within the threshold of a
	// grandmaster that it trusts. That gives it the upper hand over one that is told a time far away.
	resistanceShare = 0.055
	// closingGain is the share of a small distance that a slew takes out. With speedGain it is critically damped.
	closingGain = 1.0 / 16
	speedGain   = 4 * closingGain
	// underWayIntervals of full acceleration show that the votes do not hold a slew back, if that takes less than heldBackIntervals.
	underWayIntervals = 128
	heldBackIntervals = 192
)

// maxSlew limits the common time's rate over the grandmaster's.
const maxSlew = 100 * ptp.PPM

// commonTime is a sync master's share in the time that the masters keep together. The votes are made of the
// masters' own times, so following them outright would be a loop with nothing to anchor its rate. Each
// master instead carries on by its own crystal, and is pulled towards them.
type commonTime struct {
	time servo.Mapping
	// anchor is the last time that was trusted.
	anchor  servo.Mapping
	movedAt ptp.Mono
	// restRate is the rate over the grandmaster from which a slew began.
	restRate ptp.Rate
}

func (c *commonTime) at(in *Input) ptp.Time { return c.time.At(in.Crystal) }

func (c *commonTime) startFrom(now ptp.Mono, from *servo.Mapping) {
	c.time = *from
	c.anchor = *from
	c.movedAt = now
}

// jolt returns the error that a change to the grandmaster's time would cause below, before it is noticed there.
func (c *commonTime) jolt(r *round) ptp.Span {
	soon := r.afterLag()
	apartNow := r.claim().Sub(c.at(r.Input))
	apartSoon := r.grandmaster.Time.At(soon).Sub(c.time.At(soon))
	return max(apartNow.Abs(), apartSoon.Abs())
}

// advance pulls the time towards votes that are toVotes ahead of it, and slews it to a grandmaster that is trusted.
func (c *commonTime) advance(r *round, toVotes ptp.Span, trusted bool) {
	interval := ptp.SpanOf(r.interval)
	share := c.shareOfInterval(r)
	c.movedAt = r.Now

	var pull ptp.Span
	if toVotes.Abs() <= r.threshold {
		pull = toVotes - clamp(toVotes, slackShare*r.tolerance)
	}
	now := c.at(r.Input).Add(share * pullPhaseGain * pull)
	if trusted {
		c.anchor = *r.grandmaster.Time
	}
	// Speeds are over the anchor, and for each interval.
	speed := ptp.Span(c.time.RateAt(r.Crystal)-c.anchor.RateAt(r.Crystal)) * interval
	acceleration := pullRateGain * pull
	if trusted {
		acceleration += r.steering(r.claim().Sub(now), speed, acceleration)
	} else {
		acceleration -= leakGain * speed
		c.restRate = c.rateOver(r)
	}
	excess := ptp.Rate((speed + share*acceleration) / interval)
	c.time = c.anchor.Through(r.Crystal, now, c.anchor.RateAt(r.Crystal)+clamp(excess, maxSlew))
}

// shareOfInterval returns how much of an interval has passed since the time was last advanced, up to a whole one.
func (c *commonTime) shareOfInterval(r *round) ptp.Span {
	return min(ptp.SpanOf(r.Now.Sub(c.movedAt))/ptp.SpanOf(r.interval), 1)
}

// strays reports whether the time is far from the grandmaster's and moves further off, in the direction of the votes.
func (c *commonTime) strays(r *round, toVotes ptp.Span) bool {
	ahead := c.at(r.Input).Sub(r.claim())
	speed := ptp.Span(c.rateOver(r)) * ptp.SpanOf(r.interval)
	return ahead.Abs() > r.threshold && speed.Abs() > r.tolerance && ahead*speed > 0 && ahead*toVotes > 0
}

// steering returns the acceleration for a slew that has distance to go, and that the votes accelerate by pulled.
func (r *round) steering(distance, speed, pulled ptp.Span) ptp.Span {
	limit := accelerationShare * r.tolerance
	// From this speed, braking at half the limit stops in time.
	brakeable := ptp.Span(math.Sqrt(float64(limit * distance.Abs())))
	wanted := clamp(closingGain*distance, brakeable)
	steering := clamp(speedGain*(wanted-speed), limit)
	if distance.Abs() <= r.threshold && pulled*distance < 0 {
		steering -= clamp(pulled, resistanceShare*r.tolerance)
	}
	return steering
}

// rateOver returns how much faster than the grandmaster's the time runs.
func (c *commonTime) rateOver(r *round) ptp.Rate {
	return c.time.RateAt(r.Crystal) - r.grandmaster.Time.RateAt(r.Crystal)
}

// underWay reports whether the slew to the grandmaster has gathered speed.
func (c *commonTime) underWay(r *round) bool {
	gathered := c.rateOver(r) - c.restRate
	if r.claim().Sub(c.at(r.Input)) < 0 {
		gathered = -gathered
	}
	needed := ptp.Rate(underWayIntervals * accelerationShare * r.tolerance / ptp.SpanOf(r.interval))
	return gathered >= min(needed, maxSlew/2)
}
