// Package node is a time-aware system: the whole protocol as a deterministic
// state machine that reads no clock and does no I/O.
//
// A driver calls one method per event, with the monotonic time now, which must
// never go back. It then takes actions from Next until there are none, and
// calls Tick when Deadline comes. It hands in waiting frames and timestamps
// before it calls Tick. A Node is not safe for concurrent use.
//
// The protocol's state is in leaf packages, none of which knows another: egress,
// pdelay, instance, timebase, localclock, nodestate and diagnose, and for the
// nodes that use them pps and ieee1588. Node routes values among them.
package node

import (
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/pps"
	"gptpd/ptp"
)

// PortID is a port's index in Config.Ports.
type PortID = notice.Port

// ClockID names a clock between AttachClock and DetachClock. IDs are small, and are reused.
type ClockID = localclock.ID

// NoPort marks a Notice about the node as a whole.
const NoPort = notice.NoPort

// Reading pairs a clock's time with the monotonic clock's.
type Reading = localclock.Reading

// ClockInfo describes a clock that timestamps frames.
type ClockInfo = localclock.Info

// Outcome is what became of an Adjust.
type Outcome = localclock.Outcome

// Saved is what is worth keeping over a restart.
type Saved struct {
	// Frequency is the adjustment, by clock name, that matched the network's rate.
	Frequency map[string]ptp.Rate
	// LinkDelay is by interface.
	LinkDelay map[string]ptp.Span
	// Leap is the leap second that a pulse input has learnt of and its table lacks.
	Leap pps.LearntLeap
}
