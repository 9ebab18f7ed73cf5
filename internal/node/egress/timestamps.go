package egress

import (
	"slices"
	"time"

	"gptpd/internal/node/autosar"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

const (
	maxAwaited = 16
	// Timestamps count as all lost after lostAfter misses in a row, over at least lostFor.
	lostAfter = 3
	lostFor   = 2 * time.Second
	// maxPause outlasts the igb driver's pause: after losing a timestamp it gives none for up to 17 s.
	maxPause = 20 * time.Second
	// The next event message waits for a timestamp for latencyMargin times the usual latency, and at least minBusy.
	latencyMargin = 4
	minBusy       = time.Millisecond
	// latencyMemory is the number of timestamps over which a late one is forgotten.
	latencyMemory = 16
)

// Key tells a port's event messages apart.
type Key struct {
	Type       ptp.Type
	SDO        ptp.SDO
	Domain     ptp.Domain
	SequenceID uint16
	// Requester is the requestingPortIdentity of a Pdelay_Resp.
	Requester ptp.PortIdentity
}

func keyOf(msg *ptp.Message) Key {
	return Key{Type: msg.Type, SDO: msg.SDO, Domain: msg.Domain, SequenceID: msg.Sequence, Requester: msg.Port}
}

// Request is what goes with a message besides its content.
type Request struct {
	// Upstream is what a Follow_Up's AUTOSAR TLV passes on, or nil.
	Upstream *autosar.Content
	// TLV is an encoded TLV to append to the message, or nil. Enqueue copies it.
	TLV []byte
	// These are what a Pdelay_Resp's sender wants back with the timestamp.
	Receipt    ptp.Time
	Correction ptp.Correction
}

// Context is all that is needed to act on an event message's transmit timestamp.
type Context struct {
	Key
	Request Request
	// Leaves is when the message was meant to leave.
	Leaves       ptp.Mono
	minorVersion uint8
}

// timestamps follows the transmit timestamps that a port waits for.
type timestamps struct {
	// awaited has the oldest first.
	awaited []Context
	// missed counts the misses in a row, of which Expire has reported the first reported.
	missed, reported int
	firstMiss        ptp.Mono
	lost             bool
	// worked is true once a timestamp has come since the link came up.
	worked bool

	// busyUntil is when the next event message may leave even without the last one's timestamp.
	busyUntil ptp.Mono
	// latency is a recent peak of how long a timestamp takes to come back.
	latency time.Duration
}

func (t *timestamps) clear() {
	t.awaited = t.awaited[:0]
	t.busyUntil = 0
}

func (t *timestamps) restart() {
	t.endMisses()
	t.worked = false
	t.latency = max(t.latency, minBusy)
}

func (t *timestamps) endMisses() {
	t.missed = 0
	t.reported = 0
	t.lost = false
}

// TimestampsLost reports whether transmit timestamps have stopped coming back.
func (p *Port) TimestampsLost() bool { return p.timestamps.lost }

// MayBePaused reports whether timestamps that used to come have been missing for no longer than a driver may pause.
func (p *Port) MayBePaused(now ptp.Mono) bool {
	t := &p.timestamps
	return t.worked && t.missed > 0 && now.Sub(t.firstMiss) < maxPause
}

func (p *Port) await(now ptp.Mono, context Context, leaves ptp.Mono) {
	t := &p.timestamps
	if len(t.awaited) == maxAwaited {
		p.miss(now)
	}
	context.Leaves = leaves
	context.minorVersion = p.MinorVersion()
	t.awaited = append(t.awaited, context)
	// A lost timestamp holds up the next message only a little longer than a late one has.
	busy := max(latencyMargin*t.latency, minBusy)
	t.busyUntil = leaves.Add(min(busy, p.config.TxTimeout))
}

// miss gives up on the oldest timestamp.
func (p *Port) miss(now ptp.Mono) {
	t := &p.timestamps
	minorVersion := t.awaited[0].minorVersion
	t.awaited = slices.Delete(t.awaited, 0, 1)
	p.counters.Dropped.Add(drop.TxTimestampLost)
	if t.missed == 0 {
		t.firstMiss = now
	}
	t.missed++
	if t.missed%lostAfter == 0 {
		p.tryOtherVersion(minorVersion)
	}
}

// Misses is what Expire found.
type Misses struct {
	// Run is true if a timestamp has been missed since the last call, after others in a row.
	// A single miss is no reason to set timestamping again, as a PHY then drops those that wait.
	Run bool
	// LostFor is set once, when TimestampsLost turns true, to how long none has come.
	LostFor time.Duration
}

// Expire gives up on overdue timestamps. It needs no timer, as any event will do.
func (p *Port) Expire(now ptp.Mono) Misses {
	t := &p.timestamps
	for len(t.awaited) > 0 && now.Sub(t.awaited[0].Leaves) > p.config.TxTimeout {
		p.miss(now)
	}
	if t.missed == t.reported {
		return Misses{}
	}
	t.reported = t.missed
	misses := Misses{Run: t.missed >= lostAfter}
	if !t.lost && misses.Run && now.Sub(t.firstMiss) >= lostFor {
		t.lost = true
		misses.LostFor = now.Sub(t.firstMiss)
	}
	return misses
}

// Match is a transmit timestamp's message, and what its coming changed.
type Match struct {
	Context
	// Late is true if the timestamp took longer than TxTimeout.
	Late bool
	// Recovered is true if TimestampsLost was true until now.
	Recovered bool
	// FellBack is true, once, if only minor version 0 has turned out to get timestamps.
	FellBack bool
}

// Match finds the message that the kernel echoed with a timestamp. Take frames from Next afterwards.
func (p *Port) Match(now ptp.Mono, echo *ptp.Message) (Match, bool) {
	t := &p.timestamps
	key := keyOf(echo)
	i := slices.IndexFunc(t.awaited, func(c Context) bool { return c.Key == key })
	if i < 0 {
		return Match{}, false
	}
	match := Match{Context: t.awaited[i], Recovered: t.lost}
	if i == len(t.awaited)-1 {
		t.busyUntil = 0
	}
	t.awaited = slices.Delete(t.awaited, i, i+1)
	t.endMisses()
	t.worked = true

	latency := now.Sub(match.Leaves)
	t.latency = max(latency, t.latency-t.latency/latencyMemory)
	match.Late = latency > p.config.TxTimeout
	match.FellBack = p.proveVersion(match.minorVersion)
	return match, true
}
