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
	"net/netip"

	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/pps"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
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

// TxType says which messages a NIC completes by itself as they leave, so that no transmit timestamp comes back for them.
type TxType uint8

// The values of TxType, named as the kernel's tx_type.
const (
	TwoStep     TxType = iota // none
	OneStepSync               // Sync
	OneStepP2P                // Sync and Pdelay_Resp
)

// Link is the state of a port's interface.
type Link struct {
	// Problem says why the interface cannot be used at all, such as that it is
	// missing. The other fields then mean nothing.
	Problem string
	Up      bool
	Clock   ClockID
	// Speed is 0 if unknown.
	Speed slot.BitRate
	// TxType is the mode that the NIC has been put in.
	TxType TxType
}

// Frame is a PTP frame that arrived.
type Frame struct {
	Source ptp.MAC
	// SourceIP is the zero value unless the message came by UDP.
	SourceIP netip.Addr
	// Payload follows the EtherType, or the UDP header. The node does not keep it.
	Payload []byte
	// Stamp is the reading of the port's clock at arrival, if Stamped.
	Stamp   ptp.Time
	Stamped bool
}

// NetworkTime is the time that the node keeps, at one monotonic instant.
type NetworkTime struct {
	Time ptp.Time
	// Rate is that of Time over the monotonic clock.
	Rate ptp.Rate
	// Bound and WorstCase limit its distance to the grandmaster's time and to the source.
	Bound, WorstCase ptp.Span
	State            status.State
	// Own is true if the time comes from nothing but this node's clock or its Reference.
	Own bool
	// FromSystem is true while the time is made of the system clock's, which must then not follow it.
	FromSystem bool
	// Served is true once the node has sent that time for a while, which a chosen grandmaster does before its State says so.
	Served bool
	// Pulsed is true on a node with a pulse input, which cannot also serve the system's time.
	Pulsed    bool
	Timescale status.Timescale
}

// Saved is what is worth keeping over a restart.
type Saved struct {
	// Frequency is the adjustment, by clock name, that matched the network's rate.
	Frequency map[string]ptp.Rate
	// LinkDelay is by interface.
	LinkDelay map[string]ptp.Span
	// Leap is the leap second that a pulse input has learnt of and its table lacks.
	Leap pps.LearntLeap
}
