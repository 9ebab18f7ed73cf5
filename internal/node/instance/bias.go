package instance

import (
	"math"

	"gptpd/ptp"
)

const (
	// unmeasuredDelay is the most that a link is taken to delay by until it is measured: meanLinkDelayThresh on copper.
	unmeasuredDelay ptp.Span = 800
	// delayDeviations is how many standard deviations of the link delays' error go into the bound. It is tuned.
	delayDeviations = 4
	// usualHopNoise is the noise of a Sync over one hop between NICs with the usual tick of 8 ns. It is tuned.
	usualHopNoise ptp.Span = 6
	// halfTickNoises is half a tick in standard deviations of rounding to it. It is derived: the root of 3.
	halfTickNoises = 1.732
	// tickMargin makes up for adding this bias to the estimate's bound as if it were noise. It is tuned.
	tickMargin = 1.5

	// coarsestTick is that of the coarsest NIC known, and fullFrame the time of one at 100 Mb/s.
	coarsestTick ptp.Span = 125
	fullFrame    ptp.Span = 125e3

	// disputeRun rejected Syncs in a row count in the bound, if each is within resemblance of its own size from the one before.
	// Behind a switch it takes queuedDisputeRun that are late, as queues make short runs usual.
	disputeRun       = 2
	queuedDisputeRun = 4
	resemblance      = 0.7
	// maxGrowth is the most that a change of rate adds from one Sync to the next: 100 ppm at the usual interval.
	maxGrowth ptp.Span = 12.5e3
	// residualNoises is how far from the estimate noise alone leaves an accepted Sync, in standard deviations.
	residualNoises = 3
)

// dispute is what the latest Syncs say against the estimate. The estimate waits
// for more of them before it follows, but the bound must not.
type dispute struct {
	// innovation is how far from the estimate the last was of a run of rejected Syncs that resemble each other.
	innovation ptp.Span
	run        int
	// size is how far off the estimate is if the latest Syncs are right.
	size ptp.Span
	// growth is how much further off it gets with each Sync. That fades over the Syncs that are accepted
	// afterwards, as an estimate with the wrong rate may cross the right time, or follow a step to it.
	growth ptp.Span
}

func (d *dispute) reject(innovation ptp.Span, queued bool) {
	growth := (innovation - d.innovation).Abs()
	if growth > resemblance*innovation.Abs() {
		d.run = 0
	}
	d.innovation = innovation
	d.run++
	if d.run >= queuedDisputeRun || (d.run >= disputeRun && (!queued || innovation > 0)) {
		d.growth = min(growth, maxGrowth)
		d.size = innovation.Abs() + d.growth
	}
}

// accept notes a Sync that the estimate has taken, and is still residual away from. That
// happens when it was too sure of itself across a gap or a change of grandmaster.
func (d *dispute) accept(residual, noise ptp.Span) {
	*d = dispute{size: max(residual.Abs()-residualNoises*noise, d.growth), growth: d.growth / 2}
}

// Bias bounds the error of the Estimate that its own bound leaves out. link is zero if there is no parent.
func (in *Instance) Bias(link *Link) ptp.Span {
	// Syncs can hide a coarse tick for seconds, if the two clocks gain whole ticks on each other between them.
	noise := max(in.tracker.estimator.Noise(), link.DelayDeviation)
	// Each link's delay is as noisy as its share of a Sync, halved by having two directions and thinned by averaging.
	bias := delayDeviations*noise/ptp.Span(math.Sqrt(2*float64(max(link.Exchanges, 1)))) + in.tracker.dispute.size + in.tracker.standInError
	if in.parent != NoPort && in.config.NoAnnounce && link.Exchanges == 0 {
		// With no election to wait for, Sync is used before the link is measured.
		bias += unmeasuredDelay
	}
	var config PortConfig
	if in.parent != NoPort {
		config = in.ports[in.parent].config
	}
	if config.SoftwareTimestamps || config.Shared {
		// All of the time spent in the kernels or in a switch may lie in one direction. A queue that is always there looks like a long cable.
		bias += link.MeanLinkDelay.Abs()
	}
	bias += youthBias(in.tracker.estimator.Support(), config.Shared)
	if !config.SoftwareTimestamps {
		bias += tickBias(noise, in.tracker.stepsRemoved)
	}
	return bias
}

// RateBias bounds the error of the Estimate's rate that its own bound leaves out. That adds up once Sync has stopped.
func (in *Instance) RateBias() ptp.Rate {
	t := &in.tracker
	if t.interval == 0 {
		return 0
	}
	support := max(t.estimator.Support(), 1)
	shared := in.parent != NoPort && in.ports[in.parent].config.Shared
	return ptp.Rate((t.dispute.growth + youthBias(support, shared)/ptp.Span(support)) / ptp.SpanOf(t.interval))
}

// youthBias bounds the error of an estimate whose few samples agree by chance. The way that it fades is tuned.
func youthBias(support int, queued bool) ptp.Span {
	if queued && support < mature {
		// Each of them may have waited behind a full frame, and so for the same time.
		return fullFrame
	}
	share := confirmed / ptp.Span(max(support, confirmed))
	return 2 * coarsestTick * share * share
}

// tickBias bounds the error from a coarse tick. A timestamp is the last tick before its frame, and so is early
// by half a tick on average. That cancels in a bridge, but not between the grandmaster and this node. Either may
// be to blame for all the noise that usual NICs would not make over that many hops.
func tickBias(noise ptp.Span, hops uint16) ptp.Span {
	excess := noise*noise - ptp.Span(max(hops, 1))*usualHopNoise*usualHopNoise
	return tickMargin * halfTickNoises * ptp.Span(math.Sqrt(float64(max(excess, 0))))
}
