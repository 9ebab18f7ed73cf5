package instance

import (
	"math"

	"gptpd/ptp"
)

const (
	// delayDeviations is how many standard deviations of the link delays' error go into the bound. It is tuned.
	delayDeviations = 4
	// usualHopNoise is the noise of a Sync over one hop between NICs with the usual tick of 8 ns. It is tuned.
	usualHopNoise ptp.Span = 6
	// halfTickNoises is half a tick in standard deviations of rounding to it. It is derived: the root of 3.
	halfTickNoises = 1.732
	// tickMargin makes up for adding this bias to the estimate's bound as if it were noise. It is tuned.
	tickMargin = 1.5
)

// Bias bounds the error of the Estimate that no number of Syncs would show. link is zero if there is no parent.
func (in *Instance) Bias(link *Link) ptp.Span {
	// Each link's delay is as noisy as its share of a Sync, halved by having two directions and thinned by averaging.
	noise := in.tracker.estimator.Noise()
	delays := delayDeviations * noise / ptp.Span(math.Sqrt(2*float64(max(link.Exchanges, 1))))
	if in.parent != NoPort && in.ports[in.parent].config.SoftwareTimestamps {
		// All of the time spent in the kernels may lie in one direction.
		return delays + link.MeanLinkDelay.Abs()
	}
	return delays + tickBias(noise, in.tracker.stepsRemoved)
}

// tickBias bounds the error from a coarse tick. A timestamp is the last tick before its frame, and so is early
// by half a tick on average. That cancels in a bridge, but not between the grandmaster and this node. Either may
// be to blame for all the noise that usual NICs would not make over that many hops.
func tickBias(noise ptp.Span, hops uint16) ptp.Span {
	excess := noise*noise - ptp.Span(max(hops, 1))*usualHopNoise*usualHopNoise
	return tickMargin * halfTickNoises * ptp.Span(math.Sqrt(float64(max(excess, 0))))
}
