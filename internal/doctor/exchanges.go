package doctor

import (
	"slices"
	"time"

	"gptpd/ptp"
)

// maxEarly bounds the answers that are kept for a request which the capture may yet show.
const maxEarly = 16

// requests is how a sender's Pdelay_Reqs were answered.
type requests struct {
	open                              []response
	responders                        []*sender
	unanswered, contested, unfinished int
	delay                             samples
}

// response is one responder's Pdelay_Resp and its follow-up, which a capture may hold in either order.
type response struct {
	from            *sender
	at              time.Duration
	receipt, origin ptp.Time
	came, finished  bool
}

// answer is a Pdelay_Resp or its follow-up.
type answer struct {
	ptp.Header
	from      *sender
	requester ptp.PortIdentity
	stamp     ptp.Time
	at        time.Duration
	oneStep   bool
}

func (a *answer) isFor(s *sender) bool {
	asked := &s.streams[ptp.PdelayReq]
	return s.identity == a.requester && s.domain == a.Domain && s.sdo == a.SDO && asked.count > 0 && asked.sequence == a.Sequence
}

func (t *traffic) addAnswer(from *sender, m *ptp.Message, at time.Duration) {
	a := answer{Header: m.Header, from: from, requester: m.Port, stamp: m.Timestamp.Add(m.Correction.Span()), at: at}
	// Some two-step responders leave the flag clear, but they give the time of receipt.
	a.oneStep = m.Type == ptp.PdelayResp && m.Flags&ptp.TwoStep == 0 && (m.SDO == ptp.SDO1588 || m.Timestamp == ptp.Time{})
	if i := slices.IndexFunc(t.senders, a.isFor); i >= 0 {
		t.senders[i].addAnswer(&a)
		return
	}
	if !slices.ContainsFunc(t.senders, func(s *sender) bool { return s.identity == a.requester }) {
		t.unasked++
	}
	if len(t.early) == maxEarly {
		t.early = slices.Delete(t.early, 0, 1)
	}
	t.early = append(t.early, a)
}

// claimEarly gives a request the answers that the capture has before it, as when each direction has its own clock.
func (t *traffic) claimEarly(s *sender) {
	t.early = slices.DeleteFunc(t.early, func(a answer) bool {
		if !a.isFor(s) {
			return false
		}
		s.addAnswer(&a)
		return true
	})
}

// oneWay reports whether ports go on answering one that is never heard, so that a direction is missing.
func (t *traffic) oneWay() bool {
	const exchange = 2 // messages
	return t.unasked > exchange
}

func (s *sender) addAnswer(a *answer) {
	i := slices.IndexFunc(s.open, func(r response) bool { return r.from == a.from })
	if i < 0 {
		if len(s.open) == maxResponders {
			return
		}
		i = len(s.open)
		s.open = append(s.open, response{from: a.from})
	}
	if len(s.responders) < maxResponders && !slices.Contains(s.responders, a.from) {
		s.responders = append(s.responders, a.from)
	}
	r := &s.open[i]
	switch {
	case a.Type == ptp.PdelayResp && !r.came:
		r.came = true
		r.at = a.at
		r.receipt = a.stamp
		if a.oneStep && !r.finished {
			a.from.oneStepAnswers++
			return
		}
	case a.Type == ptp.PdelayRespFollowUp && !r.finished:
		r.finished = true
		r.origin = a.stamp
	default:
		return
	}
	if r.came && r.finished {
		turnaround := r.origin.Sub(r.receipt)
		a.from.turnaround.add(turnaround)
		a.from.twoStepAnswers++
		s.delay.add((ptp.SpanOf(r.at-s.streams[ptp.PdelayReq].last) - turnaround) / 2)
	}
}

// answersInOneStep reports whether the port's Pdelay_Resp carries the turnaround, with no follow-up.
func (s *sender) answersInOneStep() bool { return s.oneStepAnswers > 0 && s.twoStepAnswers == 0 }

// closeRequest judges the last request, which can get no more answers.
func (s *sender) closeRequest() {
	switch {
	case s.streams[ptp.PdelayReq].count == 0:
	case len(s.open) == 0 || len(s.open) == 1 && !s.open[0].came:
		s.unanswered++
	case len(s.open) > 1:
		s.contested++
	case !s.open[0].finished && !s.open[0].from.answersInOneStep():
		s.unfinished++
	}
	s.open = s.open[:0]
}

// partners reports whether either port answers the other, in any domain, which shows that they share a link.
func (t *traffic) partners(a, b ptp.PortIdentity) bool {
	return t.any(func(s *sender) bool {
		return slices.ContainsFunc(s.responders, func(r *sender) bool {
			return s.identity == a && r.identity == b || s.identity == b && r.identity == a
		})
	})
}

// partnered reports whether a port is known to share a link with any other.
func (t *traffic) partnered(port ptp.PortIdentity) bool {
	return t.any(func(s *sender) bool {
		return slices.ContainsFunc(s.responders, func(r *sender) bool { return s.identity == port || r.identity == port })
	})
}
