package pdelay

import (
	"cmp"
	"time"

	"gptpd/ptp"
)

const (
	// paceTolerance is how far the time between two Syncs may be from their interval and still count towards the pace.
	paceTolerance = 2000 * ptp.PPM
	// paceMemory is the number of Syncs over which the pace is averaged.
	paceMemory = 8
)

// Slot places a link's requests at a fixed time after a Sync arrives.
type Slot struct {
	Enabled bool
	// Offset is the time from the Sync's arrival to the start of the slot.
	Offset time.Duration
	// LaunchLead, if not 0, is how long before its launch time a frame must reach the kernel.
	LaunchLead time.Duration
}

type slotState struct {
	plan slotPlan
	// pace is the parent's Sync interval as our crystal measures it, or 0.
	pace     ptp.Span
	lastSync ptp.Time
}

// slotPlan is a Pdelay_Req that a Sync has scheduled.
type slotPlan struct {
	// at is when to hand the request over, or ptp.Never if none is planned.
	at ptp.Mono
	// launch is when it should leave, if the kernel times that.
	launch ptp.Mono
	// start is that of the slot, in crystal time.
	start ptp.Time
}

func noSlot() slotPlan { return slotPlan{at: ptp.Never} }

// Instant is the present moment on the monotonic clock and in crystal time.
type Instant struct {
	Mono    ptp.Mono
	Crystal ptp.Time
	// Rate is that of the crystal over the monotonic clock.
	Rate ptp.Rate
}

// monoAt converts a crystal time near the instant.
func (i Instant) monoAt(crystal ptp.Time) ptp.Mono {
	return i.Mono.Add(crystal.Sub(i.Crystal).Scale(i.Rate.Inverse()).Duration())
}

// HearSync schedules a request in the slot after a Sync that came at that period, if one is about due.
func (l *Link) HearSync(now Instant, arrival ptp.Time, period time.Duration) {
	l.slot.learnPace(arrival, ptp.SpanOf(period))
	if l.slot.plan.at != ptp.Never || l.timer.Due() > now.Mono.Add(period/2) {
		return
	}
	start := arrival.Add(ptp.SpanOf(l.config.Slot.Offset))
	lead := l.config.Slot.LaunchLead
	if lead == 0 {
		l.slot.plan = slotPlan{at: now.monoAt(start), start: start}
		return
	}
	if now.monoAt(start) < now.Mono.Add(lead) {
		// There is no time to react to this Sync, so the request takes the same slot after the next.
		start = start.Add(cmp.Or(l.slot.pace, ptp.SpanOf(period)))
	}
	launch := now.monoAt(start)
	l.slot.plan = slotPlan{at: launch.Add(-2 * lead), launch: launch, start: start}
}

func (s *slotState) learnPace(arrival ptp.Time, period ptp.Span) {
	gap := arrival.Sub(s.lastSync)
	s.lastSync = arrival
	tolerance := period * ptp.Span(paceTolerance)
	if (gap - period).Abs() > tolerance {
		return
	}
	if (s.pace - period).Abs() > tolerance {
		s.pace = gap
	} else {
		s.pace += (gap - s.pace) / paceMemory
	}
}
