package pps

import (
	"math"
	"time"

	"gptpd/ptp"
)

// MaxAge is how late a driver may deliver an edge.
const MaxAge = 900 * time.Millisecond

const (
	// lateDelivery is longer than a driver takes to deliver an edge, unless it polls for them.
	lateDelivery = 20 * time.Millisecond
	// A driver polls if lateShare of its latest deliveries were late. Fewer may be the fault of a busy machine.
	lateShare = 0.25
	// A clock is not read from quietLead before a pulse is due until it has been delivered, or for quietLength.
	quietLead   = 20 * time.Millisecond
	quietLength = 400 * time.Millisecond
	// Until a pulse has been seen, it is not read for searchLength of each searchPeriod. That is not a second, so no pulse is always missed.
	searchLength = 700 * time.Millisecond
	searchPeriod = 850 * time.Millisecond
	// slowReading is longer than it takes to read a clock, unless it lies behind a serial bus.
	slowReading = 50 * time.Microsecond
)

// Stamps says which edges of a pulse a driver stamps.
type Stamps uint8

// A driver that accepts a request for one edge may stamp both all the same, so that tells nothing.
const (
	UnknownEdges Stamps = iota
	OneEdge
	BothEdges
	// LaterEdge is for one that stamps both into one latch and polls that, so that the end of a pulse can replace its start.
	LaterEdge
)

// Pin is how an input's pin stands.
type Pin struct {
	// Problem says why it cannot be read, or is "".
	Problem string
	Stamps  Stamps
}

// driver is what is known of how edges are delivered.
type driver struct {
	stamps Stamps
	// late is the share of the latest deliveries that were, of which there have been count.
	late  float64
	count int
	// lateness is the longest that one has taken, and edgeAt when the latest edge reached the pin.
	lateness time.Duration
	edgeAt   ptp.Mono
}

func (d *driver) deliver(now ptp.Mono, age time.Duration) {
	const memory = 32
	late := 0.0
	if age > lateDelivery {
		late = 1
	}
	d.count = min(d.count+1, memory)
	d.late += (late - d.late) / float64(d.count)
	d.lateness = max(d.lateness, age)
	d.edgeAt = now.Add(-age)
}

func (d *driver) polls() bool { return d.stamps == LaterEdge || d.late >= lateShare }

// Quiet returns when the pin's clock should not be read: for length from that moment, and again every period.
// A PHY may have one latch for both, so that a reading destroys an edge which the driver has yet to poll for.
func (in *Input) Quiet(now ptp.Mono, readTime time.Duration) (from ptp.Mono, length, period time.Duration) {
	d := &in.driver
	switch {
	case in.pinProblem != "" || (readTime < slowReading && !d.polls()):
		return 0, 0, 0
	case now.Sub(in.lastPulse) <= pulseTimeout:
		return in.pulseAt.Add(time.Second - quietLead), quietLength, time.Second
	case now.Sub(in.lastEdge) <= pulseTimeout:
		return d.edgeAt.Add(time.Second - quietLead), quietLength, time.Second
	}
	return 0, searchLength, searchPeriod
}

// Widen restores the upper bits of an edge's timestamp, for a driver that gives only the lower 32. present is what the clock shows now.
func Widen(stamp, present ptp.Time) ptp.Time {
	short := stamp.Nanoseconds()
	// The clock may be a little further on than it is thought to be.
	latest := present.Nanoseconds() + int64(quietLead)
	if short < 0 || short > math.MaxUint32 || latest <= math.MaxUint32 {
		return stamp
	}
	return ptp.TimeOf(latest - int64(uint32(latest-short)))
}
