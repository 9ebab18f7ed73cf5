// Package gauge describes how another clock stands against the node's time, in a form that takes no allocation to gather.
package gauge

import (
	"net/netip"

	"gptpd/ptp"
)

// Kind says what the other clock is. The history stores these words.
type Kind string

// The kinds.
const (
	Sensor    Kind = "sensor"    // a device on a plain IEEE 1588 port
	Neighbour Kind = "neighbour" // a gPTP neighbour that takes its time from this node
	Pulses    Kind = "pulses"    // a receiver's pulses
)

// Subject names the other clock, and stays the same over a restart of either side.
type Subject struct {
	Kind      Kind
	Interface string
	// Identity is zero for Pulses, and Pin for the others.
	Identity ptp.PortIdentity
	Pin      int
}

// Course is what the node's time comes from, in a form that is only fit to tell when that changes.
type Course struct {
	// Domain and Parent are the indices of the domain that is followed and of its receiving port.
	Domain, Parent int
	// State and Origin are those of the time base.
	State, Origin uint8
	// Pulsed is true while a pulse input offers a time.
	Pulsed bool
}

// Reading is the latest that is known of a Subject.
type Reading struct {
	Subject
	// MAC and IP are zero where they are not known.
	MAC ptp.MAC
	IP  netip.Addr
	// Method is a fixed word for how Offset is known. It is empty if that cannot be seen.
	Method string
	// Offset is the clock minus the node's time. For Pulses it is the reverse, as in status.
	Offset ptp.Span
	// At is when Offset was measured.
	At ptp.Mono
}
