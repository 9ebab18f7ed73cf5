package node

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// confirmed is how many samples must agree before a clock acts on them.
	confirmed = 3
	// mature is how many make an estimate worth keeping when the grandmaster changes.
	mature = 16
	// staleAfter is how many intervals may pass with Sync arriving but none accepted.
	staleAfter = 12
)

// tracking is a domain's knowledge of its grandmaster's time.
type tracking struct {
	estimate *servo.Estimate // from crystal time to the grandmaster's
	simple   servo.Mapping   // instead, for a Baseline
	// live is true while accepted samples keep coming from the present parent.
	live    bool
	staleAt ptp.Mono
	// expectJump is true from a change of time base until the estimate has taken a sample of it.
	expectJump bool
	// delayInside is true while every sample in the estimate came over the present link.
	delayInside bool
	hops        uint16 // that the estimate's noise was learnt over
	interval    time.Duration

	latest  syncSample // the last worth relaying
	waiting syncSample // for a shared port's first link delay
	info    ptp.FollowUpInfo

	samples              uint64
	lastSample, rerouted ptp.Mono
	lastTime             ptp.Time
	offset               ptp.Span
}

// usable reports whether the domain has a time to follow.
func (d *domain) usable() bool {
	return d.live && (d.estimate.Support() >= confirmed || d.n.config.Baseline != NoBaseline)
}

func (d *domain) mapping() *servo.Mapping {
	if d.n.config.Baseline != NoBaseline {
		return &d.simple
	}
	return d.estimate.Mapping()
}

// bias bounds the error that the link delays add. Each link's is as noisy as
// its share of a Sync, halved by having two directions and thinned by averaging.
func (d *domain) bias() ptp.Span {
	exchanges, asymmetry := 1, ptp.Span(0)
	if m := d.parent; m != nil {
		exchanges = max(m.link.delay.support, 1)
		if m.p.software() {
			// Most of such a delay is spent in the two kernels, and all of it may be in one direction.
			asymmetry = m.link.delay.value.Abs()
		}
	}
	return asymmetry + 4*d.estimate.Noise()/ptp.Span(math.Sqrt(2*float64(exchanges)))
}

// parentRate returns the parent's rate over our crystal, as Sync implies it.
func (d *domain) parentRate(x ptp.Time) (ptp.Rate, bool) {
	heard := &d.latest
	if d.waiting.usable {
		heard = &d.waiting
	}
	return d.mapping().RateAt(x).Times(heard.info.Rate.Rate().Inverse()), heard.usable && d.estimate.Support() >= confirmed
}

func (d *domain) syncPath() servo.Path {
	p := d.parent.p
	return servo.Path{Noise: p.noise() * ptp.Span(math.Sqrt(float64(1+d.best.StepsRemoved/4))), Queued: p.config.Shared}
}

// silence notes that the parent's samples have stopped.
func (d *domain) silence() {
	d.n.unsettled = d.n.unsettled || d.live
	d.live, d.staleAt, d.latest.usable, d.waiting.usable = false, ptp.Never, false, false
}

// forget drops the estimate, as the crystal that it was made against is gone.
func (d *domain) forget() {
	d.silence()
	d.estimate.Reset(servo.Path{}, 0)
}

// reroute follows a change of parent or grandmaster.
func (d *domain) reroute(newGrandmaster bool) {
	d.silence()
	d.delayInside, d.expectJump = false, d.expectJump || newGrandmaster
	d.rerouted = d.n.now
	m := d.parent
	if m == nil {
		return
	}
	if !d.present() {
		m.syncExpires = ptp.Never
		return
	}
	m.expectSync()
	m.link.follow(d.best.Sender)
	d.sender = d.best.Sender
	if newGrandmaster && d.estimate.Support() < mature {
		d.estimate.Reset(d.syncPath(), 0)
	}
	d.estimate.Reroute(d.syncPath(), 1)
}

func (d *domain) deadline() ptp.Mono { return d.staleAt }

func (d *domain) tick() {
	if d.n.now >= d.staleAt {
		d.silence()
	}
}

// delayChanged follows a new measurement of the link to the parent.
func (d *domain) delayChanged(by ptp.Span) {
	// Left alone, a delay that is still settling would pass for wander.
	if d.delayInside {
		d.estimate.Shift(by)
	}
	if d.waiting.usable && d.n.now.Sub(d.waiting.at) < d.parent.syncPeriod() {
		sample := d.waiting
		d.measure(&sample)
	}
}

// measure takes a Sync from the parent.
func (d *domain) measure(s *syncSample) {
	n, m := d.n, d.parent
	l := m.link
	n.changedAll = true
	s.rate = d.relayRate(s)
	s.elapsed = s.correction + l.delay.value.Scale(s.info.Rate.Rate()) + m.p.config.Asymmetry
	y := s.origin.Add(s.elapsed)
	if d.estimate.Support() == 0 {
		d.estimate.Reset(d.syncPath(), s.rate)
		d.delayInside, d.hops = true, d.best.StepsRemoved
	}
	if d.waiting.usable = false; m.p.config.Shared && n.config.Profile != Automotive && !d.delayReady(s.arrival, y) {
		d.waiting = *s
		return
	}
	if hops := d.best.StepsRemoved; hops != d.hops {
		d.estimate.Reroute(d.syncPath(), float64(max(hops, 1))/float64(max(d.hops, 1)))
		d.hops = hops
	}
	d.expectJump = d.expectJump || s.info.TimeBase != d.info.TimeBase
	d.interval = m.syncPeriod()

	before := *d.mapping()
	verdict := d.estimate.Add(s.arrival, y)
	if n.config.Baseline != NoBaseline {
		verdict = servo.Accepted
		d.stepTo(s, y)
	}
	if verdict == servo.Accepted || verdict == servo.Jumped {
		d.accept(s, y, verdict, &before)
	} else {
		m.p.drop(dropSyncOutlier)
		m.p.clock.check() // it may be our own clock that jumped
	}
	// What is known to be bad is replaced. What may be a real jump goes on, or
	// every hop would hide it for as long as it takes to be sure.
	good := verdict != servo.Rejected || (d.expectJump && !m.p.config.Shared) || d.estimate.Support() < confirmed
	if good {
		d.latest, d.info = *s, s.info
	}
	for _, other := range d.members {
		other.relay(good)
	}
}

// delayReady reports whether a shared port knows the delay to its parent well
// enough. A lone exchange may have been queued, and must not move a good estimate.
func (d *domain) delayReady(x, y ptp.Time) bool {
	delay := &d.parent.link.delay
	return delay.measured && (d.delayInside || delay.support >= confirmed || d.estimate.Plausible(x, y))
}

// relayRate returns the cumulative rate ratio. ptp4l always sends 0 and steers
// the clock behind its Pdelay timestamps, so our own estimate may overrule it.
func (d *domain) relayRate(s *syncSample) ptp.Rate {
	neighbour, known := d.parent.link.neighbourRate(s.arrival)
	cumulative := s.info.Rate.Rate().Times(neighbour)
	own := d.estimate.Mapping().RateAt(s.arrival)
	if support := d.estimate.Support(); (!known && support > 1) || (d.live && support >= mature && (cumulative-own).Abs() > 2*ptp.PPM) {
		return own
	}
	return cumulative
}

func (d *domain) accept(s *syncSample, y ptp.Time, verdict servo.Verdict, before *servo.Mapping) {
	n, was := d.n, d.usable()
	if verdict == servo.Jumped {
		d.delayInside = true
		if by := d.mapping().At(s.arrival).Sub(before.At(s.arrival)); was && by.Abs() > 1e3+20*d.estimate.Noise() && n.keeper.settled {
			n.warn(TimeJumped, d.parent.p.id, "domain %d: the grandmaster's time moved by %v", d.config.Number, by)
		}
	}
	d.live, d.expectJump, d.lastTime = true, false, y
	d.staleAt = n.now.Add(time.Duration(max(staleAfter, int(d.parent.p.config.SyncTimeout)+1)) * d.interval)
	d.samples++
	d.lastSample = n.now
	d.offset = n.primary.crystal.Clock(s.arrival).Sub(y)
	n.unsettled = n.unsettled || d.usable() != was
	n.keeper.sampled(d)
}

// stepTo is the papers' simple servo.
func (d *domain) stepTo(s *syncSample, y ptp.Time) {
	var rate ptp.Rate
	if since := s.arrival.Sub(d.latest.arrival); d.n.config.Baseline == StepAndRate && d.samples > 0 {
		rate = d.simple.RateAt(s.arrival)
		// Two grandmasters' samples give no rate.
		if d.latest.usable && since > 0 {
			rate = ptp.Rate(y.Sub(d.lastTime)/since - 1)
		}
	}
	d.simple = servo.Line(s.arrival, y, rate)
}
