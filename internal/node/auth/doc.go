// Package auth signs and checks messages with the AUTHENTICATION TLV of IEEE
// 1588-2019, 16.14, in the form that linuxptp uses, and reads linuxptp's key
// file. It works on encoded messages and does no I/O.
//
// Invariants:
//   - Only a message with a right ICV changes a Port's state.
//   - The TLV must be a message's last, so that the ICV covers all that is decoded.
//   - A key's bytes appear in no error, and no way of printing a Key shows them.
//   - A Port's memory is bounded, and it allocates only for a sender that is new to it.
package auth

import "encoding/binary"

var bigEndian = binary.BigEndian
