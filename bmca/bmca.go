// Package bmca is gPTP's best master clock algorithm: the order of priority
// vectors, and the port roles that follow from it.
package bmca

import (
	"bytes"
	"cmp"

	"gptpd/ptp"
)

// NeverLeads is the priority1 of a system that must not be grandmaster.
const NeverLeads = 255

// Vector is one way to reach a grandmaster.
type Vector struct {
	Grandmaster  ptp.Grandmaster
	StepsRemoved uint16
	Sender       ptp.PortIdentity
	Receiver     uint16 // the number of the port that heard it; 0 for a system's own
}

// Own returns the vector with which a system stands for election.
func Own(self ptp.Grandmaster) Vector {
	return Vector{Grandmaster: self, Sender: ptp.PortIdentity{Clock: self.Identity}}
}

// Compare is negative if a is better than b, positive if it is worse, and zero
// only if they are equal.
func Compare(a, b Vector) int {
	x, y := &a.Grandmaster, &b.Grandmaster
	return cmp.Or(
		cmp.Compare(x.Priority1, y.Priority1),
		cmp.Compare(x.Quality.Class, y.Quality.Class),
		cmp.Compare(x.Quality.Accuracy, y.Quality.Accuracy),
		cmp.Compare(x.Quality.Variance, y.Quality.Variance),
		cmp.Compare(x.Priority2, y.Priority2),
		bytes.Compare(x.Identity[:], y.Identity[:]),
		cmp.Compare(a.StepsRemoved, b.StepsRemoved),
		bytes.Compare(a.Sender.Clock[:], b.Sender.Clock[:]),
		cmp.Compare(a.Sender.Port, b.Sender.Port),
		cmp.Compare(a.Receiver, b.Receiver),
	)
}

// Replaces reports whether a port that holds old should now hold v. A sender
// may always correct itself, even for the worse.
func (v Vector) Replaces(old Vector) bool { return v.Sender == old.Sender || Compare(v, old) < 0 }

// Through returns a received vector as it counts here, one step further away.
func (v Vector) Through() Vector {
	v.StepsRemoved++
	return v
}

// From returns what port announces when v is its system's best vector.
func (v Vector) From(port ptp.PortIdentity) Vector {
	v.Sender, v.Receiver = port, port.Port
	return v
}

// Role is what a port does in the time tree.
type Role uint8

// The roles. Transmitter and Receiver were once called master and slave.
const (
	Disabled Role = iota
	Transmitter
	Receiver
	Passive
)

func (r Role) String() string {
	switch r {
	case Transmitter:
		return "transmitter"
	case Receiver:
		return "receiver"
	case Passive:
		return "passive"
	default:
		return "disabled"
	}
}

// RoleOf returns the role of a working port, given its system's best vector
// and what the port has heard, which is nil if nothing.
func RoleOf(port ptp.PortIdentity, best Vector, heard *Vector) Role {
	switch {
	case best.Receiver == port.Port:
		return Receiver
	case heard != nil && Compare(*heard, best.From(port)) <= 0:
		return Passive
	}
	return Transmitter
}
