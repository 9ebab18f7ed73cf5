package pdelay

import (
	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// assumedRateError is how far off a neighbour's rate may be while it is only assumed.
const assumedRateError = 200 * ptp.PPM

// IsOneStep reports whether msg is a Pdelay_Resp that has the turnaround in its correctionField, and
// no follow-up. Some two-step senders leave the flag clear too, but they give a requestReceiptTimestamp.
func IsOneStep(msg *ptp.Message) bool {
	return msg.Type == ptp.PdelayResp && msg.Flags&ptp.TwoStep == 0 && msg.Timestamp == ptp.Time{}
}

// OneStepResponse returns the Pdelay_Resp of a NIC that adds the turnaround by itself. latency is
// the time between the wire and the timestamps, in both directions together.
func OneStepResponse(request *ptp.Message, latency ptp.Span) ptp.Message {
	response := Response(request, ptp.Time{})
	response.Flags = 0
	// The driver may have taken the time of arrival off the field, so any value must go back as it came.
	response.Correction = request.Correction + ptp.CorrectionOf(latency)
	return response
}

// oneStep is what a link knows of a one-step responder. That gives no time of its own, and so no neighborRateRatio.
type oneStep struct {
	// rate is the neighbour's over our crystal. It is taken from Sync if fromSync, and is otherwise assumed.
	rate     ptp.Rate
	fromSync bool
	// confirmed is true once meanLinkDelay rests on a rate from Sync.
	confirmed bool
	// doubt is how much too long or too short the last sample may be for lack of that.
	doubt ptp.Span
}

// SetOneStepRate gives the neighbour's rate over our crystal, for the one-step Pdelay_Resp that is about
// to be received. Unless fromSync is true, the rate only assumes that the neighbour keeps our time.
func (l *Link) SetOneStepRate(rate ptp.Rate, fromSync bool) {
	l.oneStep.rate = rate
	l.oneStep.fromSync = fromSync
}

// measureOneStep works out meanLinkDelay from an exchange with a one-step responder. An assumed rate
// is good enough to make the link asCapable, which it must be before any Sync crosses it.
func (l *Link) measureOneStep(roundTrip, turnaround ptp.Span, parent *Parent) drop.Reason {
	s := &l.oneStep
	l.exchanges++
	l.neighborRateRatio.Reset(l.path(), s.rate)
	if s.fromSync && !s.confirmed {
		s.confirmed = true
		l.meanLinkDelay.restart()
	}
	s.doubt = 0
	if !s.confirmed {
		s.doubt = turnaround * ptp.Span(assumedRateError) / 2
	}

	delay := (roundTrip.Scale(s.rate) - turnaround) / 2
	var unqueuedNoise ptp.Span
	if parent != nil {
		unqueuedNoise = parent.Noise
	}
	l.scatter.add(delay)
	believed := l.meanLinkDelay.add(delay, unqueuedNoise)
	if !believed {
		return drop.PdelayOutlier
	}
	return drop.None
}
