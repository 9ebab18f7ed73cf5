// Package input has the values that a driver hands to a node.
package input

import (
	"net/netip"

	"gptpd/internal/node/localclock"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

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
	Clock   localclock.ID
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

// SystemTime is a reading of the system clock, on the timescale that it is to be served in.
type SystemTime struct {
	localclock.Reading
	// Epoch is the reading less CLOCK_MONOTONIC, so that a change is a step and no slew. It is zero if unknown.
	Epoch     ptp.Time
	Timescale status.Timescale
}
