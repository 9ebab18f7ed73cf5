// Package egress decides when a port's messages leave, and matches each
// transmit timestamp to its message. It does not know what a message means.
//
// Invariants:
//   - General messages leave in the order in which they were queued.
//   - An event message waits for the timestamp of the one before, as many NICs hold only one.
//     None is awaited for a message that the NIC completes.
//   - Event messages leave a gap apart, as some NICs hold only one received timestamp. Behind a switch only Syncs do.
//   - A Pdelay_Req with no slot waits for a moment that is clear of the link's periodic messages, both ways.
//   - The port's own event messages, once ready, wait for at most one Pdelay_Resp, however many neighbours ask.
//   - Syncs never keep a Pdelay message from leaving, however slowly their timestamps come.
//   - A management message never leaves while a Sync waits.
//   - Once network time is known, a frame is handed over only if it fits in the guard window.
//   - The queues are bounded, and a steady flow of messages allocates nothing.
package egress

import (
	"time"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
	"gptpd/slot"
)

// Config is a port's settings, and what is known of its link.
type Config struct {
	Identity     ptp.PortIdentity
	MinorVersion uint8
	// TxTimeout is how long a transmit timestamp may take.
	TxTimeout time.Duration
	// LaunchLead, if not 0, is how long before its launch time a frame is handed to the kernel.
	LaunchLead time.Duration
	Guard      slot.Window
	// AlternateCycles sends Pdelay_Req only in the odd cycles of Guard, and Sync only in the even ones.
	AlternateCycles bool
	// Shared means that a plain switch is in between, and Slotted that a slot times each Pdelay_Req.
	Shared, Slotted bool
	// OneStepSync and OneStepResponse say that the NIC writes the time into Sync, and the turnaround into Pdelay_Resp.
	OneStepSync, OneStepResponse bool
	// Speed is 0 if unknown.
	Speed slot.BitRate
	// AUTOSAR, if set, adds its TLV to each Follow_Up. Signer, if set, then signs every message.
	AUTOSAR *autosar.Config
	Signer  *auth.Port
	// MaxResponses is how many Pdelay_Resp may wait, and MaxQueued how many messages of either class.
	MaxResponses, MaxQueued int
}

// Counters are a port's totals since the start.
type Counters struct {
	// Sent is indexed by ptp.Type.
	Sent        [16]uint64
	Dropped     drop.Counts
	GuardMisses uint64
}

// Port is the sending side of one port.
type Port struct {
	// wake is when a waiting message may be able to leave.
	wake       ptp.Mono
	timestamps timestamps
	spacing    spacing
	congestion congestion
	config     Config
	version    version
	// signalingID is the sequenceId of the last Signaling, which all domains count together.
	signalingID uint16

	// lastEvent is the queue that the last event message came from.
	lastEvent class
	// waiting counts the messages in all the queues.
	waiting int
	// spare holds the buffers of messages that have left.
	spare    [][]byte
	queues   [classes][]queued
	guard    guard
	counters Counters
}

// New returns a port whose Signaling messages are numbered from the one after signalingID.
func New(config Config, signalingID uint16) Port {
	return Port{config: config, wake: ptp.Never, signalingID: signalingID}
}

// Configure changes the settings. Messages that wait are kept.
func (p *Port) Configure(config Config) { p.config = config }

// Restart follows a change of the link's state.
func (p *Port) Restart() {
	p.Clear()
	p.timestamps.restart()
	p.version.neighbourIs2011 = false
}

// Clear abandons every message that waits to leave or for its timestamp.
func (p *Port) Clear() {
	for c := range classes {
		for len(p.queues[c]) > 0 {
			p.pop(c)
		}
	}
	p.wake = ptp.Never
	p.timestamps.clear()
}

// Deadline returns when Next should be called again, though nothing else has happened.
func (p *Port) Deadline() ptp.Mono { return p.wake }

// Counters returns the port's totals.
func (p *Port) Counters() Counters { return p.counters }
