package forecast

import (
	"gptpd/internal/node/localclock"
	"gptpd/ptp"
	"gptpd/status"
)

// Set describes the node's times from one monotonic instant on, for programs that read them later.
type Set struct {
	At ptp.Mono
	// Times has the node's time first, and then each domain's.
	Times  []Time
	Clocks []localclock.Line
}

// Instant is a time that the node keeps, at one monotonic instant.
type Instant struct {
	Time ptp.Time
	// Rate is that of Time over the monotonic clock.
	Rate ptp.Rate
	// Bound and WorstCase limit its distance to the grandmaster's time and to the source.
	Bound, WorstCase ptp.Span
	State            status.State
	// Own is true if the time comes from nothing but this node's clock or a source beside the network.
	Own bool
	// FromSystem is true while the time is made of the system clock's, which must then not follow it.
	FromSystem bool
	// Served is true once the node has sent that time for a while, which a chosen grandmaster does before its State says so.
	Served bool
	// Pulsed is true on a node with a pulse input, and Upstream on one with a port that takes time by plain IEEE 1588.
	// Neither can also serve the system's time.
	Pulsed, Upstream bool
	Timescale        status.Timescale
}
