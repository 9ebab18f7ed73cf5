package pdelay

import (
	"time"

	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// A new link is measured burstExchanges times at 2^burstSpeedup times the usual
// rate, so that it is usable in a fraction of a second and no one bad exchange sets its delay.
// Behind a switch that goes on until the delay has settled.
const (
	burstExchanges                   = 12
	burstSpeedup     ptp.LogInterval = 3
	minBurstInterval ptp.LogInterval = -6
)

func (l *Link) startBurst(now ptp.Mono) {
	if l.config.Burst {
		l.burst = burstExchanges
		if l.config.Shared {
			l.burst = settledSamples
		}
		l.timer.Next = min(l.timer.Next, now.Add(l.burstInterval().Duration()))
	}
}

func (l *Link) burstInterval() ptp.LogInterval {
	usual := l.timer.Interval
	quick := min(usual, 0) - burstSpeedup
	return min(usual, max(quick, minBurstInterval))
}

// HearRequest notes a Pdelay_Req from the neighbour, which may have been silent or not started until
// now. stranger says that its sender was not heard before. It reports whether NeighbourIs2020 changed.
func (l *Link) HearRequest(now ptp.Mono, request *ptp.Header, stranger bool) bool {
	silent := l.failures.lostResponses > 1 && l.meanLinkDelay.samples == 0
	if silent && !l.woken && l.burst == 0 {
		l.woken = true
		l.startBurst(now)
	}
	if stranger && l.failures.severalClocks == severalRespondersAfter {
		// A switch that flooded the frames while it booted may have begun to run gPTP, which ends the Pause.
		l.timer.Next = min(l.timer.Next, now.Add(l.timer.Period()))
	}
	was2020 := l.service.neighbourIs2020
	l.service.neighbourIs2020 = request.MinorVersion > 0 || request.SDO == ptp.SDOCMLDS
	return l.service.neighbourIs2020 != was2020
}

// RequestInterval obeys the neighbour's wish for another interval.
func (l *Link) RequestInterval(now ptp.Mono, wanted ptp.LogInterval) {
	if l.config.ObeyRequests {
		l.timer.Request(now, wanted, l.config.Interval, 0)
	}
}

// RequestMeasuring obeys the neighbour's computeMeanLinkDelay. While that is false, the link keeps the delay that it has.
func (l *Link) RequestMeasuring(compute bool) { l.frozen = l.config.ObeyRequests && !compute }

// HasTarget reports whether there is anyone to ask. On a shared port only a parent answers.
func (l *Link) HasTarget() bool { return !l.config.Shared || l.neighbour != ptp.PortIdentity{} }

// Deadline returns when Request is next due. syncPeriod is that of the Sync which times the slots, or 0 if none is expected.
func (l *Link) Deadline(syncPeriod time.Duration) ptp.Mono {
	switch {
	case !l.HasTarget() || l.timer.Stopped():
		return ptp.Never
	case l.slot.plan.at != ptp.Never:
		return l.slot.plan.at
	}
	// The timer stands in only when two Syncs have brought no slot.
	return l.timer.Next.Add(2 * syncPeriod)
}

// Request is what a link does at its Deadline.
type Request struct {
	// Result is that of the exchange before.
	Result
	// Message is to be sent if Send is true, no earlier than Launch.
	Send    bool
	Message ptp.Message
	Launch  ptp.Mono
}

// Request closes the last exchange and opens the next. preferCMLDS says that the neighbour is likely to have that.
func (l *Link) Request(now ptp.Mono, preferCMLDS bool) Request {
	request := Request{Result: l.conclude(now)}
	if l.failures.severalClocks == severalRespondersAfter && l.exchange.open {
		l.Abandon()
		l.timer.Next = now.Add(Pause)
		return request
	}
	if l.config.SlowDown && l.burst == 0 && l.meanLinkDelay.samples >= burstExchanges {
		l.timer.Interval = l.config.OperatingInterval
	}
	plan := l.slot.plan
	l.slot.plan = noSlot()
	interval := l.timer.Interval
	if l.burst > 0 {
		interval = l.burstInterval()
	}
	sequenceID := l.fire(now, plan.at != ptp.Never)
	l.exchange = exchange{open: true, sequenceID: sequenceID, slot: plan}

	header := ptp.Header{Type: ptp.PdelayReq, SDO: ptp.SDOGPTP, Domain: l.config.Domain, Sequence: sequenceID, Interval: interval}
	l.chooseService(preferCMLDS)
	if l.service.cmlds {
		header.SDO = ptp.SDOCMLDS
		header.Domain = 0
	}
	request.Send = true
	request.Message.Header = header
	request.Launch = plan.launch
	return request
}

// fire returns the sequenceId of a request that goes now, and times the next.
func (l *Link) fire(now ptp.Mono, inSlot bool) uint16 {
	due := l.timer.Next
	sequenceID := l.timer.Fire(now)
	period := l.timer.Period()
	if l.burst > 0 {
		l.burst--
		period = l.burstInterval().Duration()
		l.timer.Next = now.Add(period)
	}
	if l.config.Shared && !l.config.Slot.Enabled {
		// Without slots, two nodes' requests must not meet in the switch every time.
		jitter := time.Duration(l.random.Int64N(int64(period / 2)))
		l.timer.Next = now.Add(period*3/4 + jitter)
	}
	if inSlot {
		// Sync sets the phase, so the timer keeps only the mean rate.
		l.timer.Next = max(due, now.Add(-period/2)).Add(period)
	}
	return sequenceID
}

// followUpPatience outlasts the igb driver's pause: after losing a transmit timestamp it gives none for up to 17 s.
const followUpPatience = 20 * time.Second

// neighbourPaused reports whether the open exchange lacks only its follow-up, and those have not been missing
// for long. The response shows that the same neighbour is on the same cable, so the measurements still hold.
func (l *Link) neighbourPaused(now ptp.Mono) bool {
	x := &l.exchange
	if l.config.Strict || x.strayFollowUp || l.failures.lostResponses > 1 {
		return false
	}
	return x.hasResponse && x.responder == l.neighbour && l.meanLinkDelay.samples > 0 && now.Sub(l.lastFollowUp) < followUpPatience
}

// conclude takes stock of the open exchange.
func (l *Link) conclude(now ptp.Mono) Result {
	x := &l.exchange
	f := &l.failures
	var result Result
	if !x.open {
		return result
	}
	switch {
	case x.hasResponse && x.hasFollowUp:
		f.lostResponses = 0
		l.woken = false
		l.lastFollowUp = now
	case l.neighbourPaused(now):
		result.Drop = drop.ResponseLost
	default:
		result.Drop = drop.ResponseLost
		f.lostResponses = min(f.lostResponses+1, maxRun)
	}
	f.noFollowUp = x.hasResponse && !x.hasFollowUp
	f.looped = x.looped && !x.hasResponse
	if x.severalResponders {
		f.severalResponders = min(f.severalResponders+1, severalRespondersAfter)
	} else if x.hasResponse {
		f.severalResponders = 0
	}
	if x.severalClocks {
		f.severalClocks = min(f.severalClocks+1, severalRespondersAfter)
	} else if x.hasResponse {
		f.severalClocks = 0
	}
	if f.lostResponses > int(l.config.AllowedLostResponses) && l.meanLinkDelay.samples > 0 {
		// Whoever answers next may be on another cable.
		l.forgetMeasurements()
	}
	result.VerdictChanged = l.judge()
	return result
}
