package instance

import (
	"math"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// staleAfter is how many intervals may pass with Sync arriving but none accepted.
	staleAfter = 12
	// hopsPerNoise is the number of hops that is guessed to add the variance of one timestamp.
	hopsPerNoise = 4
	// maxPathGrowth limits how much longer a new path through switches is taken to be, as its first exchange may have been queued.
	maxPathGrowth = 4
	// maxRateDispute is how far the parent's rateRatio may be from a mature estimate and still be relayed.
	maxRateDispute = 2 * ptp.PPM
	// maxCumulativeRate is about where cumulativeScaledRateOffset ends.
	maxCumulativeRate = 976 * ptp.PPM
	// A jump is worth telling of beyond notableJump plus notableNoises times the noise.
	notableJump   ptp.Span = 1e3
	notableNoises ptp.Span = 20
)

// tracker is an instance's knowledge of its grandmaster's time.
type tracker struct {
	estimator Estimator
	// live is true while accepted samples keep coming from the present parent, which is until staleAt at the latest.
	live    bool
	staleAt ptp.Mono
	// expectJump is true from a change of time base until the estimate has taken a sample of it.
	expectJump bool
	// oneLink is true while every sample in the estimate came over the present link.
	oneLink bool
	implied impliedDelay
	// stepsRemoved is the distance over which the estimate's noise was learnt, and pathDelay that through plain switches, or 0.
	stepsRemoved uint16
	pathDelay    ptp.Span
	interval     time.Duration

	// latest is the last sample worth relaying, and waiting one that lacks a shared port's first link delay.
	latest, waiting syncSample
	// parentRate is the cumulative rate in the present parent's last Sync, if parentHeard.
	parentRate  ptp.Rate
	parentHeard bool

	// budget limits the error of the estimate, its own bound aside.
	budget budget.Budget
	// followed is the last grandmaster whose time was usable, and heard what the last Sync said, whatever became of it.
	followed ptp.ClockIdentity
	heard    heardTime
	dispute  dispute
	// A stand-in is a Sync that a bridge has made from its own estimate. standIn is true if the last was one, as it repeated lastOrigin.
	standIn    bool
	lastOrigin ptp.Time
	// standInError is how far off a run of those may be, for a parent that does not tell. It is judged by measured, the estimate before them.
	standInError ptp.Span
	measured     servo.Mapping

	samples                   uint64
	lastSample, parentChanged ptp.Mono
	// lastTime is the grandmaster's at the last accepted sample.
	lastTime ptp.Time
}

func (t *tracker) usable() bool { return t.live && t.estimator.Confirmed() }

func (t *tracker) dropSamples() {
	t.latest.usable = false
	t.waiting.usable = false
}

// stop notes that the parent's samples have stopped.
func (t *tracker) stop() {
	t.live = false
	t.staleAt = ptp.Never
	t.dropSamples()
}

func (t *tracker) leaveParent(now ptp.Mono, gmChanged bool) {
	t.stop()
	t.parentHeard = false
	t.oneLink = false
	t.implied = impliedDelay{}
	t.expectJump = t.expectJump || gmChanged
	t.parentChanged = now
}

func (t *tracker) joinParent(path servo.Path, gmChanged bool) {
	if gmChanged && t.estimator.Support() < mature {
		t.estimator.Reset(path, 0)
	}
	t.estimator.Reroute(path, 1)
}

// ChangeCrystal drops the estimate, as the crystal that it was made against is gone. Call Elect afterwards.
func (in *Instance) ChangeCrystal() {
	in.tracker.stop()
	in.tracker.heard.valid = false
	in.tracker.estimator.Reset(servo.Path{}, 0)
}

// Slip says that crystal time may have slipped, with that standard deviation.
func (in *Instance) Slip(deviation ptp.Span) { in.tracker.estimator.Loosen(deviation) }

func (in *Instance) syncPath() servo.Path {
	config := &in.ports[in.parent].config
	variances := float64(1 + in.best.StepsRemoved/hopsPerNoise)
	return servo.Path{Noise: config.Noise * ptp.Span(math.Sqrt(variances)), Queued: config.Shared}
}

// Link is what is known of the link to the parent.
type Link struct {
	MeanLinkDelay ptp.Span
	// DelayMeasured is false while the delay is that of an earlier link, and DelaySettled while all exchanges may have been queued.
	DelayMeasured, DelaySettled bool
	// Exchanges is the number that the delay rests on, and DelayDeviation the standard deviation of one.
	Exchanges      int
	DelayDeviation ptp.Span
	// NeighborRateRatio is the parent's rate over our crystal, if RateKnown.
	NeighborRateRatio ptp.Rate
	RateKnown         bool
	// PairingError is what comparing the port's clock with the primary one adds to a timestamp.
	// RippleError is what the primary clock's coarse rates add to crystal time.
	PairingError, RippleError ptp.Span
}

// Sample says what became of a Sync from the parent.
type Sample struct {
	// Accepted is true if the Sync went into the estimate, and Rejected if it was an outlier.
	// If neither is, it waits for the link delay. Otherwise offer it to each port with Relay.
	Accepted, Rejected bool
	// Jumped is true if an Accepted one has made the estimate leave its line.
	Jumped bool
	// Good is true if the Sync is worth relaying.
	Good bool
	// Changed is true if the domain's time has become usable, or has ceased to be.
	Changed bool
	// The grandmaster's clock read Time at Arrival.
	Arrival, Time ptp.Time
	// Jump is how far a usable time has moved, if that is worth telling.
	Jump ptp.Span
}

// PairedArrival returns when the Sync that Receive has just Paired arrived.
func (in *Instance) PairedArrival() ptp.Time { return in.ports[in.parent].syncIn.pair.sample.arrival }

// Measure takes the Sync that Receive has just Paired.
func (in *Instance) Measure(now ptp.Mono, link *Link) Sample {
	return in.measure(now, &in.ports[in.parent].syncIn.pair.sample, link)
}

// ChangeDelay follows a new measurement of the link to the parent. If a Sync
// was waiting for that, it returns true and the Sync's arrival; call MeasureWaiting then.
func (in *Instance) ChangeDelay(now ptp.Mono, by ptp.Span) (arrival ptp.Time, waiting bool) {
	t := &in.tracker
	// A delay that is still settling would otherwise pass for wander.
	if t.oneLink {
		t.estimator.Shift(by)
	}
	fresh := now.Sub(t.waiting.readAt) < in.ports[in.parent].parentInterval().Duration()
	return t.waiting.arrival, t.waiting.usable && fresh
}

// MeasureWaiting takes the Sync that was waiting for the link delay.
func (in *Instance) MeasureWaiting(now ptp.Mono, link *Link) Sample {
	sample := in.tracker.waiting
	return in.measure(now, &sample, link)
}

func (in *Instance) measure(now ptp.Mono, s *syncSample, link *Link) Sample {
	t := &in.tracker
	p := &in.ports[in.parent]
	t.parentRate = s.info.Rate.Rate()
	t.parentHeard = true
	s.rateRatio = t.rateRatio(s, link)
	s.elapsed = s.correctionField + link.MeanLinkDelay.Scale(s.info.Rate.Rate()) + p.config.DelayAsymmetry
	result := Sample{Arrival: s.arrival, Time: s.preciseOriginTimestamp.Add(s.elapsed)}

	t.heard = heardTime{
		valid: true, at: now, grandmaster: in.best.Grandmaster.Identity,
		arrival: result.Arrival, time: result.Time, interval: p.parentInterval().Duration(),
	}

	steps := in.best.StepsRemoved
	// A young estimate would take a jump for a rate. It is dropped for one that the grandmaster announces, as it is for a new grandmaster.
	jumped := s.info.TimeBase != in.info.TimeBase && !p.config.Shared && !t.estimator.Plausible(result.Arrival, result.Time)
	if t.estimator.Support() == 0 || (jumped && t.estimator.Support() < mature) {
		t.estimator.Reset(in.syncPath(), s.rateRatio)
		t.oneLink = true
		t.stepsRemoved = steps
	}
	if p.config.AwaitDelay && !link.DelayMeasured {
		t.waiting = *s
		return Sample{}
	}
	t.waiting.usable = false
	if p.config.Shared {
		in.followPath(link.MeanLinkDelay)
		excess, known := t.excessDelay(&result, link)
		if !known {
			return Sample{}
		}
		s.elapsed -= excess
		result.Time = result.Time.Add(-excess)
	}
	if steps != t.stepsRemoved {
		t.estimator.Reroute(in.syncPath(), float64(max(steps, 1))/float64(max(t.stepsRemoved, 1)))
		t.stepsRemoved = steps
	}
	t.expectJump = t.expectJump || s.info.TimeBase != in.info.TimeBase
	t.interval = p.parentInterval().Duration()

	afterStandIn := t.standIn
	t.checkOrigin(s.preciseOriginTimestamp, &result)
	verdict := t.add(now, &result, &p.config)
	if !s.told {
		in.assumeAbove(s, &p.config)
	}
	in.addLink(s, link, &p.config)
	t.updateBudget(s, link, &p.config)
	if result.Rejected {
		// If it is relayed, it may be the Sync that is wrong.
		s.budget.Here[budget.Rejected] = t.dispute.size
	}
	if p.config.Shared {
		// The estimate leaves out most of a queue, but the Sync that is relayed has all of it.
		waited := result.Time.Sub(t.estimator.Mapping().At(result.Arrival)).Abs()
		s.budget.Here[budget.Queueing] += waited + t.budget.Here[budget.Estimate]
	}
	// What is known to be bad is replaced. What may be a real jump goes on, or
	// every hop would hide it for as long as it takes to be sure. That includes the Sync after
	// one that a bridge above has replaced, or each hop would pass a change on later and larger.
	mayBeJump := (t.expectJump || afterStandIn) && !p.config.Shared
	result.Good = verdict != servo.Rejected || mayBeJump || t.estimator.Support() < confirmed
	if result.Good {
		t.latest = *s
		in.info = s.info
	}
	return result
}

// followPath expects more noise, once, from a new parent that is further away. Each switch adds
// to both the delay and the variance, and noise that the estimate does not expect would pass for wander.
func (in *Instance) followPath(delay ptp.Span) {
	t := &in.tracker
	if t.oneLink {
		t.pathDelay = delay
		return
	}
	if t.pathDelay > 0 && delay > t.pathDelay {
		t.estimator.Reroute(in.syncPath(), min(float64(delay/t.pathDelay), maxPathGrowth))
	}
	t.pathDelay = 0
}

// checkOrigin notes whether a Sync is a stand-in. Those look as smooth as any, but are only as good as a holdover.
func (t *tracker) checkOrigin(origin ptp.Time, s *Sample) {
	repeated := origin == t.lastOrigin
	if repeated && !t.standIn {
		t.measured = *t.estimator.Mapping()
	}
	t.standIn = repeated
	t.lastOrigin = origin
	t.standInError *= errorMemory
	if repeated && t.usable() {
		strayed := s.Time.Sub(t.measured.At(s.Arrival)).Abs()
		next := s.Arrival.Add(ptp.SpanOf(t.interval))
		t.standInError = max(t.standInError, t.measured.Bound(next)+min(strayed, ptp.SpanOf(t.interval)*ptp.Span(maxRateJump)))
	}
}

// rateRatio returns the grandmaster's rate over our crystal. ptp4l always sends a cumulativeScaledRateOffset
// of 0 and steers the clock behind its Pdelay timestamps, and the field ends at 976 ppm, so our own estimate may overrule the parent.
func (t *tracker) rateRatio(s *syncSample, link *Link) ptp.Rate {
	cumulative := s.info.Rate.Rate().Times(link.NeighborRateRatio)
	own := t.estimator.RateRatio(s.arrival)
	support := t.estimator.Support()
	if !link.RateKnown && support > 1 {
		return own
	}
	if s.told && link.RateKnown && !t.settled() && s.info.Rate.Rate().Abs() < maxCumulativeRate {
		return cumulative
	}
	dispute := (cumulative - own).Abs() - maxRateDispute
	if t.live && support >= confirmed && dispute > 0 && (support >= mature || dispute > t.rateBound(s.arrival)) {
		return own
	}
	return cumulative
}

// settled reports whether the estimate may have a say in what is relayed. One that is following a change
// overshoots, and along a line of bridges each would then hand the next a larger change than it got.
func (t *tracker) settled() bool {
	return t.estimator.Support() >= mature && t.dispute.size < t.estimator.Noise()
}

// rateBound limits the error of a young estimate's rate, by how its bound grows over the next interval.
func (t *tracker) rateBound(at ptp.Time) ptp.Rate {
	interval := ptp.SpanOf(t.interval)
	mapping := t.estimator.Mapping()
	return ptp.Rate((mapping.Bound(at.Add(interval)) - mapping.Bound(at) + t.estimator.Noise()) / interval)
}

// add offers a sample to the estimate, and fills in what became of it.
func (t *tracker) add(now ptp.Mono, s *Sample, config *PortConfig) servo.Verdict {
	predicted := t.estimator.Mapping().At(s.Arrival)
	wasUsable := t.usable()
	sinceLast := ptp.SpanOf(max(now.Sub(t.lastSample), t.interval))
	verdict := t.estimator.Add(s.Arrival, s.Time)
	s.Accepted = verdict == servo.Accepted || verdict == servo.Jumped
	s.Rejected = !s.Accepted
	if s.Rejected {
		t.dispute.reject(s.Time.Sub(predicted), ptp.SpanOf(t.interval), config.Shared)
		return verdict
	}
	drifted := t.dispute.drifted(sinceLast + 2*ptp.SpanOf(t.interval))
	t.dispute.accept(s.Time.Sub(t.estimator.Mapping().At(s.Arrival)), t.estimator.Noise())
	if verdict == servo.Accepted && wasUsable && !t.expectJump && !config.Shared {
		t.dispute.surprise(s.Time.Sub(predicted), t.estimator.Noise(), ptp.SpanOf(t.interval)/sinceLast)
	}
	s.Jumped = verdict == servo.Jumped
	if s.Jumped {
		t.oneLink = true
		by := t.estimator.Mapping().At(s.Arrival).Sub(predicted)
		if t.usable() && by.Abs() > drifted+notableJump+notableNoises*t.estimator.Noise() {
			s.Jump = by
		}
	}
	t.live = true
	t.staleAt = now.Add(time.Duration(max(staleAfter, int(config.SyncReceiptTimeout)+1)) * t.interval)
	t.expectJump = false
	t.samples++
	t.lastSample = now
	t.lastTime = s.Time
	s.Changed = t.usable() != wasUsable
	if t.usable() {
		t.followed = t.heard.grandmaster
	}
	return verdict
}

// Estimate is an instance's view of its grandmaster's time.
type Estimate struct {
	// Time maps crystal time to the grandmaster's. It changes with each Sync, and must not be written to.
	Time *servo.Mapping
	// Usable is true while a clock may follow Time, and Mature once it rests on enough samples to be defended.
	Usable, Mature bool
	// Interval is the time between samples.
	Interval time.Duration
}

// Estimate returns what is known of the grandmaster's time.
func (in *Instance) Estimate() Estimate {
	t := &in.tracker
	return Estimate{Time: t.estimator.Mapping(), Usable: t.usable(), Mature: t.estimator.Support() >= mature, Interval: t.interval}
}

// ParentRate returns the cumulative rate that the parent last sent, which with the
// Estimate gives the parent's own rate, and whether the two can be relied on yet.
func (in *Instance) ParentRate() (ptp.Rate, bool) {
	t := &in.tracker
	return t.parentRate, t.parentHeard && t.estimator.Support() >= confirmed
}

// Noise returns the standard deviation of one Sync, as learnt or first guessed.
func (in *Instance) Noise() ptp.Span { return in.tracker.estimator.Noise() }
