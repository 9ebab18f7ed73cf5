package node

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	// memoryIntervals is the age, in Sync intervals, of the prediction that the
	// grandmaster is held to: between one and two times this.
	memoryIntervals = 8
	// disputeIntervals is how long the vote must contradict it. A change takes a while to come back round.
	disputeIntervals = 16

	// The pull towards the vote. Its time constant is pullIntervals. The
	// integral part leaks, or the least bias round the loop would make the common frequency run away.
	pullIntervals = 8
	integralShare = 0.1
	leakShare     = 0.005
)

// oversight is a sync master's check on its grandmaster.
type oversight struct {
	// older and newer are the grandmaster's time as it was a moment ago: what the node's own crystal says it must be now.
	older, newer servo.Mapping
	remembered   int
	rotate       ptp.Mono

	// The vote contradicts the grandmaster; an abnormal one agrees.
	disputed, agreed spell

	// While the grandmaster is abnormal: the common time, with the rate that it had then and what has been added since.
	carrying bool
	common   servo.Mapping
	base     servo.Mapping
	extra    ptp.Rate
	pulled   ptp.Mono
}

func (r *redundancy) checkedOffer(offer *servo.Mapping) *domain {
	g, k, ref := &r.oversight, &r.n.keeper, r.reference.d
	var vote servo.Mapping
	voter := r.vote(&vote)
	if !g.carrying {
		switch from, why := r.objection(&vote, voter != nil); {
		case why != "":
			g.carrying, g.agreed, g.disputed = true, spell{}, spell{}
			g.common, g.base, g.extra, g.pulled = *from, *from, 0, r.n.now
			r.setVerdict(&r.reference, status.Abnormal, why)
			if k.carried.valid {
				k.time = *from
			}
		case ref.usable():
			r.setVerdict(&r.reference, status.Agrees, "nothing contradicts it")
			return ref.offer(offer)
		default:
			return nil
		}
	}
	if voter != nil {
		g.pull(r, &vote, voter.interval)
	}
	if r.recovered() {
		*g = oversight{}
		r.setVerdict(&r.reference, status.Agrees, "it has kept within the threshold for the recovery time")
		return ref.offer(offer)
	}
	*offer = g.common
	return voter
}

// objection says why the grandmaster cannot be followed, and which time to carry on from.
func (r *redundancy) objection(vote *servo.Mapping, voted bool) (from *servo.Mapping, why string) {
	n, g, k, ref := r.n, &r.oversight, &r.n.keeper, r.reference.d
	if !ref.usable() {
		switch {
		case k.carried.valid && k.source != ownClock:
			return &k.time, "it is silent"
		case voted && n.now.Sub(n.started) >= startupWait:
			return vote, "it is silent"
		}
		return nil, ""
	}
	x := n.crystalNow()
	claim := ref.mapping().At(x)
	if g.remembered > 1 {
		// A network that counted from boot may learn the date.
		expected := g.older.At(x)
		if expected.Nanoseconds() < year2000 && claim.Nanoseconds() >= year2000 {
			g.remembered = 0
		} else if claim.Sub(expected).Abs() > r.threshold()+g.older.Bound(x) {
			return &g.older, "its time moved in a way that this node's crystal says is impossible"
		}
	}
	if g.disputed.lasts(voted && claim.Sub(vote.At(x)).Abs() > r.threshold(), n.now, disputeIntervals*ref.interval) {
		return vote, "it is further than the threshold from the vote"
	}
	if n.now >= g.rotate && (g.remembered > 0 || ref.estimate.Support() >= mature) {
		g.older, g.newer, g.remembered = g.newer, *ref.mapping(), min(g.remembered+1, 2)
		g.rotate = n.now.Add(memoryIntervals * ref.interval)
	}
	return nil, ""
}

// pull draws the common time towards the vote. The vote is made of the masters'
// own times, so following it outright would be a loop with nothing to anchor its
// frequency. Each master instead keeps the rate that it had, and gives way slowly.
func (g *oversight) pull(r *redundancy, vote *servo.Mapping, interval time.Duration) {
	x, now := r.n.crystalNow(), r.n.now
	own := g.common.At(x)
	apart := vote.At(x).Sub(own)
	if apart.Abs() > r.threshold() {
		// This master is the odd one out.
		g.common, g.base, g.extra, g.pulled = *vote, *vote, 0, now
		return
	}
	constant := ptp.SpanOf(pullIntervals * interval)
	share := ptp.SpanOf(min(now.Sub(g.pulled), interval)) / constant
	g.extra += ptp.Rate(share) * (integralShare*ptp.Rate(apart/constant) - leakShare*g.extra)
	g.common, g.pulled = vote.Through(x, own.Add(apart*share), g.base.RateAt(x)+g.extra), now
}

// recovered reports whether an abnormal grandmaster has agreed for long enough.
func (r *redundancy) recovered() bool {
	n, g, ref := r.n, &r.oversight, r.reference.d
	x := n.crystalNow()
	agreeing := ref.usable() && ref.mapping().At(x).Sub(g.common.At(x)).Abs() <= r.threshold()
	return g.agreed.lasts(agreeing, n.now, n.config.Redundancy.Recovery)
}
