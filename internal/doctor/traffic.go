package doctor

import (
	"errors"
	"slices"
	"time"

	"gptpd/ptp"
)

// Limits that keep an account's memory bounded, however long the capture.
const (
	maxSenders    = 256
	maxResponders = 8
	maxSamples    = 255
)

const (
	typeDelayReq  ptp.Type = 0x1
	typeDelayResp ptp.Type = 0x9

	// jumpLimit is more than a busy capturing host adds to its timestamps.
	jumpLimit = ptp.Span(50 * time.Millisecond)
	// closing is how near the end a message may be and still have its sequel missed.
	closing = 100 * time.Millisecond
)

// traffic is the account of one link, live or captured.
type traffic struct {
	// messages counts PTP messages, of which some are malformed, of PTP version 1, or from senders beyond the limit.
	messages, malformed, version1, crowded int
	timeTriggered                          int
	first, last                            time.Duration
	senders                                []*sender
	message                                ptp.Message
}

type senderKey struct {
	identity ptp.PortIdentity
	address  ptp.MAC
	domain   ptp.Domain
	sdo      ptp.SDO
	overUDP  bool
}

// sender is one port in one domain.
type sender struct {
	senderKey
	local        bool
	destination  ptp.MAC
	tagged       bool
	vlan         uint16
	minorVersion uint8
	streams      [16]stream

	announce     ptp.AnnounceBody
	flags        ptp.Flags
	changes      int // of grandmaster
	intervalAsks bool

	syncs
	requests
	// turnaround is its own, as a responder.
	turnaround samples
}

// stream is one sender's messages of one type.
type stream struct {
	count, lost int
	first, last time.Duration
	sequence    uint16
	declared    ptp.LogInterval
	// gaps holds the recent ones at the declared interval. Timeouts are those that a receiver would not sit out.
	gaps     samples
	timeouts int
	longest  time.Duration
}

// syncs is what a sender's Syncs and Follow_Ups say.
type syncs struct {
	awaited                              bool // the last Sync has had no Follow_Up yet
	unfollowed, oneStep, unflagged, bare int
	flagged                              bool
	// origin is the grandmaster's time at originAt.
	origin   ptp.Time
	originAt time.Duration
	dated    bool
	jumps    int
	jump     ptp.Span
}

// requests is how a sender's Pdelay_Reqs were answered.
type requests struct {
	open                              []response
	responders                        []*sender
	unanswered, contested, unfinished int
	delay                             samples
}

type response struct {
	from     *sender
	at       time.Duration
	receipt  ptp.Time
	finished bool
}

// samples keeps the latest values, and the largest of all.
type samples struct {
	values  []ptp.Span
	count   int
	largest ptp.Span
}

func (s *samples) add(value ptp.Span) {
	if len(s.values) < maxSamples {
		s.values = append(s.values, 0)
	}
	s.values[s.count%maxSamples] = value
	s.count, s.largest = s.count+1, max(s.largest, value)
}

// quantile needs at least one value.
func (s *samples) quantile(q float64) ptp.Span {
	return slices.Sorted(slices.Values(s.values))[int(q*float64(len(s.values)-1)+0.5)]
}

func (t *traffic) add(f *frame) {
	if f.etherType == etherTTEthernet {
		t.timeTriggered++
	}
	payload, overUDP, ok := f.message()
	if !ok {
		return
	}
	if t.messages++; t.messages == 1 {
		t.first, t.last = f.at, f.at
	}
	t.last = max(t.last, f.at)
	m := &t.message
	switch err := m.UnmarshalBinary(payload); {
	case errors.Is(err, ptp.ErrVersion) && payload[1] == 1:
		t.version1++
		return
	case err != nil && !errors.Is(err, ptp.ErrType):
		t.malformed++
		return
	}
	s := t.sender(senderKey{m.Source, f.source, m.Domain, m.SDO, overUDP})
	if s == nil {
		t.crowded++
		return
	}
	s.local, s.tagged, s.vlan, s.minorVersion = f.outgoing, f.tagged, f.vlan, m.MinorVersion
	if s.destination == (ptp.MAC{}) || s.destination == ptp.Multicast() {
		s.destination = f.destination
	}
	if m.Type == ptp.PdelayReq {
		s.closeRequest()
	}
	s.streams[m.Type].add(&m.Header, f.at)
	switch m.Type {
	case ptp.Announce:
		s.addAnnounce(m)
	case ptp.Sync:
		s.addSync(m, f.at)
	case ptp.FollowUp:
		s.addFollowUp(m)
	case ptp.PdelayResp, ptp.PdelayRespFollowUp:
		if requester := t.requester(m); requester != nil {
			requester.addResponse(s, m, f.at)
		}
	case ptp.Signaling:
		s.intervalAsks = s.intervalAsks || m.Request.Present
	default:
	}
}

func (t *traffic) sender(key senderKey) *sender {
	for _, s := range t.senders {
		if s.senderKey == key {
			return s
		}
	}
	if len(t.senders) == maxSenders {
		return nil
	}
	t.senders = append(t.senders, &sender{senderKey: key})
	return t.senders[len(t.senders)-1]
}

// requester finds who has the request open that m answers.
func (t *traffic) requester(m *ptp.Message) *sender {
	for _, s := range t.senders {
		asked := &s.streams[ptp.PdelayReq]
		if s.identity == m.Port && s.domain == m.Domain && s.sdo == m.SDO && asked.count > 0 && asked.sequence == m.Sequence {
			return s
		}
	}
	return nil
}

func (s *stream) add(h *ptp.Header, at time.Duration) {
	const receiptTimeout, restart = 3, 1000
	gap, skipped := at-s.last, h.Sequence-s.sequence-1
	switch {
	case s.count == 0:
		s.first = at
	case h.Interval != s.declared:
		s.gaps = samples{}
	default:
		s.gaps.add(ptp.SpanOf(gap))
		if gap > receiptTimeout*s.declared.Duration() {
			s.timeouts, s.longest = s.timeouts+1, max(s.longest, gap)
		}
	}
	if s.count > 0 && skipped < restart {
		s.lost += int(skipped)
	}
	s.count, s.last, s.sequence, s.declared = s.count+1, at, h.Sequence, h.Interval
}

func (s *sender) addAnnounce(m *ptp.Message) {
	if s.streams[ptp.Announce].count > 1 && m.Announce.Grandmaster.Identity != s.announce.Grandmaster.Identity {
		s.changes++
	}
	s.announce, s.flags = m.Announce, m.Flags
	s.announce.Path = nil // the next message overwrites it
}

func (s *sender) addSync(m *ptp.Message, at time.Duration) {
	if s.awaited {
		s.unfollowed++
	}
	s.flagged = m.Flags&ptp.TwoStep != 0
	// Plain 1588 has no information TLV to tell a one-step Sync by.
	oneStep := m.OneStep() || s.sdo == ptp.SDO1588 && !s.flagged
	if s.awaited = !oneStep; oneStep {
		s.oneStep++
	}
	if m.OneStep() {
		s.addOrigin(m, at)
	}
}

func (s *sender) addFollowUp(m *ptp.Message) {
	if !m.Info.Present {
		s.bare++
	}
	if sync := &s.streams[ptp.Sync]; s.awaited && m.Sequence == sync.sequence {
		s.awaited = false
		if !s.flagged {
			s.unflagged++
		}
		s.addOrigin(m, sync.last)
	}
}

func (s *syncs) addOrigin(m *ptp.Message, at time.Duration) {
	origin, elapsed := m.Timestamp.Add(m.Correction.Span()), ptp.SpanOf(at-s.originAt)
	if jump := origin.Sub(s.origin) - elapsed; s.dated && jump.Abs() > jumpLimit+elapsed.Abs()/1000 {
		if s.jumps++; jump.Abs() > s.jump.Abs() {
			s.jump = jump
		}
	}
	s.origin, s.originAt, s.dated = origin, at, true
}

func (s *sender) addResponse(from *sender, m *ptp.Message, at time.Duration) {
	i := slices.IndexFunc(s.open, func(r response) bool { return r.from == from })
	stamp := m.Timestamp.Add(m.Correction.Span())
	switch {
	case m.Type == ptp.PdelayResp && i < 0 && len(s.open) < maxResponders:
		// A one-step responder of plain 1588 sends no follow-up.
		s.open = append(s.open, response{from, at, stamp, s.sdo == ptp.SDO1588 && m.Flags&ptp.TwoStep == 0})
		if len(s.responders) < maxResponders && !slices.Contains(s.responders, from) {
			s.responders = append(s.responders, from)
		}
	case m.Type == ptp.PdelayRespFollowUp && i >= 0 && !s.open[i].finished:
		r := &s.open[i]
		r.finished = true
		turnaround := stamp.Sub(r.receipt)
		from.turnaround.add(turnaround)
		s.delay.add((ptp.SpanOf(r.at-s.streams[ptp.PdelayReq].last) - turnaround) / 2)
	}
}

// closeRequest judges the last request, which can get no more answers.
func (s *sender) closeRequest() {
	switch {
	case s.streams[ptp.PdelayReq].count == 0:
	case len(s.open) == 0:
		s.unanswered++
	case len(s.open) > 1:
		s.contested++
	case !s.open[0].finished:
		s.unfinished++
	}
	s.open = s.open[:0]
}

// finish judges what is still open, unless the listening may have ended too soon for it.
func (t *traffic) finish() {
	for _, s := range t.senders {
		if len(s.open) > 1 || t.last-s.streams[ptp.PdelayReq].last > closing {
			s.closeRequest()
		}
		if s.awaited && t.last-s.streams[ptp.Sync].last > closing {
			s.unfollowed++
		}
	}
}
