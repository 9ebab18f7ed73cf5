package egress

import (
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/slot"
)

const (
	// frameOverhead is the header, tag, checksum, preamble and gap around a payload.
	frameOverhead slot.Bytes = 42
	// A frame waits for the guard window for patienceCycles, and at least minPatience.
	patienceCycles = 8
	minPatience    = 50 * time.Millisecond
	// handoverMemory is the number of frames over which a slow handover is forgotten.
	handoverMemory = 64
)

// NetworkTime places the guard window on the monotonic clock.
type NetworkTime struct {
	// Crystal maps monotonic time to crystal time, and Network that to the network's.
	Crystal, Network servo.Mapping
	Bound            ptp.Span
}

func (t *NetworkTime) crystalAt(at ptp.Mono) ptp.Time { return t.Crystal.At(ptp.TimeOf(int64(at))) }

// guard is what a port knows of its own timing against the guard window.
type guard struct {
	// wireFree is when the frames already handed over will have left.
	wireFree ptp.Mono
	// handover is a recent peak of how long a frame takes to reach the wire.
	handover time.Duration
}

// GuardPatience returns how long a frame waits for a guard window. A host that
// is too slow ever to hit the window must still keep time.
func GuardPatience(window slot.Window) time.Duration {
	if window.Cycle == 0 {
		return 0
	}
	return max(patienceCycles*window.Cycle, minPatience)
}

// wireFreeAfter returns when the wire will be free again if payload is handed over to leave at leaves.
func (p *Port) wireFreeAfter(leaves ptp.Mono, payload []byte) ptp.Mono {
	start := max(leaves, p.guard.wireFree)
	if p.config.Speed == 0 {
		return start
	}
	size := slot.Bytes(len(payload)) + frameOverhead
	return start.Add(p.config.Speed.Transmit(size).Duration())
}

// scheduleInWindow returns when to hand a message over so that it fits in the guard window.
func (p *Port) scheduleInWindow(now ptp.Mono, message *queued, network *NetworkTime) ptp.Mono {
	// Keeping time is worth a frame outside the window, and management is not.
	impatient := message.context.Type != wire.Management && now.Sub(max(message.since, message.launch)) >= GuardPatience(p.config.Guard)
	if network == nil || impatient {
		return now
	}
	leaves := p.soonest(now, message)
	busy := p.wireFreeAfter(leaves, message.payload).Sub(leaves)
	return now.Add(p.guardWait(message.context.Type, leaves, busy, network))
}

// guardWait returns how long to put off a frame that would occupy the wire for busy from leaves on.
func (p *Port) guardWait(kind ptp.Type, leaves ptp.Mono, busy time.Duration, network *NetworkTime) time.Duration {
	// The frame keeps clear of both edges by what the clocks may be off, and of the end by the host's own delay too.
	window := p.config.Guard
	edge := min(window.Length/8, time.Microsecond+network.Bound.Duration())
	tail := min(busy, window.Length/2) + min(p.guard.handover*3/2, window.Length/2)
	window.Length -= 2*edge + min(tail, window.Length*5/8)
	at := network.Network.At(network.crystalAt(leaves.Add(-edge)))
	if p.config.AlternateCycles {
		return alternateWait(kind, window, at)
	}
	return window.Wait(at)
}

// alternateWait gives the odd cycles to the peer delay exchange and the even ones to Sync, so
// that a window need hold only one of the two. A message that completes another follows it at once.
func alternateWait(kind ptp.Type, window slot.Window, at ptp.Time) time.Duration {
	even := slot.Window{Cycle: 2 * window.Cycle, Length: window.Length}
	switch kind {
	case ptp.FollowUp, ptp.PdelayResp, ptp.PdelayRespFollowUp:
		return window.Wait(at)
	case ptp.PdelayReq:
		return even.Wait(at.Add(ptp.SpanOf(window.Cycle)))
	default:
		return even.Wait(at)
	}
}

// CheckGuard holds the crystal time at which a message really left against the guard window.
func (p *Port) CheckGuard(sent *Context, left ptp.Time, network *NetworkTime) {
	if network == nil {
		return
	}
	handover := left.Sub(network.crystalAt(sent.Leaves)).Duration()
	p.guard.handover = max(handover, p.guard.handover-p.guard.handover/handoverMemory)
	if p.config.Guard.Wait(network.Network.At(left)) > 0 {
		p.counters.GuardMisses++
	}
}
