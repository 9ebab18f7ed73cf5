package auth

import (
	"maps"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

const (
	// maxStreams is enough for every message type of a full shared segment, in several domains.
	maxStreams = 2048
	// A stream is silent once silentAfter of its intervals have brought nothing.
	silentAfter = 2
	// usualInterval stands in where a message states no interval, and limits that of a request.
	usualInterval = time.Second
	// forgetAfter outlasts the time for which a link stays asCapable without a Pdelay_Resp.
	forgetAfter = 15 * time.Second
	// Signaling is silent most of the time, so its last recentSignaling sequenceIds are refused for signalingMemory.
	recentSignaling = 256
	signalingMemory = time.Minute
)

// streamKey names the messages that one sender numbers with one counter.
type streamKey struct {
	source ptp.PortIdentity
	kind   ptp.Type
	sdo    ptp.SDO
	domain ptp.Domain
}

// stream is the last message that was admitted under a streamKey.
type stream struct {
	sequenceID uint16
	at         ptp.Mono
	interval   time.Duration
}

// replayFilter admits each stream's messages only in the order of their sequenceIds.
//
// A sender that restarts numbers its messages afresh, and nothing in them tells that from a
// recording. So a stream may start over only once it has fallen silent. One that carries time
// must also wait for the neighbour to answer a new Pdelay_Req, which a recording cannot do.
type replayFilter struct {
	identity ptp.PortIdentity
	streams  map[streamKey]stream
	// request is the sequenceId of our last Pdelay_Req, while requestOpen.
	request     uint16
	requestOpen bool
	// answeredAt is when one was last answered, if answered.
	answeredAt ptp.Mono
	answered   bool
	// nextSweep limits how often a full table is searched.
	nextSweep ptp.Mono
}

func (f *replayFilter) restart() {
	clear(f.streams)
	f.requestOpen = false
	f.answered = false
}

func (f *replayFilter) sent(message []byte) {
	if header := wire.Header(message); header.Type == ptp.PdelayReq {
		f.request = header.Sequence
		f.requestOpen = true
	}
}

// admit reports whether an authentic message is in turn, and if so remembers it.
func (f *replayFilter) admit(now ptp.Mono, message []byte, window uint16) bool {
	if window == 0 {
		return true
	}
	header := wire.Header(message)
	if header.Type == wire.Management {
		return true // These are passed on with their senders' numbers, and change nothing.
	}
	requester, isResponse := wire.Requester(message)
	if isResponse && requester != f.identity {
		return true // Nothing acts on an answer to another port.
	}
	answers := header.Type == ptp.PdelayResp && f.requestOpen && header.Sequence == f.request
	if answers {
		f.requestOpen = false
		f.answered = true
		f.answeredAt = now
	}

	key := streamKey{source: header.Source, kind: header.Type, sdo: header.SDO, domain: header.Domain}
	last, known := f.streams[key]
	if !known && !f.makeRoom(now) {
		return false
	}
	inTurn := !known || last.leadsTo(now, header.Sequence, window) || f.mayStartOver(now, &header, last)
	// The responses to our latest request are in turn however many were lost before them.
	current := isResponse && header.Sequence == f.request && header.Sequence != last.sequenceID
	if !inTurn && !current {
		return false
	}
	f.streams[key] = stream{sequenceID: header.Sequence, at: now, interval: intervalOf(&header)}
	return true
}

// leadsTo widens the window by the messages that may have been lost since the last.
func (s stream) leadsTo(now ptp.Mono, sequenceID, window uint16) bool {
	ahead := int64(int16(sequenceID - s.sequenceID))
	missed := int64(now.Sub(s.at) / s.interval)
	return ahead > 0 && ahead <= int64(window)+missed
}

func (f *replayFilter) mayStartOver(now ptp.Mono, header *ptp.Header, last stream) bool {
	silentFrom := last.at.Add(silentAfter * last.interval)
	switch {
	case now <= silentFrom:
		return false
	case header.Type == ptp.Signaling && last.sequenceID-header.Sequence < recentSignaling:
		return now.Sub(last.at) > signalingMemory
	case !carriesTime(header.Type) || !f.answered:
		return true
	}
	return f.answeredAt > silentFrom || now.Sub(silentFrom) > forgetAfter
}

// makeRoom reports whether the table can take one more stream.
func (f *replayFilter) makeRoom(now ptp.Mono) bool {
	if len(f.streams) >= maxStreams && now >= f.nextSweep {
		f.nextSweep = now.Add(time.Second)
		maps.DeleteFunc(f.streams, func(_ streamKey, s stream) bool {
			return now.Sub(s.at) > silentAfter*s.interval+forgetAfter
		})
	}
	return len(f.streams) < maxStreams
}

func carriesTime(kind ptp.Type) bool {
	return kind == ptp.Sync || kind == ptp.FollowUp || kind == ptp.Announce
}

func intervalOf(header *ptp.Header) time.Duration {
	switch {
	case header.Interval == ptp.IntervalStop:
		return usualInterval
	case carriesTime(header.Type):
		return header.Interval.Duration()
	}
	return min(header.Interval.Duration(), usualInterval)
}
