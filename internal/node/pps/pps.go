// Package pps makes a receiver's pulse per second into an estimate of TAI. It is
// given edges and reports of the time of day, both placed in crystal time, and
// sees no clock, port or domain.
//
// Invariants:
//   - The pulses alone set the estimate's phase. Reports only say which second a pulse marks.
//   - Once the seconds have their numbers, they are counted. No single report changes the count.
//   - The edge and the count stay open to evidence. While any speaks against them, the time is offered with its Doubt.
package pps

import (
	"math"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	second ptp.Span = 1e9
	// pulseNoise is a low first guess at a pulse's standard deviation.
	pulseNoise ptp.Span = 10
	// captureRange is how far from a whole second an edge may be and still be offered to the filter.
	captureRange ptp.Span = 1e6
	// After a slip it is wider by slipDeviations of that, but stays short of any usual pulse's trailing edge.
	slipDeviations           = 5
	maxCaptureRange ptp.Span = 20e6
	// pulseTimeout rides out two missing pulses, on a driver that delivers the third late.
	pulseTimeout = 3500 * time.Millisecond
	// reportTimeout is how long pulses are used with no word that the receiver has a fix.
	reportTimeout = 10 * time.Second
	// usualWidth is that of most receivers' pulses.
	usualWidth = 100 * time.Millisecond
	// confirmed is the number of pulses from which no single one can have misled the estimate.
	confirmed = 3
	// mature is the number of pulses after which the estimate is worth defending by the step policy.
	mature = 8
)

// Config is an input's settings.
type Config struct {
	// Interface, Pin, Channel and TimeOfDay are for the driver. Here they only name the input.
	Interface    string
	Pin, Channel int
	TimeOfDay    string
	// CableDelay is how late a pulse reaches the pin, and Accuracy how far from true time the receiver may put it.
	CableDelay, Accuracy ptp.Span
	// PulseWidth tells a pulse's first edge from its second, if the driver stamps both.
	PulseWidth time.Duration
	// SentenceDelay is the least time by which a receiver's sentence follows the pulse that it names.
	SentenceDelay time.Duration
}

// SystemClock is the TimeOfDay that is read from the system clock, and not from a receiver.
const SystemClock = "system"

// DefaultConfig returns the settings of an input that is given none.
func DefaultConfig() Config {
	return Config{TimeOfDay: SystemClock, Accuracy: 100, PulseWidth: usualWidth}
}

// Input is one receiver's pulses.
type Input struct {
	config Config
	// estimate maps crystal time to TAI. Until the labels have a verdict, it is off by some whole seconds.
	estimate *servo.Estimate
	// tracking is true once a train of pulses has been found.
	tracking bool
	driver   driver
	edges    edges
	partner  partner
	labels   labels
	witness  witness
	calendar calendar

	// lastPulse is when a pulse was last used. It had reached the pin at pulseAt, and marked lastSecond.
	lastPulse, pulseAt ptp.Mono
	lastSecond         int64
	// lastAt is the crystal time of the edge that was used, and stoodIn is true if that was the trailing one.
	lastAt  ptp.Time
	stoodIn bool
	// slipped is the standard deviation of any slip of crystal time since then.
	slipped ptp.Span
	// lastEdge is when any edge last came, and lastReport when the time of day did.
	lastEdge, lastReport ptp.Mono
	noFix                bool
	rolledOver           bool
	// pinProblem and sourceProblem say why the pin, or the source of the time of day, cannot be read.
	pinProblem, sourceProblem string

	// pairing is that of the last edge.
	pairing ptp.Span
	// dispute is how far from the estimate a pulse was that came at the crystal time disputedAt, if the filter has used none since.
	dispute    ptp.Span
	disputedAt ptp.Time

	offset ptp.Span
	pulses uint64
	faults [faultCount]uint64
	told   told
}

// longAgo stands for the time of what has never happened.
const longAgo ptp.Mono = math.MinInt64 / 2

// New returns an input that has seen nothing. utcOffset serves until a leap table or the kernel gives one.
func New(config Config, utcOffset int16) *Input {
	return &Input{
		config: config, estimate: servo.NewEstimate(servo.Path{Noise: pulseNoise}), calendar: newCalendar(utcOffset),
		lastPulse: longAgo, lastEdge: longAgo, lastReport: longAgo, witness: witness{heardAt: longAgo},
	}
}

// Config returns the input's settings.
func (in *Input) Config() *Config { return &in.config }

// Estimate returns the mapping from crystal time to TAI, which means something only while the input is Usable.
func (in *Input) Estimate() *servo.Estimate { return in.estimate }

// Usable reports whether a clock may follow the input, though its time may be in Doubt.
func (in *Input) Usable(now ptp.Mono) bool { return in.lack(now) == reasonNone }

// Mature reports whether the estimate rests on enough pulses to be defended.
func (in *Input) Mature() bool { return in.estimate.Support() >= mature && in.Doubt() == 0 }

// Doubt returns how far off the estimate is if it has the wrong edge or the wrong second, or 0 if nothing says that it has.
func (in *Input) Doubt() ptp.Span {
	_, edge := in.edgeDoubt()
	return edge + in.countDoubt() + in.witness.objection.Abs()
}

// Disputed reports whether the last pulse that was due has been rejected.
func (in *Input) Disputed() bool { return in.dispute != 0 }

// Budget limits the error of the estimate, its own bound aside. ripple is what the steps of the clock's rate add.
func (in *Input) Budget(ripple ptp.Span) budget.Budget {
	b := budget.Budget{Origin: budget.Live}
	b.Here[budget.Source] = in.config.Accuracy + in.Doubt()
	b.Here[budget.Hardware] = in.pairing + ripple
	if in.Disputed() {
		// The filter waits for more such pulses, but the bound must not. This one may have shown a step, or a rate.
		const rateMargin = 2
		b.From = in.disputedAt
		b.Here[budget.Rejected] = in.dispute
		b.Growth[budget.Rejected] = ptp.Rate(rateMargin * in.dispute / second)
	}
	return b
}

// Timescale describes the input's time at a crystal time.
func (in *Input) Timescale(at ptp.Time) status.Timescale {
	const sourceGNSS = 0x20
	scale := status.Timescale{TAI: true, UTCOffsetValid: true, TimeTraceable: in.Doubt() == 0, FrequencyTraceable: true, Source: sourceGNSS}
	// The allowance keeps noise from leaving a leap second to the next pulse.
	tai := in.estimate.Mapping().At(at).Add(captureRange)
	scale.UTCOffset, scale.Leap = in.calendar.atTAI(tai.Nanoseconds() / int64(time.Second))
	return scale
}

// SetPin says how the pin stands.
func (in *Input) SetPin(pin Pin) {
	in.pinProblem = pin.Problem
	if pin.Problem == "" {
		in.driver.stamps = pin.Stamps
	}
}

// SetLeaps replaces the table of leap seconds.
func (in *Input) SetLeaps(table LeapTable) { in.calendar.setTable(table) }

// Restart forgets all that was measured, as the node has another crystal.
func (in *Input) Restart() {
	in.tracking = false
	in.lastPulse = longAgo
	in.edges.clear()
	in.labels = labels{}
	in.witness = witness{heardAt: longAgo}
}

// Slip says that crystal time may have slipped, with that standard deviation, as when a step loses some time.
func (in *Input) Slip(deviation ptp.Span) {
	in.estimate.Loosen(deviation)
	in.slipped += deviation
	in.edges.clear()
}

// Unreadable counts an edge that could not be placed in crystal time.
func (in *Input) Unreadable() { in.faults[faultUnreadable]++ }

// Edge is one edge on the pin.
type Edge struct {
	// At is when it came, in crystal time, and NodeTime what the node's time was then.
	At, NodeTime ptp.Time
	// Age is how long ago that was.
	Age time.Duration
	// Pairing is what the pin's being on another clock than the node's crystal adds to the error.
	Pairing ptp.Span
}

// Edge takes an edge, and reports whether it went into the estimate.
func (in *Input) Edge(now ptp.Mono, edge Edge) bool {
	at := edge.At
	in.lastEdge = now
	in.pairing = edge.Pairing
	in.driver.deliver(now, edge.Age)
	// Without a fix a receiver may go on pulsing from its own crystal.
	if in.noFix || (in.labels.known && now.Sub(in.lastReport) > reportTimeout) {
		in.edges.clear()
		return false
	}
	fresh := in.edges.add(at)
	used := in.tracking && in.track(at)
	if !used && fresh && now.Sub(in.lastPulse) > pulseTimeout {
		used = in.acquire(at)
	}
	if in.tracking {
		in.reviewEdge()
	}
	if !used {
		return false
	}
	in.lastPulse = now
	in.pulseAt = in.driver.edgeAt
	in.slipped = 0
	in.dispute = 0
	in.pulses++
	if in.labels.known {
		in.offset = edge.NodeTime.Sub(in.LastPulse())
	}
	return true
}

// LastPulse returns the true time at which the last edge that was used reached the pin.
func (in *Input) LastPulse() ptp.Time {
	if in.stoodIn {
		return in.arrival(in.lastSecond).Add(in.partner.width)
	}
	return in.arrival(in.lastSecond)
}

// Offset returns the node's time minus that of the last pulse.
func (in *Input) Offset() ptp.Span { return in.offset }

// arrival returns the time at which the pulse that marks a second reaches the pin.
func (in *Input) arrival(number int64) ptp.Time {
	return ptp.TimeOf(number * int64(time.Second)).Add(in.config.CableDelay)
}

// nearestSecond returns the second whose pulse is due nearest to a crystal time, and how long after that pulse the time is.
func (in *Input) nearestSecond(at ptp.Time) (number int64, after ptp.Span) {
	estimated := in.estimate.Mapping().At(at)
	number = floorDiv(estimated.Add(second/2-in.config.CableDelay).Nanoseconds(), int64(time.Second))
	return number, estimated.Sub(in.arrival(number))
}

// track judges an edge against the estimate, and adds it if it is the pulse that is due.
func (in *Input) track(at ptp.Time) bool {
	number, after := in.nearestSecond(at)
	if in.partner.isTrailing(after) {
		return in.trackTrailing(at)
	}
	due := after.Abs() <= min(captureRange+slipDeviations*in.slipped, maxCaptureRange)
	// A second edge that is due is the end of a very short pulse, or ringing.
	again := due && number == in.lastSecond
	if due && !again && in.use(at, number, false) {
		in.partner.confirm(number)
		return true
	}
	if due && !again {
		in.dispute = after.Abs()
		in.disputedAt = at
	}
	if !again {
		in.faults[faultFalsePulse]++
	}
	in.partner.sight(sighting{second: number, after: after, paired: number == in.lastSecond})
	return false
}

// trackTrailing takes the end of a pulse. A driver that polls may have lost the start, and the end then stands in for it.
func (in *Input) trackTrailing(at ptp.Time) bool {
	number, _ := in.nearestSecond(at.Add(-in.partner.width))
	switch {
	case number != in.lastSecond:
		return in.driver.polls() && in.use(at, number, true)
	case !in.stoodIn:
		mapping := in.estimate.Mapping()
		in.partner.measure(mapping.At(at).Sub(mapping.At(in.lastAt)))
	}
	return false
}

// use offers the filter one edge of the pulse that marks a second.
func (in *Input) use(at ptp.Time, number int64, trailing bool) bool {
	arrival := in.arrival(number)
	if trailing {
		arrival = arrival.Add(in.partner.width)
	}
	if verdict := in.estimate.Add(at, arrival); verdict != servo.Accepted && verdict != servo.Jumped {
		return false
	}
	in.faults[faultMissingPulse] += uint64(max(number-in.lastSecond-1, 0))
	in.lastSecond = number
	in.lastAt = at
	in.stoodIn = trailing
	return true
}

// acquire starts the estimate afresh if the newest edge ends a train of pulses.
func (in *Input) acquire(at ptp.Time) bool {
	train, found := in.edges.findTrain()
	if !found || !in.admit(&train) {
		return false
	}
	// The count of seconds carries over if the old estimate still shows which second this is.
	var number int64
	if in.tracking {
		var after ptp.Span
		number, after = in.nearestSecond(at)
		if after.Abs()+in.estimate.Mapping().Bound(at) > second/4 {
			in.labels.forget()
			in.witness.forget()
		}
	}
	in.estimate.Reset(servo.Path{Noise: pulseNoise}, train.rate)
	for i, pulse := range train.pulses {
		in.estimate.Add(pulse, in.arrival(number+int64(i-len(train.pulses)+1)))
	}
	in.partner.restart(train.gap)
	in.tracking = true
	in.lastSecond = number
	in.lastAt = at
	in.stoodIn = false
	if !in.labels.known {
		in.label()
	}
	return true
}

func floorDiv(a, b int64) int64 {
	if a < 0 {
		return (a - b + 1) / b
	}
	return a / b
}
