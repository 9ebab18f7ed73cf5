// Package relay passes IEEE 1588's management messages from port to port. It reads no clock and does no I/O.
//
// IEEE 1588 floods requests and replies alike, and relies on passive ports to break loops. A map must also
// cross the links that carry no time, as a second grandmaster is behind one, so the rules here are others:
//   - Only GET is passed on: once, by every other open port, however many ways it came.
//   - A reply is passed on once, by the port that its request came from, and only if there was one.
//   - Each port takes RequestRate requests a second, and spaces out what it sends.
//   - Memory is bounded by those rates, and by maxQueued.
package relay

import (
	"hash/maphash"
	"maps"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/slot"
)

const (
	// RequestRate is for each Origin and second.
	RequestRate = 20
	// RequestBurst is how many may come at once.
	RequestBurst = 40
	// Memory is how long replies can follow their request. It is time enough to earn a whole burst again.
	Memory = 3 * time.Second
	// repeatAfter tells a client that asks again from a copy that took a way of the same length.
	// Each run of pmc starts from sequenceId 0, and lasts at least 100 ms.
	repeatAfter = 90 * time.Millisecond
	// recentReplies is how many replies are remembered at least, to find their copies.
	recentReplies = 4096
)

// Origin is where a message came from: the index of a port, or one of the node's own two.
type Origin int

// The node's own origins have separate limits, as anyone may ask for a map but not everyone may use pmc.
const (
	Client Origin = -1 - iota
	Survey
	ownOrigins = iota
)

// Link is the state of a port. Speed is 0 if it is unknown.
type Link struct {
	Open bool
	// Busy is true while the port's last message still waits, as for a Sync or a guard window.
	Busy  bool
	Speed slot.BitRate
}

// Verdict is what became of a message.
type Verdict uint8

// The verdicts.
const (
	// Ignored is a copy, or a reply that nobody on this side waits for.
	Ignored Verdict = iota
	// Limited is over the rate, or found no room in the queue.
	Limited
	// Passed is a reply that has been queued.
	Passed
	// Request is new, and has been passed on if it may be. The node should answer it, if it is addressed.
	Request
	// Own is a reply to one of the node's own requests.
	Own
)

// Relay is one node's state. It is not safe for concurrent use.
type Relay struct {
	link func(port int) Link
	// paidUntil has, for each Origin, the time by which its requests so far would have come at RequestRate.
	paidUntil []ptp.Mono
	routes    map[Exchange]route
	// replies holds hashes, and olderReplies those from before it was last full.
	// If a reply is forgotten before its copy comes, the count of hops still ends that.
	replies, olderReplies map[uint64]bool
	seed                  maphash.Seed
	queues                []queue
	// queued counts the bytes in all of the queues.
	queued int
	// latest is when the last message was taken.
	latest ptp.Mono
}

// route is the way back to whoever asked.
type route struct {
	from      Origin
	travelled uint8
	at        ptp.Mono
}

// New returns a relay that learns the present state of each port from link.
func New(ports int, link func(port int) Link) *Relay {
	return &Relay{
		link: link, paidUntil: make([]ptp.Mono, ownOrigins+ports), routes: map[Exchange]route{},
		replies: map[uint64]bool{}, seed: maphash.MakeSeed(), queues: make([]queue, ports),
	}
}

// Idle reports whether a new Relay would do just as this one does, so that its memory can be given back.
func (r *Relay) Idle(now ptp.Mono) bool { return r.queued == 0 && now.Sub(r.latest) > Memory }

// Take deals with a message, which it does not keep. Send what Next gives afterwards.
func (r *Relay) Take(now ptp.Mono, from Origin, m Message) Verdict {
	r.latest = now
	switch m.action() {
	case actionGet, actionSet, actionCommand:
		return r.takeRequest(now, from, m)
	case actionResponse:
		return r.takeReply(now, from, m)
	default:
		return Ignored
	}
}

func (r *Relay) takeRequest(now ptp.Mono, from Origin, m Message) Verdict {
	exchange := m.Exchange()
	back := route{from: from, travelled: m.travelled(), at: now}
	if first, known := r.route(now, exchange); known && !back.repeats(first) {
		return Ignored
	}
	if !r.afford(now, from) {
		return Limited
	}
	maps.DeleteFunc(r.routes, func(_ Exchange, old route) bool { return now.Sub(old.at) > Memory })
	r.routes[exchange] = back
	if m.action() != actionGet || m[hopsAt] == 0 {
		return Request
	}
	for port := range r.queues {
		if Origin(port) != from {
			r.pass(port, m)
		}
	}
	return Request
}

// repeats reports whether the client has asked again. A copy that went round a loop has travelled further.
func (next route) repeats(first route) bool {
	return next.from == first.from && next.travelled == first.travelled && next.at.Sub(first.at) >= repeatAfter
}

func (r *Relay) route(now ptp.Mono, exchange Exchange) (route, bool) {
	back, known := r.routes[exchange]
	return back, known && now.Sub(back.at) <= Memory
}

func (r *Relay) afford(now ptp.Mono, from Origin) bool {
	const cost = time.Second / RequestRate
	paid := &r.paidUntil[ownOrigins+from]
	next := max(*paid, now).Add(cost)
	if next.Sub(now) > RequestBurst*cost {
		return false
	}
	*paid = next
	return true
}

func (r *Relay) takeReply(now ptp.Mono, from Origin, m Message) Verdict {
	back, known := r.route(now, m.Exchange())
	// A copy that has too few hops left to get home must not be taken for the one that will.
	if !known || back.from == from || m[hopsAt] <= back.travelled {
		return Ignored
	}
	hash := r.hash(m, back)
	if r.replies[hash] || r.olderReplies[hash] {
		return Ignored
	}
	verdict := Own
	if back.from >= 0 {
		verdict = r.pass(int(back.from), m)
	}
	if verdict != Limited {
		r.remember(hash)
	}
	return verdict
}

func (r *Relay) remember(reply uint64) {
	if len(r.replies) == recentReplies {
		r.olderReplies = r.replies
		r.replies = map[uint64]bool{}
	}
	r.replies[reply] = true
}

// hash covers all of a reply but its hops, and differs each time that its request is repeated.
func (r *Relay) hash(m Message, back route) uint64 {
	var h maphash.Hash
	h.SetSeed(r.seed)
	// Writing to a Hash never fails.
	_, _ = h.Write(wire.DomainNumber.In(m))
	_, _ = h.Write(wire.SourcePortIdentity.In(m))
	_, _ = h.Write(wire.SequenceID.In(m))
	_, _ = h.Write(m[targetAt:startingHopsAt])
	_, _ = h.Write(m[tlvAt:])
	return h.Sum64() + uint64(back.at)
}

// pass queues a message with one hop less.
func (r *Relay) pass(port int, m Message) Verdict {
	m[hopsAt]--
	verdict := r.Send(port, m)
	m[hopsAt]++
	return verdict
}
