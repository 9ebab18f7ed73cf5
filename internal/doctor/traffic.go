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
	typeDelayReq   ptp.Type = 0x1
	typeDelayResp  ptp.Type = 0x9
	typeManagement ptp.Type = 0xD

	flagUnicast ptp.Flags = 0x0400

	// jumpLimit is more than a busy capturing host adds to its timestamps.
	jumpLimit = ptp.Span(50 * time.Millisecond)
	// closing is how near the end a message may be and still have its sequel missed.
	closing = 100 * time.Millisecond
	// repeatWindow is how far apart two copies of one frame may be captured.
	repeatWindow = 20 * time.Millisecond
)

// traffic is the account of one link, live or captured.
type traffic struct {
	setUp
	// messages counts PTP messages, of which some are malformed, of PTP version 1, or from senders beyond the limit.
	messages, malformed, version1, crowded int
	// cut counts those that the capture cut short, headless those cut within the header, and repeated those seen twice.
	cut, headless, repeated   int
	cutUnrecorded, cutAnswers bool
	// unasked counts answers to a port that had not been heard, and early holds the last that matched no request.
	unasked int
	early   []answer
	// besideGPTP is true if another interface of the same capture has gPTP.
	besideGPTP    bool
	timeTriggered int
	first, last   time.Duration
	senders       []*sender
	message       ptp.Message
}

type senderKey struct {
	identity  ptp.PortIdentity
	address   ptp.MAC
	domain    ptp.Domain
	sdo       ptp.SDO
	transport transport
}

// sender is one port in one domain.
type sender struct {
	senderKey
	local bool
	// multicast is true if any of its messages lacked the unicast flag.
	multicast    bool
	destination  ptp.MAC
	tagged       bool
	vlan         uint16
	minorVersion uint8
	streams      [16]stream

	// announced is true once announce is known.
	announced    bool
	announce     ptp.AnnounceBody
	flags        ptp.Flags
	changes      int // of grandmaster
	intervalAsks bool

	syncs
	requests
	// turnaround is its own, as a responder.
	turnaround                     samples
	oneStepAnswers, twoStepAnswers int
}

// stream is one sender's messages of one type.
type stream struct {
	count, lost int
	first, last time.Duration
	sequence    uint16
	requester   ptp.PortIdentity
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
	// flagged and mayBeOneStep describe the last Sync.
	flagged, mayBeOneStep bool
	// overtaken is true after a Follow_Up that came before its Sync, and overtakenBy is its number.
	overtaken   bool
	overtakenBy uint16
	// origin is the grandmaster's time at originAt.
	origin   ptp.Time
	originAt time.Duration
	dated    bool
	jumps    int
	jump     ptp.Span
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
	payload, over, ok := f.message()
	if !ok {
		return
	}
	t.messages++
	if t.messages == 1 {
		t.first, t.last = f.at, f.at
	}
	t.last = max(t.last, f.at)
	m, whole := t.decode(payload, f)
	if m == nil {
		return
	}
	s := t.sender(senderKey{m.Source, f.source, m.Domain, m.SDO, over})
	if s == nil {
		t.crowded++
		return
	}
	if s.streams[m.Type].repeats(m, f.at) {
		t.repeated++
		return
	}
	s.addFraming(f, m)
	if m.Type == ptp.PdelayReq {
		s.closeRequest()
	}
	s.streams[m.Type].add(m, f.at)
	t.addBody(s, m, f.at, whole)
}

// decode returns nil for a message that is of no use. One that the capture cut short is filled up with zeros.
func (t *traffic) decode(payload []byte, f *frame) (m *ptp.Message, whole bool) {
	m = &t.message
	err := m.UnmarshalBinary(payload)
	if errors.Is(err, ptp.ErrTruncated) && (f.cut || f.longest) {
		t.cut++
		t.cutUnrecorded = t.cutUnrecorded || !f.cut
		if len(payload) < headerSize {
			t.headless++
			return nil, false
		}
		var filled [longestBody]byte
		copy(filled[:], payload[:headerSize])
		wire.PutUint16(filled[2:], longestBody)
		if m.UnmarshalBinary(filled[:]) == nil {
			return m, false
		}
	}
	switch {
	case errors.Is(err, ptp.ErrVersion) && payload[1] == 1:
		t.version1++
		return nil, false
	case err != nil && !errors.Is(err, ptp.ErrType):
		t.malformed++
		return nil, false
	}
	return m, true
}

func (s *sender) addFraming(f *frame, m *ptp.Message) {
	s.local = f.outgoing
	s.multicast = s.multicast || m.Flags&flagUnicast == 0
	s.tagged = f.tagged
	s.vlan = f.vlan
	s.minorVersion = m.MinorVersion
	if s.destination == (ptp.MAC{}) || s.destination == ptp.Multicast() {
		s.destination = f.destination
	}
}

func (t *traffic) addBody(s *sender, m *ptp.Message, at time.Duration, whole bool) {
	switch m.Type {
	case ptp.Announce:
		s.addAnnounce(m, whole)
	case ptp.Sync:
		s.addSync(m, at, whole)
	case ptp.FollowUp:
		s.addFollowUp(m, whole)
	case ptp.PdelayReq:
		t.claimEarly(s)
	case ptp.PdelayResp, ptp.PdelayRespFollowUp:
		if whole {
			t.addAnswer(s, m, at)
		} else {
			t.cutAnswers = true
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

// repeats reports whether m is the last message again, as a mirror port or a capture on stacked interfaces shows it.
func (s *stream) repeats(m *ptp.Message, at time.Duration) bool {
	return s.count > 0 && m.Sequence == s.sequence && m.Port == s.requester && (at-s.last).Abs() < repeatWindow
}

func (s *stream) add(h *ptp.Message, at time.Duration) {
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
	s.count++
	s.last = at
	s.sequence = h.Sequence
	s.requester = h.Port
	s.declared = h.Interval
}

func (s *sender) addAnnounce(m *ptp.Message, whole bool) {
	s.flags = m.Flags
	if !whole {
		return
	}
	if s.announced && m.Announce.Grandmaster.Identity != s.announce.Grandmaster.Identity {
		s.changes++
	}
	s.announced = true
	s.announce = m.Announce
	s.announce.Path = nil // the next message overwrites it
}

func (s *sender) addSync(m *ptp.Message, at time.Duration, whole bool) {
	s.closeSync()
	s.flagged = m.Flags&ptp.TwoStep != 0
	switch {
	case m.OneStep():
		s.oneStep++
		s.addOrigin(m, at)
	case s.overtaken && s.overtakenBy == m.Sequence:
		// Switch drivers hold a Sync back while they fetch its timestamp.
	default:
		s.awaited = true
		s.mayBeOneStep = !s.flagged && (!whole || s.sdo == ptp.SDO1588 || m.BareOneStep())
	}
	s.overtaken = false
}

// closeSync judges the last Sync, which can get no Follow_Up any more.
func (s *syncs) closeSync() {
	switch {
	case !s.awaited:
	case s.mayBeOneStep:
		s.oneStep++
	default:
		s.unfollowed++
	}
	s.awaited = false
}

func (s *sender) addFollowUp(m *ptp.Message, whole bool) {
	if whole && !m.Info.Present {
		s.bare++
	}
	sync := &s.streams[ptp.Sync]
	if !s.awaited || m.Sequence != sync.sequence {
		s.overtaken = true
		s.overtakenBy = m.Sequence
		return
	}
	s.awaited = false
	if !s.flagged {
		s.unflagged++
	}
	if whole {
		s.addOrigin(m, sync.last)
	}
}

func (s *syncs) addOrigin(m *ptp.Message, at time.Duration) {
	origin, elapsed := m.Timestamp.Add(m.Correction.Span()), ptp.SpanOf(at-s.originAt)
	if jump := origin.Sub(s.origin) - elapsed; s.dated && jump.Abs() > jumpLimit+elapsed.Abs()/1000 {
		s.jumps++
		if jump.Abs() > s.jump.Abs() {
			s.jump = jump
		}
	}
	s.origin = origin
	s.originAt = at
	s.dated = true
}

// finish judges what is still open, unless the listening may have ended too soon for it.
func (t *traffic) finish() {
	for _, s := range t.senders {
		if len(s.open) > 1 || t.last-s.streams[ptp.PdelayReq].last > closing {
			s.closeRequest()
		}
		if t.last-s.streams[ptp.Sync].last > closing {
			s.closeSync()
		}
	}
}
