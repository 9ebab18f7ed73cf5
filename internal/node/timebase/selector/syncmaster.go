package selector

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// lagIntervals is how many Syncs a node below takes to be sure of a change.
	lagIntervals = 4
	// disputeIntervals is how long the votes must be far from a master before it gives way. A change takes a while to come back round.
	disputeIntervals = 16
	// toleranceShare is the share of the threshold that a master's time may jolt by. It is tuned:
	// a jolt reaches a client through two filters, and leaves it up to three times as far from the masters.
	toleranceShare = 0.05
	// contradiction is how many times the tolerance the votes must be from the grandmaster to speak against it.
	contradiction = 1.5
	// maxSlewed is the furthest that the masters slew to a grandmaster, which takes about ten minutes by default.
	maxSlewed ptp.Span = 10e6
)

// syncMaster is the state of the mode SyncMaster.
//
// A master follows its grandmaster exactly while that moves smoothly and the votes do not contradict it. Otherwise
// it keeps a common time with the other masters, which never jolts, and which slews back once the grandmaster is trusted.
type syncMaster struct {
	// started is true once there is a time, and following while that is the grandmaster's.
	started, following bool
	common             commonTime
	monitor            monitor
	votes              votes
	timescale          timescaleGuard
	// apart holds while the votes are further than the threshold from this master, and disputed while they may also overrule it.
	apart, disputed cadence.Condition
	// interval is that of the grandmaster's Sync, or of the votes' while it is silent.
	interval time.Duration
	// trusted holds while the grandmaster is followed or slewed to, and distrusted while it is not.
	trusted, distrusted cadence.Condition
}

// round is what one selection of a sync master works with.
type round struct {
	*Input
	grandmaster *Offer
	interval    time.Duration
	recovery    time.Duration
	// Times further apart than threshold disagree, and those within tolerance count as the same.
	threshold, tolerance ptp.Span
}

// checkGrandmaster selects the grandmaster while nothing speaks against it, and otherwise the masters' common time.
func (s *Selector) checkGrandmaster(in *Input) Selection {
	m := &s.master
	r := round{Input: in, grandmaster: &in.Offers[s.reference.Offer], recovery: s.config.Recovery, threshold: s.threshold(in)}
	if !m.started && !s.start(&r) {
		return Selection{Offer: None}
	}
	m.votes.hear(in, &s.config)
	if r.grandmaster.Usable {
		m.interval = r.grandmaster.Interval
	} else if m.votes.count > 0 {
		m.interval = in.Offers[m.votes.earliest].Interval
	}
	r.interval = m.interval
	r.tolerance = max(r.threshold*toleranceShare, m.monitor.usualNoise)

	m.watch(&r)
	m.heedVotes(&r)
	trusted := m.monitor.trusts(&r) && s.mayReach(&r)
	m.trusted.Set(in.Now, trusted)
	m.distrusted.Set(in.Now, !trusted)
	if trusted && !m.following {
		m.rejoin(&r)
	}
	if m.following {
		m.common.time = *r.grandmaster.Time
		m.votes.learn(&r)
	} else {
		m.keepTogether(&r, trusted)
	}

	if trusted {
		m.timescale.consider(&r, m.common.at(in))
	}
	m.timescale.carryOn(m.common.at(in), in.Now >= m.distrusted.Reaches(s.config.Holdover))
	s.reference.judge(m.verdict(&r))
	return s.masterSelection(&r, trusted)
}

// start takes the first time: the grandmaster's, or failing that the vote's. It reports whether there is one.
func (s *Selector) start(r *round) bool {
	m := &s.master
	if r.grandmaster.Usable {
		m.started = true
		m.following = true
		m.common.time = *r.grandmaster.Time
		return true
	}
	vote := s.vote(r.Input)
	if vote.Offer == None || r.Uptime < StartupWait {
		return false
	}
	m.started = true
	m.common.startFrom(r.Now, &vote.Time)
	m.timescale.adopt(vote.Timescale, m.common.at(r.Input))
	return true
}

// watch checks the grandmaster, and stops following one that is silent, jolts or is contradicted.
func (m *syncMaster) watch(r *round) {
	if r.grandmaster.Usable && LearnsDate(m.common.at(r.Input), r.claim()) {
		m.jump(r)
		m.timescale = timescaleGuard{}
	}
	// A young estimate still moves, and there is nothing yet to hold it to.
	established := m.monitor.established
	before := m.monitor.check(r, &m.common)
	if !m.following {
		return
	}
	if !r.grandmaster.Usable {
		m.following = false
		m.common.startFrom(r.Now, &m.common.time)
		return
	}
	// Votes that are far off are left to heedVotes, as they may only be late to follow a step.
	fromVotes := m.votes.distance(r.Input, r.claim()).Abs()
	contradicted := m.votes.corroborated() && fromVotes > contradiction*r.tolerance && fromVotes <= r.threshold
	jolted := m.monitor.objection != "" || m.common.jolt(r) > r.tolerance
	if !established || (!jolted && !contradicted) {
		return
	}
	m.following = false
	m.common.anchor = before
	m.common.movedAt = r.Now
	if jolted {
		m.monitor.doubt(r)
	}
}

// heedVotes gives way when this master is the odd one out.
func (m *syncMaster) heedVotes(r *round) {
	own := m.common.at(r.Input)
	far := m.votes.distance(r.Input, own).Abs() > r.threshold
	if far && r.grandmaster.Usable && !m.following && m.votes.confirm(r) {
		// The grandmaster and the votes agree, so it was this node's crystal that moved.
		m.jump(r)
		far = false
	}

	// One vote is one node's word. It never overrules the grandmaster, and the common time only slowly.
	wait := disputeIntervals * r.interval
	if !m.votes.corroborated() {
		wait = max(wait, r.recovery)
	}
	m.disputed.Set(r.Now, far && (!m.following || m.votes.corroborated()))
	m.apart.Set(r.Now, far)
	// A lone vote that has long stood against a grandmaster was right, if that grandmaster has now been caught out.
	vindicated := m.monitor.objection != "" && r.Now >= m.apart.Reaches(wait)
	if r.Now < m.disputed.Reaches(wait) && !vindicated {
		return
	}
	m.disputed = cadence.Condition{}
	m.apart = cadence.Condition{}
	m.following = false
	m.common.startFrom(r.Now, m.votes.nearest(r.Input, own))
	if r.grandmaster.Usable {
		m.monitor.object("it is further than the threshold from the votes")
	}
}

// keepTogether moves the common time on. If the delay round the loop has changed, every master finds the votes
// ahead of it, and all would chase them for ever. So a pull that wins against a trusted grandmaster slowly counts as an offset.
func (m *syncMaster) keepTogether(r *round, trusted bool) {
	toVotes := m.votes.distance(r.Input, m.common.at(r.Input))
	if trusted && toVotes.Abs() <= r.threshold && m.common.strays(r, toVotes) {
		m.votes.absorb(toVotes * m.common.shareOfInterval(r) / strayMemory)
	}
	m.common.advance(r, toVotes, trusted)
}

// mayReach reports whether the common time may be brought to the grandmaster's.
func (s *Selector) mayReach(r *round) bool {
	if s.master.following {
		return true
	}
	own := s.master.common.at(r.Input)
	lostDate := LearnsDate(r.claim(), own)
	held := s.config.Steps.Decide(step.Offset{Size: r.claim().Sub(own)}).Action == step.Hold
	return !lostDate && !held
}

// rejoin follows a trusted grandmaster again, if the common time has reached it or is too far to slew.
func (m *syncMaster) rejoin(r *round) {
	contradicted := m.votes.corroborated() && m.votes.distance(r.Input, r.claim()).Abs() > r.tolerance
	tooFar := r.claim().Sub(m.common.at(r.Input)).Abs() > maxSlewed
	switch {
	case m.common.jolt(r) <= r.tolerance/2 && !contradicted:
		m.following = true
	case tooFar && m.common.underWay(r):
		// The votes have come along, so the other masters are about to step too.
		m.jump(r)
	case tooFar && r.Now >= m.trusted.Reaches(heldBackIntervals*r.interval):
		m.monitor.object("the other masters do not go where it is")
	}
}

// jump follows the grandmaster from now on, wherever it is.
func (m *syncMaster) jump(r *round) {
	m.following = true
	m.common.time = *r.grandmaster.Time
	m.monitor = monitor{usualNoise: m.monitor.usualNoise}
}

func (m *syncMaster) verdict(r *round) (verdict status.Verdict, why string) {
	switch {
	case !r.grandmaster.Usable:
		return status.Abnormal, "it is silent"
	case m.monitor.objection != "":
		return status.Abnormal, m.monitor.objection
	case r.claim().Sub(m.common.at(r.Input)).Abs() > r.threshold:
		return status.Abnormal, "it is further than the threshold from the masters' time"
	case m.timescale.objection != "":
		return status.Abnormal, m.timescale.objection
	}
	return status.Agrees, "nothing contradicts it"
}

func (s *Selector) masterSelection(r *round, trusted bool) Selection {
	m := &s.master
	selection := Selection{Offer: s.reference.Offer, Time: m.common.time, Budget: r.grandmaster.Budget, Timescale: m.timescale.scale}
	own := m.common.at(r.Input)
	if r.grandmaster.Usable && m.monitor.objection == "" {
		selection.Budget.Here[budget.Rejected] += r.claim().Sub(own).Abs()
	} else {
		selection.Budget.Here[budget.Holdover] += m.common.anchor.At(r.Crystal).Sub(own).Abs()
	}
	if !m.following && !trusted {
		selection.Offer = m.votes.first
	}
	return selection
}

// claim returns the grandmaster's time now.
func (r *round) claim() ptp.Time { return r.grandmaster.Time.At(r.Crystal) }

// afterLag returns the crystal time at which the nodes below will have noticed a change that comes now.
func (r *round) afterLag() ptp.Time { return r.Crystal.Add(ptp.SpanOf(lagIntervals * r.interval)) }
