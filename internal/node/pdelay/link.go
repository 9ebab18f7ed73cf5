// Package pdelay is the peer delay mechanism. A Link measures meanLinkDelay and
// neighborRateRatio to one neighbour, and decides the link's part of asCapable.
// The package also builds the responses to a neighbour's requests. It knows
// nothing of elections or clocks: all of our own times are crystal time.
//
// Invariants:
//   - A Link has at most one exchange open, whose parts may come in any order.
//   - Once there are a few, no single exchange sets meanLinkDelay.
//   - The Verdict changes only in a call that says so in its result.
package pdelay

import (
	"math/rand/v2"
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// maxMeanLinkDelay is beyond any real link, software timestamps and switches included.
	maxMeanLinkDelay ptp.Span = 50e6
	// severalRespondersAfter is how many requests in a row several devices must answer to condemn a link that worked.
	severalRespondersAfter = 3
	// unansweredAfter is how many requests in a row a new link may lose before that is reported.
	unansweredAfter = 3
	// maxRateOffset is where cumulativeScaledRateOffset ends. No clock that is further off can pass time on.
	maxRateOffset = 976 * ptp.PPM
	// maxRun keeps a count of failures in a row from overflowing.
	maxRun = 1 << 16
	// confirmed is how many samples must agree before no single one can have misled.
	confirmed = 3
)

// Config is a link's settings.
type Config struct {
	Port ptp.PortIdentity
	// Domain is the one that requests name, unless they use the common service.
	Domain ptp.Domain
	// Interval is the initialLogPdelayReqInterval. With SlowDown, OperatingInterval follows once the link is measured.
	Interval, OperatingInterval ptp.LogInterval
	SlowDown                    bool
	AllowedLostResponses        uint8
	// MeanLinkDelayThresh is the longest delay of an asCapable link, or 0 for any.
	MeanLinkDelayThresh ptp.Span
	// NegMeanLinkDelayThresh is the lowest, which is negative, or 0 for any.
	NegMeanLinkDelayThresh ptp.Span
	// Noise is a first guess at the standard deviation of a timestamp.
	Noise ptp.Span
	Slot  Slot

	// Shared means that a plain switch is in between. Only the parent is measured, and exchanges may be queued.
	Shared bool
	// UseCMLDS lets requests use the common mean link delay service.
	UseCMLDS bool
	// EvenSpacing keeps a whole interval between requests, rather than putting them on the grid.
	EvenSpacing bool
	// Burst measures a new link several times in quick succession.
	Burst bool
	// AssumeCapable makes the link asCapable whatever its Verdict.
	AssumeCapable bool
	// Strict gives up on a link where Avnu's tests expect that, although it could be ridden out:
	// while the follow-ups pause, and while one port answers every request twice.
	Strict bool
	// ObeyRequests lets the neighbour change the interval, and stop the measuring.
	ObeyRequests bool
	// Unfiltered takes each exchange as it comes, as the papers' simple servos do.
	Unfiltered bool
}

// Verdict says what, if anything, is wrong with a link.
type Verdict uint8

// The verdicts.
const (
	Measuring Verdict = iota
	Good
	Loop
	SeveralResponders
	NoResponse
	NoResponseFollowUp
	BadResponses
	OverThreshold
)

// Link measures the path to one neighbour.
type Link struct {
	config  Config
	verdict Verdict

	timer  cadence.Timer
	slot   slotState
	random *rand.Rand
	// burst is the number of quick requests left.
	burst int
	// woken is true once a request from a silent neighbour has started a burst.
	woken    bool
	exchange exchange

	neighbour ptp.PortIdentity
	// neighborRateRatio maps our crystal time to the neighbour's.
	neighborRateRatio *servo.Estimate
	meanLinkDelay     delayFilter
	exchanges         uint64
	oneStep           oneStep
	// lastFollowUp is when a request last turned out to have had a whole answer.
	lastFollowUp  ptp.Mono
	scatter       scatter
	neighbourTime neighbourTime

	// frozen is true while the neighbour has cleared computeMeanLinkDelay.
	frozen bool

	failures failures
	service  service
	// neighbourCMLDS is true if neighbour is the identity that answered by CMLDS.
	neighbourCMLDS bool
}

// failures is how the latest exchanges went wrong.
type failures struct {
	// These count exchanges in a row: with no whole answer, with times that gave no delay, and with several responders.
	lostResponses, unusable, severalResponders int
	// These describe the last exchange.
	noFollowUp, looped bool
	// severalClocks counts those in a row whose responders were different devices.
	severalClocks int
}

// New returns a link that is not measured yet. Until it is, savedDelay serves as its meanLinkDelay.
func New(config Config, grid cadence.Grid, random *rand.Rand, savedDelay ptp.Span) *Link {
	l := &Link{config: config, random: random, timer: cadence.NewTimer(grid, uint16(random.Uint32()))}
	l.timer.Even = config.EvenSpacing
	l.neighborRateRatio = servo.NewEstimate(l.path())
	if savedDelay.Abs() < maxMeanLinkDelay {
		l.meanLinkDelay.value = savedDelay
	}
	return l
}

func (l *Link) path() servo.Path { return servo.Path{Noise: l.config.Noise} }

// Configure changes the settings. delayChange is what new latencies make of
// the delays measured so far. The Verdict may change.
func (l *Link) Configure(now ptp.Mono, config Config, delayChange ptp.Span) {
	if config.Interval != l.config.Interval {
		l.timer.Reset(now, config.Interval)
	}
	l.config = config
	// A delay that is left from an earlier link was corrected by the latencies of that one.
	if l.meanLinkDelay.measured {
		l.meanLinkDelay.shift(delayChange)
	}
	l.judge()
}

// Restart follows a change of the link's state. The Verdict may change.
func (l *Link) Restart(now ptp.Mono) {
	l.Abandon()
	l.timer.Reset(now, l.config.Interval)
	l.failures = failures{}
	l.service = service{}
	l.woken = false
	l.frozen = false
	l.changeNeighbour(now, ptp.PortIdentity{})
	l.judge()
}

// Abandon drops the open exchange, as its timestamps cannot be trusted.
func (l *Link) Abandon() { l.exchange.open = false }

// ChangeCrystal forgets what was measured against a crystal that is no longer the node's.
func (l *Link) ChangeCrystal() {
	l.Abandon()
	l.neighborRateRatio.Reset(l.path(), 0)
}

// Follow aims a shared port's measurement at its parent, and reports whether the Verdict changed.
func (l *Link) Follow(now ptp.Mono, parent ptp.PortIdentity) bool {
	if !l.config.Shared || parent == l.neighbour {
		return false
	}
	l.Abandon()
	l.failures.lostResponses = 0
	l.timer.Next = now
	l.changeNeighbour(now, parent)
	return l.judge()
}

// changeNeighbour starts measuring afresh. The old delay serves as a guess until then.
func (l *Link) changeNeighbour(now ptp.Mono, neighbour ptp.PortIdentity) {
	l.neighbour = neighbour
	l.slot.plan = noSlot()
	l.forgetMeasurements()
	l.startBurst(now)
}

func (l *Link) forgetMeasurements() {
	l.neighborRateRatio.Reset(l.path(), 0)
	l.meanLinkDelay.restart()
	l.oneStep.confirmed = false
	l.scatter = scatter{}
	l.neighbourTime = neighbourTime{}
	l.service.tried = false
}

// judge brings the Verdict up to date, and reports whether it changed.
func (l *Link) judge() bool {
	measured := l.meanLinkDelay.samples > 0 || (l.config.Shared && l.meanLinkDelay.measured)
	if measured {
		l.failures.unusable = 0
	}
	old := l.verdict
	l.verdict = l.verdictFor(measured)
	return l.verdict != old
}

func (l *Link) verdictFor(measured bool) Verdict {
	f := &l.failures
	switch {
	case f.looped:
		return Loop
	case f.severalResponders == severalRespondersAfter || (f.severalResponders > 0 && !measured):
		return SeveralResponders
	case !measured && f.lostResponses >= unansweredAfter && f.noFollowUp:
		return NoResponseFollowUp
	case !measured && f.lostResponses >= unansweredAfter:
		return NoResponse
	case !measured && f.unusable > burstExchanges/2:
		return BadResponses
	case !measured:
		return Measuring
	case l.beyondThreshold():
		return OverThreshold
	}
	return Good
}

// Verdict says what, if anything, is wrong with the link.
func (l *Link) Verdict() Verdict { return l.verdict }

// Capable returns the link's part of asCapable.
func (l *Link) Capable() bool { return l.verdict == Good || l.config.AssumeCapable }

// Measurement is what is known of a link.
type Measurement struct {
	MeanLinkDelay ptp.Span
	// Measured is false while MeanLinkDelay is only that of an earlier link.
	Measured bool
	// Settled is true once there have been so many exchanges that some must have met no queue.
	Settled bool
	// Support is the number of exchanges in MeanLinkDelay, and Deviation the standard deviation of one.
	Support   int
	Deviation ptp.Span
}

// Confirmed reports whether no single exchange can have set MeanLinkDelay.
func (m Measurement) Confirmed() bool { return m.Support >= confirmed }

// Measurement returns what is known of the link's delay.
func (l *Link) Measurement() Measurement {
	filter := &l.meanLinkDelay
	return Measurement{
		MeanLinkDelay: filter.value, Measured: filter.measured, Settled: filter.samples >= settledSamples,
		Support: filter.support, Deviation: filter.deviation,
	}
}

// NeighborRateRatio returns the neighbour's rate over our crystal at a crystal time, and whether it is known.
func (l *Link) NeighborRateRatio(at ptp.Time) (ptp.Rate, bool) {
	return l.neighborRateRatio.Mapping().RateAt(at), l.neighborRateRatio.Support() > 1
}

func (l *Link) beyondThreshold() bool {
	delay := l.meanLinkDelay.value
	threshold := l.config.MeanLinkDelayThresh
	if delay < 0 {
		threshold = l.config.NegMeanLinkDelayThresh
	}
	return threshold != 0 && delay.Abs() > threshold.Abs()+l.oneStep.doubt
}

// Status is what a link shows to users besides its Measurement.
type Status struct {
	MeanLinkDelayThresh, Interval ptp.Span
	Exchanges                     uint64
	CMLDS                         bool
}

// Status describes the link.
func (l *Link) Status() Status {
	return Status{MeanLinkDelayThresh: l.config.MeanLinkDelayThresh, Interval: l.timer.Span(), Exchanges: l.exchanges, CMLDS: l.service.cmlds}
}

// Pause is how long a link stops asking once several devices keep answering, as Avnu requires.
const Pause = 5 * time.Minute
