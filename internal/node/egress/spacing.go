package egress

import (
	"slices"
	"time"

	"gptpd/ptp"
)

// Some NICs have one latch for received timestamps, which stays busy for up to
// 2 ms. An event message that arrives meanwhile gets no timestamp.
const (
	// fullGap is the time from one event message to the next, if the link's traffic allows.
	fullGap = 2500 * time.Microsecond
	// A message that is less than one part in gapSlack of the gap early does not wait. A bridge
	// then relays Syncs that its parent has spaced, whatever their jitter, without a timer.
	gapSlack = 8
	// The gaps take up at most one part in loadLimit of the time.
	loadLimit = 3
	// maxSpacedCycle is the longest guard cycle for which a gap may put a message off to the next window.
	maxSpacedCycle = 10 * time.Millisecond
	// Otherwise a gap takes at most one part in windowParts of the window.
	windowParts = 8
	// maxDeferral is the longest that a Pdelay_Req waits for a quiet moment.
	maxDeferral = maxWait / 2

	// maxStreams bounds the memory that a neighbour with many domains can take.
	maxStreams = 64
	// A stream has ended after this many periods of silence.
	streamTimeout = 3
)

// streamID names a periodic event message on the link.
type streamID struct {
	incoming bool
	kind     ptp.Type
	domain   ptp.Domain
}

// stream says when a periodic event message was last seen, and so when the next is expected.
type stream struct {
	streamID
	last   ptp.Mono
	period time.Duration
}

func (s *stream) ended(now ptp.Mono) bool { return now.Sub(s.last) > streamTimeout*s.period }

// spacing is what a port knows of the event messages on its link.
type spacing struct {
	streams []stream
	// These are when the last event message left, the last Sync left, and the last event message came.
	lastSent, lastSync, lastHeard ptp.Mono
}

// Hear notes an event message that arrived at that time, so that Pdelay_Req can keep clear of it and of the next.
func (p *Port) Hear(at ptp.Mono, header *ptp.Header) {
	if !p.config.Shared {
		p.spacing.lastHeard = max(p.spacing.lastHeard, at)
		p.spacing.note(at, header, true)
	}
}

// note records a Sync or a Pdelay_Req. A Pdelay_Resp follows no period of its own.
func (s *spacing) note(at ptp.Mono, header *ptp.Header, incoming bool) {
	if header.Type == ptp.PdelayResp {
		return
	}
	seen := stream{streamID{incoming, header.Type, header.Domain}, at, statedPeriod(header.Interval)}
	for i := range s.streams {
		if s.streams[i].streamID == seen.streamID {
			s.streams[i] = seen
			return
		}
	}
	s.streams = slices.DeleteFunc(s.streams, func(old stream) bool { return old.ended(at) })
	if len(s.streams) < maxStreams {
		s.streams = append(s.streams, seen)
	}
}

// statedPeriod returns the period in a header, or a second if that says nothing.
func statedPeriod(interval ptp.LogInterval) time.Duration {
	if interval > ptp.MaxInterval {
		return time.Second
	}
	return max(interval, ptp.MinInterval).Duration()
}

func (s *spacing) sent(kind ptp.Type, leaves ptp.Mono) {
	s.lastSent = max(s.lastSent, leaves)
	if kind == ptp.Sync {
		s.lastSync = leaves
	}
}

// gap returns the time to keep between event messages. It shrinks where they come so fast that they would queue up.
func (p *Port) gap(now ptp.Mono) time.Duration {
	perSecond := 0.0
	for i := range p.spacing.streams {
		if s := &p.spacing.streams[i]; !s.ended(now) {
			perSecond += 1 / s.period.Seconds()
		}
	}
	affordable := time.Duration(float64(time.Second) / (loadLimit * max(perSecond, 1)))
	gap := min(fullGap, affordable)
	if window := p.config.Guard; window.Cycle > min(affordable, maxSpacedCycle) {
		return min(gap, window.Length/windowParts)
	}
	return gap
}

// spaced returns when a message may leave that could otherwise do so at leaves.
func (p *Port) spaced(now ptp.Mono, message *queued, leaves ptp.Mono) ptp.Mono {
	s := &p.spacing
	kind := message.context.Type
	switch {
	case p.config.Shared && kind == ptp.Sync:
		return p.gapAfter(now, s.lastSync, leaves)
	case p.config.Shared || (p.config.Slotted && kind == ptp.PdelayReq):
		// Slots and the switch decide when these arrive.
		return leaves
	case kind == ptp.PdelayReq && now < message.deferUntil:
		leaves = min(p.quietMoment(now, leaves), max(leaves, message.deferUntil))
	}
	return p.gapAfter(now, s.lastSent, leaves)
}

// gapAfter puts leaves off until a gap has passed since last.
func (p *Port) gapAfter(now, last, leaves ptp.Mono) ptp.Mono {
	if leaves.Sub(last) >= fullGap {
		return leaves
	}
	return clearOf(last, leaves, p.gap(now))
}

func clearOf(event, leaves ptp.Mono, gap time.Duration) ptp.Mono {
	if leaves.Sub(event) < gap-gap/gapSlack {
		return event.Add(gap)
	}
	return leaves
}

// quietMoment returns the first time from leaves on at which a Pdelay_Req delays no Sync of ours, and
// its response meets none of the neighbour's event messages. The neighbour may answer at once.
func (p *Port) quietMoment(now, leaves ptp.Mono) ptp.Mono {
	s := &p.spacing
	gap := p.gap(now)
	// The response needs a gap too, and is given half of one to arrive.
	exchange := gap + gap/2
	leaves = clearOf(max(s.lastSent, s.lastHeard), leaves, gap)
	for range s.streams {
		before := leaves
		for i := range s.streams {
			other := &s.streams[i]
			expected := other.last.Add(other.period)
			ownRequest := other.kind == ptp.PdelayReq && !other.incoming
			if !ownRequest && expected.Sub(leaves) < exchange {
				leaves = clearOf(expected, leaves, gap)
			}
		}
		if leaves == before {
			break
		}
	}
	return leaves
}
