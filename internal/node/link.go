package node

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// A new link is measured this many times in quick succession, so that it is
	// usable in a fraction of a second and no one bad exchange sets its delay.
	burstExchanges = 12
	burstSpeedup   = 8
	// crowdedAfter is how many requests in a row several devices must answer.
	crowdedAfter = 3
	// milanPause is how long Milan then stops asking.
	milanPause = 5 * time.Minute
)

// First guesses at the noise of one sample.
const (
	hardwareNoise ptp.Span = 30
	softwareNoise ptp.Span = 3000
)

// link measures the delay to one neighbour, and that neighbour's rate.
type link struct {
	p *port
	// owner is the domain in whose name requests go out.
	owner    *member
	cadence  cadence
	burst    int // quick requests left
	nudged   bool
	exchange exchange
	slot     slotPlan

	neighbour ptp.PortIdentity
	rate      *servo.Estimate // from our crystal time to the neighbour's
	delay     delayFilter
	exchanges uint64

	verdict    reasonCode
	unanswered int  // requests in a row
	nonsense   int  // exchanges in a row that gave no delay
	unfinished bool // the last had a response but no follow-up
	looped     bool
	crowded    int
	cmlds      bool
	// noCMLDS is true once the neighbour has ignored the common service.
	noCMLDS bool
}

func newLink(p *port, owner *member) *link {
	l := &link{p: p, owner: owner, verdict: reasonMeasuring}
	l.cadence.sequence = p.n.firstSequence()
	l.rate = servo.NewEstimate(l.path())
	if saved, ok := p.n.saved.LinkDelay[p.config.Interface]; ok && saved.Abs() < maxLinkDelay {
		l.delay.value = saved
	}
	return l
}

func (p *port) noise() ptp.Span {
	if p.software() {
		return softwareNoise
	}
	return hardwareNoise
}

func (l *link) path() servo.Path { return servo.Path{Noise: l.p.noise()} }

// restart follows a change of the link's state.
func (l *link) restart() {
	l.cadence.reset(l.p.config.PdelayInterval, l.p.n.now)
	l.unanswered, l.nonsense, l.crowded = 0, 0, 0
	l.unfinished, l.looped, l.cmlds, l.noCMLDS, l.nudged = false, false, false, false, false
	l.meet(ptp.PortIdentity{})
}

// meet starts measuring afresh. The old delay serves as a guess until then.
func (l *link) meet(neighbour ptp.PortIdentity) {
	l.neighbour, l.slot = neighbour, slotPlan{at: ptp.Never}
	l.rate.Reset(l.path(), 0)
	l.delay.restart()
	l.hurry()
	l.judge()
}

func (l *link) hurry() {
	if n := l.p.n; n.config.Profile != Milan {
		l.burst = burstExchanges
		l.cadence.next = min(l.cadence.next, n.now.Add(l.burstPeriod()))
	}
}

func (l *link) burstPeriod() time.Duration {
	period := l.cadence.interval.Duration()
	return min(period, max(min(period, time.Second)/burstSpeedup, 15*time.Millisecond))
}

// follow aims a shared port's measurement at its parent.
func (l *link) follow(parent ptp.PortIdentity) {
	if l.p.config.Shared && parent != l.neighbour {
		l.exchange.open, l.unanswered, l.cadence.next = false, 0, l.p.n.now
		l.meet(parent)
	}
}

// wake reacts to a request from a neighbour that had gone quiet, or had not started yet.
func (l *link) wake() {
	if !l.nudged && l.burst == 0 && l.unanswered > 1 && l.delay.samples == 0 {
		l.nudged = true
		l.hurry()
	}
}

// asking reports whether requests go out. On a shared port only a parent answers.
func (l *link) asking() bool {
	return !l.p.n.leaving && (!l.p.config.Shared || (l.owner == l.owner.d.parent && l.neighbour != ptp.PortIdentity{}))
}

func (l *link) deadline() ptp.Mono {
	if !l.asking() || l.cadence.stopped() {
		return ptp.Never
	}
	return l.slotDeadline()
}

func (l *link) tick() {
	if l.p.n.now >= l.deadline() {
		l.request()
	}
}

func (l *link) request() {
	p, n := l.p, l.p.n
	l.conclude()
	if n.config.Profile == Milan && l.crowded == crowdedAfter && l.exchange.open {
		l.exchange.open, l.cadence.next = false, n.now.Add(milanPause)
		return
	}
	if n.config.Profile == Automotive && l.burst == 0 && l.delay.samples >= burstExchanges {
		l.cadence.interval = p.config.OperatingPdelayInterval
	}
	plan, previous := l.slot, l.cadence.next
	msg := ptp.Message{Header: p.header(ptp.PdelayReq, l.owner.d.config.Number, l.cadence.fire(n), l.cadence.interval)}
	period := l.cadence.period()
	if l.burst > 0 {
		l.burst--
		period = l.burstPeriod()
		l.cadence.next = n.now.Add(period)
	}
	if p.config.Shared && !p.config.Slotted {
		// Without slots, two nodes' requests must not meet in the switch every time.
		l.cadence.next = n.now.Add(period*3/4 + time.Duration(n.random.Int64N(int64(period/2))))
	}
	if l.slot.at = ptp.Never; plan.at != ptp.Never {
		// Sync sets the phase, so keep the mean rate rather than the beat.
		l.cadence.next = max(previous, n.now.Add(-period/2)).Add(period)
	}
	if l.cmlds = len(p.members) > 1 && !p.config.Shared && !l.noCMLDS && p.neighbourIs2020(); l.cmlds {
		msg.SDO, msg.Domain = ptp.SDOCMLDS, 0
	}
	l.exchange = exchange{open: true, sequence: msg.Sequence, slot: plan}
	p.sendEvent(&msg, ticket{link: l}, plan.launch)
}

// conclude takes stock of the last request before the next goes out.
func (l *link) conclude() {
	x := &l.exchange
	if !x.open {
		return
	}
	if x.answered && x.followed {
		l.unanswered, l.nudged = 0, false
	} else {
		l.p.drop(dropResponseLost)
		l.unanswered = min(l.unanswered+1, 1<<16)
		l.noCMLDS = l.noCMLDS || (l.cmlds && l.unanswered > 1)
	}
	l.unfinished, l.looped = x.answered && !x.followed, x.looped && !x.answered
	if x.crowded {
		l.crowded = min(l.crowded+1, crowdedAfter)
	} else if x.answered {
		l.crowded = 0
	}
	if l.unanswered == int(l.p.config.AllowedLostResponses)+1 && l.delay.samples > 0 {
		// Whoever answers next may be on another cable.
		l.rate.Reset(l.path(), 0)
		l.delay.restart()
	}
	l.judge()
}

// judge works out what, if anything, is wrong with the link.
func (l *link) judge() {
	p, verdict := l.p, reasonNone
	limit := l.limit()
	measured := l.delay.samples > 0 || (p.config.Shared && l.delay.measured)
	if measured {
		l.nonsense = 0
	}
	switch {
	case l.looped:
		verdict = reasonLoop
	case l.crowded == crowdedAfter || (l.crowded > 0 && !measured):
		verdict = reasonSeveralResponders
	case !measured && l.unanswered > 2 && l.unfinished:
		verdict = reasonNoResponseFollowUp
	case !measured && l.unanswered > 2:
		verdict = reasonNoResponse
	case !measured && l.nonsense > burstExchanges/2:
		verdict = reasonBadResponses
	case !measured:
		verdict = reasonMeasuring
	case limit > 0 && l.delay.value.Abs() > limit:
		verdict = reasonDelayOverLimit
	}
	if verdict != l.verdict {
		l.verdict, p.n.unsettled = verdict, true
	}
}

// limit returns the longest delay allowed, or 0 for any.
func (l *link) limit() ptp.Span {
	if l.p.config.Shared || l.p.software() {
		return 0
	}
	return ptp.SpanOf(l.p.config.MaxLinkDelay)
}

// capable is the link's part of asCapable. A shared port must hear an election
// before it knows whom to measure, and a car's links are known to be good.
func (l *link) capable() bool {
	return l.verdict == reasonNone || l.p.config.Shared || l.p.n.config.Profile == Automotive
}

// neighbourRate returns the neighbour's rate over our crystal, as Pdelay measured it.
func (l *link) neighbourRate(x ptp.Time) (ptp.Rate, bool) {
	return l.rate.Mapping().RateAt(x), l.rate.Support() > 1
}
