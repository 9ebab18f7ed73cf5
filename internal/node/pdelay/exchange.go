package pdelay

import (
	"gptpd/internal/node/drop"
	"gptpd/ptp"
	"gptpd/servo"
)

// exchange is one peer delay measurement.
type exchange struct {
	open       bool
	sequenceID uint16
	slot       slotPlan
	responder  ptp.PortIdentity
	// The request leaves at t1 and the response arrives at t4, in our crystal time.
	// The neighbour gives t2 and t3, its requestReceiptTimestamp and responseOriginTimestamp.
	t1, t2, t3, t4 ptp.Time

	hasT1, hasT4, hasResponder, hasResponse, hasFollowUp bool
	// oneStep is true if the response gave only the turnaround, which is then t3 with a t2 of zero.
	oneStep bool
	// severalResponders is true if a second response came, and severalClocks if from another device.
	severalResponders, severalClocks bool
	// strayFollowUp is true if a follow-up came that does not belong to the response.
	strayFollowUp, looped, done bool
}

// Result says what a call changed.
type Result struct {
	Drop           drop.Reason
	VerdictChanged bool
	// Measured is true if an exchange was completed, which moved meanLinkDelay by DelayChange.
	Measured    bool
	DelayChange ptp.Span
	// Responded is true if the message was a Pdelay_Resp to our open request.
	Responded bool
	// InSlot is true if the message was a request in a slot, which left SlotLateness after its start.
	InSlot       bool
	SlotLateness ptp.Span
}

// Parent is what Sync has shown of a shared port's parent. Queues spoil the first few exchanges, and Sync has had more samples.
type Parent struct {
	// Time maps our crystal time to the grandmaster's, which runs at CumulativeRate over the parent's.
	Time           *servo.Mapping
	CumulativeRate ptp.Rate
	RateKnown      bool
	// Noise is that of a frame which met no queue.
	Noise ptp.Span
}

// Sent takes the time at which a Pdelay_Req left. parent is nil unless the port is shared.
func (l *Link) Sent(now ptp.Mono, sequenceID uint16, t1 ptp.Time, parent *Parent) Result {
	x := &l.exchange
	if !x.open || x.sequenceID != sequenceID {
		return Result{}
	}
	x.t1 = t1
	x.hasT1 = true
	result := l.complete(now, parent)
	if x.slot.at != ptp.Never {
		result.InSlot = true
		result.SlotLateness = max(t1.Sub(x.slot.start), 0)
	}
	return result
}

// Receive takes a Pdelay_Resp, which arrived at t4 if stamped, or its follow-up. parent is nil unless the port is shared.
func (l *Link) Receive(now ptp.Mono, msg *ptp.Message, t4 ptp.Time, stamped bool, parent *Parent) Result {
	x := &l.exchange
	switch {
	case msg.Port != l.config.Port && l.config.Shared:
		return Result{} // It is for another node on the segment.
	case msg.Port != l.config.Port || !x.open || msg.Sequence != x.sequenceID:
		x.strayFollowUp = x.strayFollowUp || msg.Type == ptp.PdelayRespFollowUp
		return Result{Drop: drop.Unmatched}
	case msg.Source.Clock == l.config.Port.Clock:
		x.looped = true
		return Result{Drop: drop.Loop}
	}
	result := Result{Drop: l.record(msg, t4, stamped)}
	if result.Drop == drop.None {
		result = l.complete(now, parent)
	}
	result.Responded = msg.Type == ptp.PdelayResp
	return result
}

// record adds an answer to the open exchange, or says why not.
func (l *Link) record(msg *ptp.Message, t4 ptp.Time, stamped bool) drop.Reason {
	x := &l.exchange
	if l.config.Shared && msg.Source != l.neighbour {
		return drop.NotFromParent
	}
	other := x.hasResponder && msg.Source != x.responder
	if msg.Type == ptp.PdelayResp && x.hasResponse && (other || l.config.Strict) {
		x.severalResponders = true
		x.severalClocks = x.severalClocks || msg.Source.Clock != x.responder.Clock
		return drop.SeveralResponders
	}
	if other && msg.Type == ptp.PdelayRespFollowUp {
		x.strayFollowUp = true
		return drop.Unmatched
	}
	if other {
		// The follow-up that came first was not this response's.
		x.strayFollowUp = true
		x.hasFollowUp = false
	}
	x.responder = msg.Source
	x.hasResponder = true
	theirs := msg.Timestamp.Add(msg.Correction.Span())
	switch {
	case msg.Type == ptp.PdelayResp && !x.hasResponse:
		x.t2 = theirs
		x.t4 = t4
		x.hasResponse = true
		x.hasT4 = stamped
		x.oneStep = IsOneStep(msg) && !x.hasFollowUp
		if x.oneStep {
			x.t2 = ptp.Time{}
			x.t3 = theirs
			x.hasFollowUp = true
		}
	case msg.Type == ptp.PdelayRespFollowUp && !x.hasFollowUp:
		x.t3 = theirs
		x.hasFollowUp = true
	default:
		return drop.Unmatched
	}
	return drop.None
}

// complete measures the link, if the open exchange now has all four times.
func (l *Link) complete(now ptp.Mono, parent *Parent) Result {
	x := &l.exchange
	whole := x.hasT1 && x.hasT4 && x.hasFollowUp
	if !whole || x.done || x.severalResponders || l.failures.severalResponders > 0 {
		return Result{}
	}
	x.done = true
	l.failures.lostResponses = 0
	l.failures.looped = false

	var result Result
	l.noteResponder(now)
	roundTrip := x.t4.Sub(x.t1)
	turnaround := x.t3.Sub(x.t2)
	if (roundTrip-turnaround).Abs() > 2*maxMeanLinkDelay || turnaround < 0 {
		// The neighbour stepped its clock.
		result.Drop = drop.PdelayOutlier
		l.failures.unusable = min(l.failures.unusable+1, maxRun)
	} else {
		old := l.meanLinkDelay.value
		result.Drop = l.measure(roundTrip, turnaround, parent)
		result.Measured = true
		result.DelayChange = l.meanLinkDelay.value - old
	}
	result.VerdictChanged = l.judge()
	return result
}

// noteResponder starts afresh if another device than before has answered.
func (l *Link) noteResponder(now ptp.Mono) {
	responder := l.exchange.responder
	switch {
	case responder == l.neighbour || l.neighbour == ptp.PortIdentity{}:
	case l.service.cmlds != l.neighbourCMLDS:
		// The cable is the same, but the neighbour's CMLDS has its own identity, and may have its own clock.
		l.neighborRateRatio.Reset(l.path(), 0)
		l.neighbourTime = neighbourTime{}
	default:
		l.changeNeighbour(now, responder)
	}
	l.neighbour = responder
	l.neighbourCMLDS = l.service.cmlds
}

// measure works out neighborRateRatio and meanLinkDelay from a whole exchange.
func (l *Link) measure(roundTrip, turnaround ptp.Span, parent *Parent) drop.Reason {
	if l.exchange.oneStep {
		return l.measureOneStep(roundTrip, turnaround, parent)
	}
	l.oneStep = oneStep{}
	l.exchanges++
	// The middles of the round trip and of the turnaround are the same instant.
	ours := l.exchange.t1.Add(roundTrip / 2)
	theirs := l.exchange.t2.Add(turnaround / 2)
	rateHolds := true
	if parent == nil {
		rateHolds = l.learnRate(ours, theirs)
	}
	rate, known := l.NeighborRateRatio(ours)
	var unqueuedNoise ptp.Span
	if parent != nil {
		unqueuedNoise = parent.Noise
		if l.neighborRateRatio.Support() < confirmed {
			rate = parent.Time.RateAt(ours).Times(parent.CumulativeRate.Inverse())
			known = parent.RateKnown
		}
	}

	delay := (roundTrip.Scale(rate) - turnaround) / 2
	if l.config.Unfiltered {
		l.meanLinkDelay.set(delay)
		return drop.None
	}
	if l.frozen && l.meanLinkDelay.samples > 0 {
		return drop.None
	}
	if l.config.Strict && l.meanLinkDelay.samples == 0 && rate.Abs() > maxRateOffset {
		// A link does not become asCapable without a valid neighborRateRatio.
		known = false
	}
	if !known {
		l.meanLinkDelay.guess(delay)
		l.failures.unusable = min(l.failures.unusable+1, maxRun)
		return drop.None
	}
	l.scatter.add(delay)
	if !rateHolds && l.meanLinkDelay.samples > 0 {
		return drop.PdelayOutlier
	}
	believed := l.meanLinkDelay.add(delay, unqueuedNoise)
	if !believed {
		return drop.PdelayOutlier
	}
	if parent != nil {
		// Behind a switch, only an exchange that met no queue says anything of the rate.
		l.neighborRateRatio.Add(ours, theirs)
	}
	return drop.None
}

// learnRate gives neighborRateRatio a sample, and reports whether the rate can still be relied on.
// A wrong rate spoils the delay by half its error over the turnaround.
func (l *Link) learnRate(ours, theirs ptp.Time) bool {
	support := l.neighborRateRatio.Support()
	verdict := l.neighborRateRatio.Add(ours, theirs)
	if verdict == servo.Jumped && support <= confirmed && !l.config.Unfiltered {
		// The few delays so far rest on a rate that has turned out to be wrong.
		l.meanLinkDelay.restart()
	}
	// A rate that many samples have borne out outlasts a step of the neighbour's clock.
	return verdict == servo.Accepted || verdict == servo.Jumped || support >= burstExchanges
}
