package instance

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// Behind a switch, late Syncs count once queuedRun have come in a row, as queues make short runs usual.
	// A run that stands for queuedFor counts too, or a slow Sync would hide a change of rate for seconds.
	queuedRun          = 4
	queuedFor ptp.Span = 500e6
	// longestQueue is the longest wait that is put down to a switch.
	longestQueue ptp.Span = 2e6
	// A rejected Sync continues a run if it is within resemblance of its own innovation from the one before.
	resemblance = 0.7
	// maxRateJump is the most that a rate is taken to change at once: the whole tolerance of a gPTP clock.
	maxRateJump = 100 * ptp.PPM
	// maxSlewDrift is the most that a grandmaster's rate changes in a second as it begins a slew, or turns round.
	maxSlewDrift = 12.5 * ptp.PPM
	// rateMargin allows for a rate that is still changing. It is tuned.
	rateMargin = 2
	// residualNoises is how far from the estimate noise alone leaves an accepted Sync, in standard deviations.
	residualNoises = 3
	// surpriseNoises is the same for the distance before it was accepted, which has the estimate's error in it too.
	surpriseNoises = 4
)

// dispute is what the latest Syncs say against the estimate. The estimate waits
// for more of them before it follows, but the bound must not.
type dispute struct {
	// innovation is how far from the estimate the last was of a run of rejected Syncs that resemble each other.
	innovation ptp.Span
	run        int
	// size is how far off the estimate is, up to the next Sync, if the latest Syncs are right.
	size ptp.Span
	// growth is how much further off it has been seen to get with each Sync. That halves with each Sync that is
	// accepted afterwards, as an estimate with the wrong rate may cross the right time, or follow a step to it.
	growth ptp.Span
	// suspected is how much further off it gets with each Sync if a single one that is rejected showed a rate, and no step.
	// It matters if no more come.
	suspected ptp.Span
}

// reject notes a Sync that is innovation ahead of the estimate, and that comes every interval.
func (d *dispute) reject(innovation, interval ptp.Span, queued bool) {
	growth := (innovation - d.innovation).Abs()
	if growth > resemblance*innovation.Abs() {
		d.run = 0
	}
	d.innovation = innovation
	d.run++
	d.suspected = 0
	most := interval * ptp.Span(maxRateJump)
	switch {
	case queued && innovation < 0 && innovation > -longestQueue && d.run < queuedRun && ptp.Span(d.run)*interval < queuedFor:
	case d.run == 1:
		// One Sync cannot tell a step from a rate that changed just before it.
		d.size = innovation.Abs() + most
		d.suspected = min(rateMargin*innovation.Abs(), most)
	default:
		d.growth = min(rateMargin*growth, most)
		d.size = innovation.Abs() + d.growth
	}
}

// accept notes a Sync that the estimate has taken, and is still residual away from. That
// happens when it was too sure of itself across a gap or a change of grandmaster.
func (d *dispute) accept(residual, noise ptp.Span) {
	*d = dispute{size: max(residual.Abs()-residualNoises*noise, d.growth), growth: d.growth / 2}
}

// drifted returns how much of the run of rejected Syncs a slew can account for that began within that time.
// It is next to nothing for a step, whose Syncs are all off alike.
func (d *dispute) drifted(within ptp.Span) ptp.Span {
	most := within * ptp.Span(maxSlewDrift) * ptp.Span(within.Seconds()) / 2
	return min(most, d.growth*ptp.Span(d.run+1))
}

// surprise notes how far from the estimate an accepted Sync was, which came after that share of the time since the
// last. A filter that is unsure of its phase puts all of that down to the phase, although it may be a change of rate.
func (d *dispute) surprise(innovation, noise, share ptp.Span) {
	growth := (innovation.Abs() - surpriseNoises*noise) * share
	d.size = max(d.size, growth)
	d.growth = max(d.growth, growth/2)
}

// heardTime is the grandmaster's time at the arrival of a Sync.
type heardTime struct {
	valid         bool
	at            ptp.Mono
	grandmaster   ptp.ClockIdentity
	arrival, time ptp.Time
	interval      time.Duration
}

// Contradict widens the budget of a time that has been carried on since it was lost, by what the last Sync since then says.
func (in *Instance) Contradict(carried *servo.Mapping, lostAt ptp.Mono, limits *budget.Budget) {
	t := &in.tracker
	heard := &t.heard
	// A grandmaster that came and went before it was followed says nothing of the one that was.
	concerned := heard.grandmaster == t.followed || heard.grandmaster == in.best.Grandmaster.Identity
	if !heard.valid || heard.at < lostAt || !concerned {
		return
	}
	apart := heard.time.Sub(carried.At(heard.arrival)).Abs()
	covered := carried.Bound(heard.arrival)
	if apart > covered+limits.Local() {
		// One Sync cannot tell a step from a rate.
		apart += ptp.SpanOf(heard.interval) * ptp.Span(maxRateJump)
		if in.parent != NoPort && in.ports[in.parent].config.Shared {
			// A queue makes a time that is ahead seem nearer.
			apart += fullFrame
		}
	}
	// The Sync's own error is limited as the estimate's is.
	limits.Here[budget.Rejected] += max(apart+residualNoises*t.estimator.Noise()-covered, 0)
	for term, size := range t.budget.At(heard.arrival).Above {
		limits.Above[term] = max(limits.Above[term], size)
	}
	limits.Here[budget.Asymmetry] = max(limits.Here[budget.Asymmetry], t.budget.Here[budget.Asymmetry])
	limits.Here[budget.Queueing] = max(limits.Here[budget.Queueing], t.budget.Here[budget.Queueing])
}
