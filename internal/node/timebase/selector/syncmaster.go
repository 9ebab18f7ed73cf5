package selector

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	// A change takes loopTime, or loopIntervals Sync intervals if that is longer, to reach every master and come back in the votes.
	loopTime      = time.Second
	loopIntervals = 8
	// steadyRecoveries is how many times the recovery time a grandmaster must keep a new time or UTC offset to be believed.
	steadyRecoveries = 6
	// toleranceShare is the share of the threshold within which the masters keep together, unless noise forbids. It is tuned.
	toleranceShare = 0.05
	// maxRateJump is the most that a grandmaster's rate is taken to change at once: the whole tolerance of a gPTP clock.
	maxRateJump = 100 * ptp.PPM
	// The masters slew to a grandmaster that is within maxSlewed, and for at most longestSlew.
	maxSlewed   ptp.Span = 10e6
	longestSlew          = 15 * time.Minute
)

// stance is what a sync master does with its grandmaster's time.
//
//	following --> waiting     it is silent, or suspect
//	waiting   --> following   it is heard, and could be honest
//	any       --> refusing    the crystal or the votes show that it lies
//	refusing  --> rejoining   it has been right for the recovery time, or steady for steadyRecoveries times that
//	rejoining --> following   the common time has reached it, or is too far to slew
//
// In all but following, the master keeps the common time.
type stance uint8

const (
	waiting stance = iota
	following
	refusing
	rejoining
)

// syncMaster is the state of the mode SyncMaster.
type syncMaster struct {
	// started is true once there is a time.
	started bool
	stance  stance
	// since is when the stance was taken or the time began, and followedAt when the grandmaster was last followed.
	since, followedAt ptp.Mono
	// established is true once the time is worth defending: it has been followed for the recovery time, and the votes have agreed with it.
	established bool
	// jumped is true if the crystal has shown a jump of the grandmaster that was followed only because the time was young.
	jumped bool
	// objection says why the grandmaster is refused. Since then, right holds while it is where it should be, and steady while it is heard.
	objection     string
	right, steady cadence.Condition
	// outvoted holds while the votes should replace this master's time.
	outvoted cadence.Condition

	common    commonTime
	monitor   monitor
	votes     votes
	timescale timescaleGuard
	// source is the grandmaster's time as it was last heard, or the votes' for want of that, and sourceBudget limits its error.
	source       servo.Mapping
	sourceBudget budget.Budget
	// interval is that of the grandmaster's Sync, or of the votes' while it is silent. noise is that of a Sync while it was followed.
	interval time.Duration
	noise    ptp.Span
}

// round is what one selection of a sync master works with.
type round struct {
	*Input
	grandmaster        *Offer
	interval, recovery time.Duration
	maxDrift           ptp.Rate
	steps              step.Policy
	// Times further apart than threshold disagree, and those within tolerance count as the same.
	threshold, tolerance ptp.Span
}

// claim returns the grandmaster's time now by the estimate, and measured that by its latest Sync.
func (r *round) claim() ptp.Time    { return r.grandmaster.Time.At(r.Crystal) }
func (r *round) measured() ptp.Time { return r.grandmaster.Measured.Time.At(r.Crystal) }

// checkGrandmaster selects the grandmaster while that could be honest, and otherwise the masters' common time.
func (s *Selector) checkGrandmaster(in *Input) Selection {
	m := &s.master
	m.votes.hear(in, &s.config)
	grandmaster := &in.Offers[s.reference.Offer]
	if !m.started && !m.start(in, grandmaster) {
		return Selection{Offer: None}
	}
	if grandmaster.Usable {
		m.interval = grandmaster.Interval
		m.source = *grandmaster.Time
		m.sourceBudget = grandmaster.Budget
	} else if m.votes.first != None {
		m.interval = in.Offers[m.votes.first].Interval
	}
	r := round{
		Input: in, grandmaster: grandmaster, interval: m.interval, recovery: s.config.Recovery,
		maxDrift: s.config.MaxDrift, steps: s.config.Steps, threshold: s.threshold(in),
	}
	r.tolerance = max(toleranceShare*r.threshold, min(m.noise, r.threshold/4))

	if grandmaster.Usable {
		m.watch(&r)
	} else {
		m.miss(&r)
	}
	m.heedVotes(&r)
	if m.stance == following {
		m.follow(&r)
		m.votes.learn(&r, s.config.Sources)
	} else {
		m.keepTogether(&r)
	}

	m.timescale.carryOn(m.common.at(in), m.stance != rejoining && in.Now.Sub(m.followedAt) > s.config.Holdover)
	if grandmaster.Usable && (m.stance == following || m.stance == rejoining) {
		m.timescale.consider(&r, m.common.at(in), m.established)
	}
	s.reference.judge(m.verdict(&r))
	selection := m.selection(&r, s.reference.Offer)
	if grandmaster.Usable && !grandmaster.Measured.Sync.Accepted {
		// Its rate is unknown until the estimate has caught up, and the next Sync from here may be late.
		selection.cover(in.Crystal, 0, maxRateJump)
	}
	return selection
}

// start takes the first time: the grandmaster's, or failing that the votes'. It reports whether there is one.
func (m *syncMaster) start(in *Input, grandmaster *Offer) bool {
	switch {
	case grandmaster.Usable:
		m.common.set(in, grandmaster.Time)
		m.take(in, following)
	case m.votes.first != None && in.Uptime >= StartupWait:
		vote, time := m.votes.nearest(in, in.Present.At(in.Crystal))
		m.common.set(in, &time)
		m.source = time
		m.sourceBudget = vote.Budget
		m.timescale.adopt(vote.Timescale, m.common.at(in))
	default:
		return false
	}
	m.started = true
	m.followedAt = in.Now
	return true
}

func (m *syncMaster) take(in *Input, next stance) {
	m.stance = next
	m.since = in.Now
	m.outvoted = cadence.Condition{}
}

// refuse starts the grandmaster's probation afresh.
func (m *syncMaster) refuse(r *round, why string) {
	m.take(r.Input, refusing)
	m.objection = why
	m.established = true
	m.jumped = false
	m.right = cadence.Condition{}
	m.steady = cadence.Condition{}
	m.monitor.forget()
}

// believe follows the grandmaster wherever it is, as if it had only just been heard.
func (m *syncMaster) believe(r *round) {
	m.take(r.Input, following)
	m.monitor.forget()
}

// miss notes that the grandmaster is silent.
func (m *syncMaster) miss(r *round) {
	m.right = cadence.Condition{}
	m.steady = cadence.Condition{}
	if m.stance == following {
		m.take(r.Input, waiting)
	}
}

// watch takes the stance that a grandmaster which is heard calls for.
func (m *syncMaster) watch(r *round) {
	if LearnsDate(m.common.at(r.Input), r.claim()) {
		m.established = false
		m.believe(r)
	}
	lied := m.monitor.check(r)
	suspect := m.monitor.suspect && m.established
	if suspect && m.stance == following {
		m.common.carryOn(r.Input, m.monitor.beforeFault())
		m.take(r.Input, waiting)
	}
	switch {
	case lied && !m.established:
		m.jumped = true
		m.believe(r)
	case lied && m.stance == waiting && m.votesWentAlong(r):
		// It was this node's crystal that moved.
		m.believe(r)
	case lied:
		m.refuse(r, "its time moved by more than threshold and max_drift allow")
	case suspect || m.stance == following || !m.mayFollow(r):
	case m.stance == waiting:
		m.take(r.Input, following)
	case m.stance == refusing && m.passesProbation(r):
		m.take(r.Input, rejoining)
	case m.stance == rejoining && m.hasRejoined(r):
		m.take(r.Input, following)
	}
}

// votesWentAlong reports whether the votes show the same time as the grandmaster's latest Sync.
func (m *syncMaster) votesWentAlong(r *round) bool {
	return m.votes.first != None && m.votes.distance(r.Input, r.measured()).Abs() <= r.threshold/2
}

// mayFollow reports whether the common time may be given up for the grandmaster's.
func (m *syncMaster) mayFollow(r *round) bool {
	own := m.common.at(r.Input)
	held := r.Mature && r.steps.Decide(step.Offset{Size: r.claim().Sub(own)}).Action == step.Hold
	// Live votes have the time that the grandmaster tells the other masters.
	heeded := m.votes.allFrom(r.Input, budget.Live) && (m.votes.corroborated || m.stance != waiting)
	contradicted := heeded && m.votes.contradict(r, r.measured())
	return !held && !LearnsDate(r.claim(), own) && !contradicted
}

// passesProbation reports whether a grandmaster that is refused has earned its way back.
func (m *syncMaster) passesProbation(r *round) bool {
	plausible := r.threshold + m.common.anchor.Bound(r.Crystal)
	m.right.Set(r.Now, r.measured().Sub(m.common.at(r.Input)).Abs() <= plausible)
	m.steady.Set(r.Now, true)
	return r.Now >= min(m.right.Reaches(r.recovery), m.steady.Reaches(steadyRecoveries*r.recovery))
}

// hasRejoined reports whether the way back to the grandmaster is over.
func (m *syncMaster) hasRejoined(r *round) bool {
	othersFollow := m.votes.allFrom(r.Input, budget.Live)
	// A step waits until the other masters are coming along, and so are about to step too.
	mustStep := r.claim().Sub(m.common.at(r.Input)).Abs() > maxSlewed && m.common.underWay(r)
	return othersFollow || mustStep || m.common.arrived(r) || r.Now.Sub(m.since) > longestSlew
}

// heedVotes takes the votes' time if this master is the odd one out, or if they have a grandmaster and it has none.
func (m *syncMaster) heedVotes(r *round) {
	live := m.votes.allFrom(r.Input, budget.Live)
	var outvoted, outranked bool
	if m.stance == following {
		// One vote is one node's word, and votes that have lost the grandmaster rank below it.
		outvoted = m.votes.corroborated && m.votes.hearGrandmaster(r.Input) && m.votes.contradict(r, r.measured())
		// The crystal is a second witness if older masters refuse a jump that this one was too young to refuse.
		outvoted = outvoted || (m.jumped && !m.established && m.votes.allFrom(r.Input, budget.Refusing))
	} else {
		contradicted := m.votes.contradict(r, m.common.at(r.Input))
		outvoted = live || contradicted
		// A live time outranks the common one at once. But what this estimate took in of a suspect time, the votes took in too.
		tainted := m.monitor.suspect && r.grandmaster.Measured.Sync.Accepted
		outranked = live && !contradicted && !tainted
	}
	m.outvoted.Set(r.Now, outvoted)
	if !outranked && r.Now < m.outvoted.Reaches(max(loopTime, loopIntervals*r.interval)) {
		return
	}
	if m.stance == following {
		m.refuse(r, "it is further than the threshold from the votes")
	}
	vote, time := m.votes.nearest(r.Input, m.common.at(r.Input))
	m.common.set(r.Input, &time)
	if live && !r.grandmaster.Usable {
		m.source = time
		m.sourceBudget = vote.Budget
		m.sourceBudget.Here[budget.Source] += vote.Time.At(r.Crystal).Sub(time.At(r.Crystal)).Abs()
	}
}

func (m *syncMaster) follow(r *round) {
	m.common.set(r.Input, r.grandmaster.Time)
	m.followedAt = r.Now
	if r.grandmaster.Mature {
		m.noise = r.grandmaster.Measured.Noise
	}
	if r.grandmaster.rank() == ownRank {
		// It still waits for its own source, such as a first GNSS fix, and will then jump.
		m.since = r.Now
	}
	if !m.established && r.Now.Sub(m.since) >= r.recovery {
		m.established = m.votes.first != None && !m.votes.contradict(r, r.claim())
	}
}

// keepTogether moves the common time on. Votes that are far off do not pull it, as they may only be late to follow a step.
func (m *syncMaster) keepTogether(r *round) {
	own := m.common.at(r.Input)
	var toVotes ptp.Span
	if !m.votes.contradict(r, own) {
		toVotes = m.votes.distance(r.Input, own)
	}
	m.common.advance(r, toVotes, m.stance == rejoining && r.grandmaster.Usable && !m.monitor.suspect && m.mayFollow(r))
}

func (m *syncMaster) verdict(r *round) (verdict status.Verdict, why string) {
	switch {
	case !r.grandmaster.Usable:
		return status.Abnormal, "it is silent"
	case m.stance == refusing:
		return status.Abnormal, m.objection
	case !m.monitor.suspect && r.claim().Sub(m.common.at(r.Input)).Abs() > r.threshold:
		return status.Abnormal, "it is further than the threshold from the masters' time"
	case m.timescale.objection != "":
		return status.Abnormal, m.timescale.objection
	}
	return status.Agrees, "nothing contradicts it"
}

// selection returns the grandmaster's time as it is, or the common time in the name of a vote.
func (m *syncMaster) selection(r *round, reference int) Selection {
	if m.stance == following {
		selection := whole(r.Input, reference)
		selection.Timescale = m.timescale.scale
		selection.Budget.Origin = budget.Live
		if m.votes.hearGrandmaster(r.Input) && m.votes.contradict(r, r.measured()) {
			// Either may be right. That is the votes' word, so it counts among the terms that move no clock.
			selection.Budget.Above[budget.Rejected] += m.votes.distance(r.Input, r.claim()).Abs()
		}
		return selection
	}
	selection := Selection{Offer: m.votes.first, Time: m.common.time, Timescale: m.timescale.scale}
	origin := budget.Lost
	if r.grandmaster.Usable {
		origin = budget.Refusing
		if m.stance != refusing || selection.Offer == None {
			selection.Offer = reference
		}
	}
	if selection.Offer == None {
		return selection
	}

	// The error bound is that of the offer which is named. The rest of its budget is left out, as a vote's is made of this one.
	named := &r.Offers[selection.Offer]
	own := m.common.at(r.Input)
	selection.Budget = named.Budget.Of(named.Time, budget.Estimate, r.Crystal)
	selection.Budget.Here[budget.Rejected] += named.Time.At(r.Crystal).Sub(own).Abs()
	selection.Budget.Growth[budget.Rejected] += (named.Time.RateAt(r.Crystal) - m.common.time.RateAt(r.Crystal)).Abs()
	for _, term := range [...]budget.Term{budget.Asymmetry, budget.Source} {
		selection.Budget.Here[term] = m.sourceBudget.Here[term]
		selection.Budget.Above[term] = m.sourceBudget.Above[term]
		selection.Budget.Growth[term] = 0
	}
	selection.Budget.Origin = origin

	source := m.source.WithRateError(r.RateError)
	_, growth := m.sourceBudget.Rates()
	growth += (source.RateAt(r.Crystal) - m.common.time.RateAt(r.Crystal)).Abs()
	selection.cover(r.Crystal, worstCase(&m.sourceBudget, &source, r.Crystal)+source.At(r.Crystal).Sub(own).Abs(), growth)
	return selection
}
