package node

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// timeSource is where the node's time comes from.
type timeSource uint8

const (
	ownClock  timeSource = iota // the primary clock, as it is
	network                     // one domain, or a vote over several
	reference                   // what Reference is fed
	holdover                    // any of the last two, carried on
)

const (
	// referenceLife is how long a Reference sample holds, and how long a lost
	// grandmaster is waited for before turning to the Reference.
	referenceLife = 2 * time.Second
	// smallChange is too small to report as a change of time base.
	smallChange ptp.Span = 100
	// year2000 divides clocks that count from boot from those that tell the date.
	year2000 = 946684800 * 1_000_000_000
)

// keeper holds the node's time: what its clocks follow, and what it serves when it leads.
type keeper struct {
	n      *Node
	time   servo.Mapping // from crystal time
	source timeSource
	// domain is the one that time comes from, or last came from.
	domain   *domain
	interval time.Duration // between updates
	bias     ptp.Span
	// adopted is false while a running clock is trusted over a young estimate.
	adopted bool
	// settled is true once a time was followed long enough to be worth defending by the step policy.
	settled bool
	// held is how far off a time is that the step policy refuses.
	held ptp.Span

	carried   carried
	outside   outside
	redundant redundancy
	legacy    legacy

	state     status.State // as last reported
	inStep    bool
	unopposed spell // it leads, and has someone to lead
	offsets   histogram
}

// outside is the time that Reference is fed.
type outside struct {
	estimate  *servo.Estimate
	until     ptp.Mono
	timescale status.Timescale
}

func (k *keeper) init(n *Node) {
	k.n, k.domain, k.state = n, n.domains[0], status.Freerun
	k.redundant.init(n)
	if k.redundant.mode == HotStandby {
		k.domain = k.redundant.sources[0].d
	}
}

func (k *keeper) following() bool { return k.source == network || k.source == reference }

// readOwnClock makes the time whatever the primary clock shows.
func (k *keeper) readOwnClock() {
	if c := k.n.primary; c != nil {
		x := k.n.crystalNow()
		k.time, k.bias = servo.Line(x, c.crystal.Clock(x), c.crystal.Frequency()), 0
	}
}

// clockAdjusted follows an adjustment of the primary clock.
func (k *keeper) clockAdjusted() {
	if c := k.n.primary; k.source == ownClock && !c.steering.displaced && c.judgeJump == ptp.Never {
		k.readOwnClock()
	}
	if k.checkStep() || k.state != status.Locked {
		k.report()
	}
}

// clockWasSet makes a jump of the primary clock the new time: someone meant it.
func (k *keeper) clockWasSet() {
	if k.source != ownClock {
		k.n.primary.putBack()
		return
	}
	old := k.time
	k.readOwnClock()
	k.n.inform(TimeJumped, NoPort, "no link event explains the jump, so it is taken as the new time")
	k.noteChange(&old)
	k.steer()
}

// sampled follows an accepted Sync.
func (k *keeper) sampled(d *domain) {
	if d == k.domain && k.state == status.Locked && k.n.config.Clock.Steer {
		k.offsets.add(&offsetBounds, d.offset)
	}
	if !k.n.unsettled && (d == k.domain || k.redundant.mode != NoRedundancy) {
		k.choose(true)
	}
}

// update follows a change of state.
func (k *keeper) update() {
	if k.n.primary != nil {
		k.choose(false)
	}
}

func (k *keeper) choose(fresh bool) {
	n := k.n
	var offer servo.Mapping
	d := k.redundant.offer(&offer)
	waited := k.source != network && (k.source != holdover || n.now.Sub(k.carried.since) >= referenceLife)
	switch {
	case d != nil:
		fresh = fresh || k.source != network || d != k.domain
		if !fresh || k.take(network, &offer, d.estimate.Support()) {
			k.domain, k.interval, k.bias = d, d.interval, d.bias()
			k.carried.remember(k, d)
			if fresh {
				k.steer()
			}
			return
		}
	case k.outside.estimate != nil && k.outside.estimate.Support() >= confirmed && n.now < k.outside.until && waited && k.mayLead():
		if k.take(reference, k.outside.estimate.Mapping(), k.outside.estimate.Support()) {
			k.interval, k.bias = maxHorizon, 0
			k.carried = carried{timescale: k.outside.timescale, valid: true}
			k.steer()
			return
		}
	default:
		k.held = 0
	}
	k.carryOn()
}

func (k *keeper) mayLead() bool {
	for _, d := range k.n.domains {
		if d.leading() {
			return true
		}
	}
	return false
}

// take makes offer the node's time, unless the step policy refuses it.
func (k *keeper) take(source timeSource, offer *servo.Mapping, support int) bool {
	n, x, old := k.n, k.n.crystalNow(), k.time
	policy := &n.config.Clock
	current, offered := old.At(x), offer.At(x)
	apart := offered.Sub(current)
	if current.Nanoseconds() < year2000 && offered.Nanoseconds() >= year2000 {
		// A network that counted from boot has learnt the date. No policy means to refuse that.
		k.unsettle()
	}
	if k.settled && policy.StepPolicy == Hold && apart.Abs() > max(ptp.SpanOf(policy.StepThreshold), offer.Bound(x)) {
		if k.held == 0 {
			n.warn(TimeJumped, NoPort, "the offered time is %v away; holding the present one, as step_policy says", apart)
		}
		k.held = apart
		return false
	}
	if k.source != source {
		k.source, n.unsettled = source, true
	}
	k.held, k.time = 0, *offer
	// A clock that is already right, as after a restart, knows its rate better than a few samples do.
	if k.adopted = k.adopted || support >= mature || apart.Abs() > offer.Bound(x)/2; !k.adopted {
		k.time = offer.Through(x, current, old.RateAt(x))
	}
	k.settled = k.settled || support >= mature
	if k.adopted && apart.Abs() >= smallChange {
		k.noteChange(&old)
	}
	return true
}

func (k *keeper) unsettle() {
	k.settled = false
	for _, c := range k.n.clocks {
		if c != nil {
			c.steering.aligned = false
		}
	}
}

// noteChange reports a real change from old in the Follow_Up of each domain that the node leads.
func (k *keeper) noteChange(old *servo.Mapping) {
	x := k.n.crystalNow()
	phase := k.time.At(x).Sub(old.At(x))
	if phase.Abs() < smallChange || phase.Abs() < 2*k.time.Bound(x) {
		return
	}
	for _, d := range k.n.domains {
		if d.leading() {
			d.info = ptp.FollowUpInfo{
				TimeBase: d.info.TimeBase + 1, PhaseChange: ptp.ScaledSpanOf(phase),
				FrequencyChange: ptp.ScaledRateOf(k.time.RateAt(x).Times(old.RateAt(x).Inverse())),
			}
		}
	}
}

// steer adjusts the primary clock. The others follow when they are next read, unless they are far off.
func (k *keeper) steer() {
	k.n.primary.steer()
	for _, c := range k.n.clocks {
		if c == nil || c == k.n.primary {
			continue
		}
		if offset, _, _ := c.target(0); offset.Abs() > lockLimit {
			c.steer()
		}
	}
}

// bound limits the error of the node's time.
func (k *keeper) bound() ptp.Span {
	return ptp.Span(math.Hypot(float64(k.time.Bound(k.n.crystalNow())), float64(k.bias)))
}

// noiseFloor is the offset that noise alone could explain, and that must therefore never cause a step.
func (k *keeper) noiseFloor() ptp.Span {
	if !k.following() {
		return 0
	}
	return 2 * k.bound()
}

// Reference feeds an outside time, on the TAI scale and some 4 to 8 times a
// second. The node serves it, and steers its clocks to it, whenever it leads.
func (n *Node) Reference(now ptp.Mono, reading Reading, scale status.Timescale) {
	n.advance(now)
	if n.primary == nil {
		return
	}
	o := &n.keeper.outside
	if o.estimate == nil {
		o.estimate = servo.NewEstimate(servo.Path{Noise: readNoise})
	}
	o.estimate.Add(n.primary.crystalAt(reading.At), reading.Time)
	n.unsettled = n.unsettled || scale != o.timescale
	o.until, o.timescale = n.now.Add(referenceLife), scale
	n.keeper.update()
	n.settle()
}

// TimeAt gives the node's time at a monotonic instant near now. It fails if the node has no clock.
func (n *Node) TimeAt(at ptp.Mono) (NetworkTime, bool) {
	if n.primary == nil {
		return NetworkTime{}, false
	}
	k, mono := &n.keeper, n.primary.mono.Mapping()
	x := mono.At(monoTime(at))
	return NetworkTime{
		Time: k.time.At(x), Rate: k.time.RateAt(x).Times(mono.RateAt(monoTime(at))),
		Bound: k.bound() + mono.Bound(monoTime(at)), State: k.state,
		Own: !k.carried.fromNetwork, Timescale: k.timescale(),
	}, true
}
