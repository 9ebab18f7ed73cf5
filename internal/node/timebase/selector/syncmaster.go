package selector

import (
	"time"

	"gptpd/internal/node/cadence"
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

	// The pull towards the vote has the time constant pullIntervals. Its integral
	// part leaks, or the least bias round the loop would make the common frequency run away.
	pullIntervals = 8
	integralShare = 0.1
	leakShare     = 0.005
)

// monitor is a sync master's check on its grandmaster.
type monitor struct {
	// older and newer are the grandmaster's time as it was a moment ago, which is what the node's own crystal says it must be now.
	older, newer servo.Mapping
	remembered   int
	rotateAt     ptp.Mono

	// disputed holds while the vote contradicts the grandmaster, and agreed while an abnormal one agrees.
	disputed, agreed cadence.Condition

	// While the grandmaster is abnormal the masters keep a common time. It has the rate of base, plus extra.
	abnormal     bool
	common, base servo.Mapping
	extra        ptp.Rate
	pulledAt     ptp.Mono
}

// checkGrandmaster selects the reference while nothing speaks against it, and otherwise the masters' common time.
func (s *Selector) checkGrandmaster(in *Input) Selection {
	m := &s.monitor
	vote := s.vote(in)
	selection := Selection{Offer: vote.Offer}
	if !m.abnormal {
		fallback, why := s.objection(in, &vote)
		if why == "" && !in.Offers[s.reference.Offer].Usable {
			return Selection{Offer: None}
		}
		if why == "" {
			s.reference.judge(status.Agrees, "nothing contradicts it")
			return whole(in, s.reference.Offer)
		}
		m.abnormal = true
		m.agreed = cadence.Condition{}
		m.disputed = cadence.Condition{}
		m.startFrom(in.Now, &fallback)
		s.reference.judge(status.Abnormal, why)
		selection.Retract = true
		selection.Retracted = fallback
	}
	if vote.Offer != None {
		m.pull(in, &vote.Time, in.Offers[vote.Offer].Interval, s.threshold(in))
	}
	selection.Time = m.common

	reference := &in.Offers[s.reference.Offer]
	apart := reference.Time.At(in.Crystal).Sub(m.common.At(in.Crystal))
	m.agreed.Set(in.Now, reference.Usable && apart.Abs() <= s.threshold(in))
	if in.Now >= m.agreed.Reaches(s.config.Recovery) {
		*m = monitor{}
		s.reference.judge(status.Agrees, "it has kept within the threshold for the recovery time")
		selection.Offer = s.reference.Offer
		selection.Time = *reference.Time
	}
	return selection
}

// objection says why the grandmaster cannot be followed, if so, and which time to carry on from.
func (s *Selector) objection(in *Input, vote *Selection) (fallback servo.Mapping, why string) {
	m := &s.monitor
	reference := &in.Offers[s.reference.Offer]
	voted := vote.Offer != None
	switch {
	case reference.Usable:
	case in.Sourced:
		return in.Present, "it is silent"
	case voted && in.Uptime >= StartupWait:
		return vote.Time, "it is silent"
	default:
		return fallback, ""
	}

	claim := reference.Time.At(in.Crystal)
	if m.remembered > 1 {
		expected := m.older.At(in.Crystal)
		if LearnsDate(expected, claim) {
			m.remembered = 0
		} else if claim.Sub(expected).Abs() > s.threshold(in)+m.older.Bound(in.Crystal) {
			return m.older, "its time moved in a way that this node's crystal says is impossible"
		}
	}
	m.disputed.Set(in.Now, voted && claim.Sub(vote.Time.At(in.Crystal)).Abs() > s.threshold(in))
	if in.Now >= m.disputed.Reaches(disputeIntervals*reference.Interval) {
		return vote.Time, "it is further than the threshold from the vote"
	}
	if in.Now >= m.rotateAt && (m.remembered > 0 || reference.Mature) {
		m.older = m.newer
		m.newer = *reference.Time
		m.remembered = min(m.remembered+1, 2)
		m.rotateAt = in.Now.Add(memoryIntervals * reference.Interval)
	}
	return fallback, ""
}

func (m *monitor) startFrom(now ptp.Mono, from *servo.Mapping) {
	m.common = *from
	m.base = *from
	m.extra = 0
	m.pulledAt = now
}

// pull draws the common time towards the vote. The vote is made of the masters'
// own times, so following it outright would be a loop with nothing to anchor its
// frequency. Each master instead keeps the rate that it had, and gives way slowly.
func (m *monitor) pull(in *Input, vote *servo.Mapping, interval time.Duration, threshold ptp.Span) {
	own := m.common.At(in.Crystal)
	apart := vote.At(in.Crystal).Sub(own)
	if apart.Abs() > threshold {
		// This master is the odd one out.
		m.startFrom(in.Now, vote)
		return
	}
	timeConstant := ptp.SpanOf(pullIntervals * interval)
	share := ptp.SpanOf(min(in.Now.Sub(m.pulledAt), interval)) / timeConstant
	m.extra += ptp.Rate(share) * (integralShare*ptp.Rate(apart/timeConstant) - leakShare*m.extra)
	m.common = vote.Through(in.Crystal, own.Add(apart*share), m.base.RateAt(in.Crystal)+m.extra)
	m.pulledAt = in.Now
}
