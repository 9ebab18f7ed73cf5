package upstream

import (
	"math/rand/v2"
	"time"

	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

const (
	// A Delay_Req follows a Sync within requestJitter. So soon, an error in the rate hardly
	// shows in the delay, and the jitter keeps the receivers of one grandmaster apart.
	requestJitter = 2 * time.Millisecond
	// A new path is measured after each of its first burstExchanges Syncs, and then as often as the grandmaster allows.
	burstExchanges = 32
	// These limit the logMinDelayReqInterval that is obeyed.
	shortestInterval, longestInterval ptp.LogInterval = -7, 6
)

// endToEnd is IEEE 1588's delay request-response mechanism.
type endToEnd struct {
	pdelay.Path
	random *rand.Rand
	// due is when the next Delay_Req goes, and earliest the first moment at which one may be planned.
	due, earliest ptp.Mono
	interval      ptp.LogInterval
	burst         int
	// unanswered counts the requests since the last response.
	unanswered int

	// The Sync left at t1 and arrived at t2. The request left at t3 and arrived at t4. t2 and t3 are crystal time.
	sequenceID         uint16
	t1, t2, t3, t4     ptp.Time
	open, hasT3, hasT4 bool
}

func (e *endToEnd) restart() {
	e.Restart()
	e.abandon()
	e.earliest = 0
	e.interval = 0
	e.burst = burstExchanges
	e.unanswered = 0
}

func (e *endToEnd) abandon() {
	e.open = false
	e.due = ptp.Never
}

// hearSync plans a request to go with a Sync, if one may be sent.
func (e *endToEnd) hearSync(now ptp.Mono, left, arrived ptp.Time) {
	if e.burst == 0 && now < e.earliest {
		return
	}
	e.open = false
	e.t1 = left
	e.t2 = arrived
	e.due = now.Add(time.Duration(e.random.Int64N(int64(requestJitter))))
}

func (e *endToEnd) request(now ptp.Mono) ptp.Message {
	e.due = ptp.Never
	// The next goes with the Sync that is nearest to the end of the interval.
	e.earliest = now.Add(e.interval.Duration() - 2*requestJitter)
	e.burst = max(e.burst-1, 0)
	e.unanswered = min(e.unanswered+1, burstExchanges)
	e.sequenceID++
	e.open = true
	e.hasT3 = false
	e.hasT4 = false
	return ptp.Message{Header: ptp.Header{Type: wire.DelayReq, Sequence: e.sequenceID, Interval: ptp.IntervalStop}}
}

func (e *endToEnd) sent(sequenceID uint16, t3 ptp.Time) {
	if sequenceID == e.sequenceID {
		e.t3 = t3
		e.hasT3 = true
	}
}

// hearResponse takes a Delay_Resp that is meant for this port, and reports whether it answers the open request.
func (e *endToEnd) hearResponse(response *ptp.Message) bool {
	if !e.open || e.hasT4 || response.Sequence != e.sequenceID {
		return false
	}
	e.t4 = response.Timestamp.Add(-response.Correction.Span())
	e.hasT4 = true
	e.unanswered = 0
	if response.Interval >= shortestInterval && response.Interval <= longestInterval {
		e.interval = response.Interval
	}
	return true
}

// complete returns the delay of the open exchange once it has all four times. rate is the grandmaster's over our crystal.
func (e *endToEnd) complete(rate ptp.Rate) (ptp.Span, bool) {
	if !e.open || !e.hasT3 || !e.hasT4 {
		return 0, false
	}
	e.open = false
	return (e.t4.Sub(e.t1) - e.t3.Sub(e.t2).Scale(rate)) / 2, true
}
