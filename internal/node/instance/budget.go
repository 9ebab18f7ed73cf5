package instance

import (
	"cmp"
	"math"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
)

// This file works out the error budget of each Sync, and from those that of the estimate.

const (
	// copperDelay is meanLinkDelayThresh on copper, and so the most that a link is taken to delay by if it cannot be measured.
	copperDelay ptp.Span = 800
	// delayDeviations is how many standard deviations of the link delays' error go into the budget. It is tuned.
	delayDeviations = 4
	// leastResidence is less than any bridge holds a Sync for, and more than a grandmaster puts in correctionField.
	leastResidence ptp.Span = 500

	// usualHopNoise is the noise of a Sync over one hop between NICs with the usual tick of 8 ns. It is tuned.
	usualHopNoise ptp.Span = 6
	// halfTickNoises is half a tick in standard deviations of rounding to it. It is derived: the root of 3.
	halfTickNoises = 1.732
	// coarsestTick is that of the coarsest NIC known, and fullFrame the time of one at 100 Mb/s.
	coarsestTick ptp.Span = 125
	fullFrame    ptp.Span = 125e3

	// errorMemory is the share of a Sync's error that is still in the estimate one Sync later. It is tuned.
	errorMemory = 0.75
)

// Budget limits the error of the Estimate, its mapping's own bound aside. It must not be written to.
func (in *Instance) Budget() *budget.Budget { return &in.tracker.budget }

// Term returns the term that the mapping's own bound counts as.
func (in *Instance) Term() budget.Term {
	if in.tracker.live {
		return budget.Estimate
	}
	return budget.Holdover
}

// assumeAbove makes the budget of a Sync whose sender tells nothing, out of what its Announce says.
func (in *Instance) assumeAbove(s *syncSample, config *PortConfig) {
	bridges := min(max(in.best.StepsRemoved, 1)-1, math.MaxUint8)
	if bridges == 0 && !in.ports[in.parent].announceIn.heard && s.correctionField > leastResidence {
		// Without Announce, only the residence time shows that there is a bridge, and not how many.
		bridges = 1
	}
	s.budget = budget.Budget{Unknown: uint8(bridges)}
	above := &s.budget.Above
	above[budget.Estimate] = in.tracker.standInError
	above[budget.UnknownHops] = ptp.Span(bridges) * in.config.UnknownHopError
	// The links above are taken to be no longer than this one may be.
	above[budget.Asymmetry] = ptp.Span(bridges) * cmp.Or(config.MaxLinkDelay, copperDelay)
	above[budget.Source] = budget.AccuracyLimit(in.best.Grandmaster.Quality.Accuracy)
	if above[budget.Source] == 0 {
		above[budget.Source], s.budget.Growth[budget.Source] = in.predecessor.distance(s)
	}
}

// addLink completes a Sync's budget with the errors of the link that it came over.
func (in *Instance) addLink(s *syncSample, link *Link, config *PortConfig) {
	s.budget.From = s.arrival
	here := &s.budget.Here
	*here = budget.Terms{budget.Hardware: link.PairingError}

	// A delay has half the variance of one hop's Sync, as it is the mean of two directions.
	hops := 1.0
	if s.told {
		hops = float64(max(in.best.StepsRemoved, 1))
	}
	deviation := max(link.DelayDeviation, in.Noise()/ptp.Span(math.Sqrt(2*hops)))
	own := delayDeviations * deviation / ptp.Span(math.Sqrt(float64(max(link.Exchanges, 1))))
	if link.Exchanges == 0 && in.config.NoAnnounce {
		// With no election to wait for, Sync is used before the link is measured.
		own += copperDelay
	}
	// Each link is measured with its own noise, so these errors add as variances.
	above := s.budget.Above[budget.LinkDelay]
	here[budget.LinkDelay] = own
	s.budget.Above[budget.LinkDelay] = ptp.Span(math.Hypot(float64(above), float64(own))) - own

	// No direction takes less than no time, so neither is further than the mean from the mean.
	whole := link.MeanLinkDelay.Abs() + config.DelayAsymmetry.Abs()
	if link.MeanLinkDelay < 0 {
		// The measurement is then wrong by all of that, and by the true delay besides.
		whole -= link.MeanLinkDelay
	}
	switch {
	case config.SoftwareTimestamps || config.Shared:
		// A queue that is always there looks like a long cable.
		here[budget.Queueing] = whole
	case config.Calibrated:
		here[budget.Asymmetry] = config.AsymmetryBound
	default:
		here[budget.Asymmetry] = whole
	}
}

// updateBudget makes the estimate's budget out of that of the latest Sync, accepted or not.
func (t *tracker) updateBudget(s *syncSample, link *Link, config *PortConfig) {
	old := t.budget.Above
	b := &t.budget
	*b = s.budget
	// Earlier Syncs have left their errors in the estimate. Whatever of that is beyond the noise shows in the dispute.
	noise := t.estimator.Noise()
	for term := range b.Above {
		b.Above[term] += min(max(old[term]-b.Above[term], 0)*errorMemory, 2*residualNoises*noise)
	}

	interval := ptp.SpanOf(t.interval)
	support := max(t.estimator.Support(), 1)
	youth := youthError(support, config.Shared)
	b.Here[budget.Estimate] = youth
	b.Growth[budget.Estimate] += ptp.Rate(youth / ptp.Span(support) / interval)
	b.Here[budget.Rejected] = t.dispute.size
	b.Growth[budget.Rejected] += ptp.Rate(max(t.dispute.growth, t.dispute.suspected) / interval)
	b.Here[budget.Hardware] += link.RippleError
	if !config.SoftwareTimestamps {
		// Syncs can hide a coarse tick for seconds, if the two clocks gain whole ticks on each other between them.
		b.Here[budget.Hardware] += tickError(max(noise, link.DelayDeviation), t.stepsRemoved)
	}
}

// youthError bounds the error of an estimate whose few samples agree by chance. The way that it fades is tuned.
func youthError(support int, queued bool) ptp.Span {
	if queued && support < mature {
		// Each of them may have waited behind a full frame, and so for the same time.
		return fullFrame
	}
	share := confirmed / ptp.Span(max(support, confirmed))
	return 2 * coarsestTick * share * share
}

// tickError bounds the error from a coarse tick. A timestamp is the last tick before its frame, and so is early
// by half a tick on average. That cancels in a bridge, but not between the grandmaster and this node. Either may
// be to blame for all the noise that usual NICs would not make over that many hops.
func tickError(noise ptp.Span, hops uint16) ptp.Span {
	excess := noise*noise - ptp.Span(max(hops, 1))*usualHopNoise*usualHopNoise
	return halfTickNoises * ptp.Span(math.Sqrt(float64(max(excess, 0))))
}

// servedBudget limits the error of a Sync that left at a crystal time with what is Served. It holds until the port's neighbour gives up on the next.
func (in *Instance) servedBudget(p *port, local Local, left ptp.Time) budget.Budget {
	t := &in.tracker
	interval := ptp.SpanOf(p.syncOut.timer.Period())
	length := interval * ptp.Span(p.config.SyncReceiptTimeout)
	var served budget.Budget
	if own := t.estimator.Mapping(); in.Served(local) == own {
		served = t.budget.Ahead(own, in.Term(), left, length)
		if !t.live {
			served.Origin = budget.Lost
		}
	} else {
		served = local.Budget.Ahead(local.Time, local.Term, left, length)
	}
	if in.Leading() {
		served = served.AsGrandmaster()
		in.course.follow(in.Served(local), left, interval)
		in.course.widen(&served)
	}
	return served
}
