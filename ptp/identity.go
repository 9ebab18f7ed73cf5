package ptp

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// EtherType marks a gPTP frame.
const EtherType = 0x88F7

// MAC is an Ethernet address.
type MAC [6]byte

// Multicast returns the destination of every standard gPTP frame.
func Multicast() MAC { return MAC{0x01, 0x80, 0xC2, 0x00, 0x00, 0x0E} }

func (m MAC) String() string {
	return fmt.Sprintf("%02x:%02x:%02x:%02x:%02x:%02x", m[0], m[1], m[2], m[3], m[4], m[5])
}

// ClockIdentity names a time-aware system.
type ClockIdentity [8]byte

// IdentityOf returns the customary identity for a system with that address.
func IdentityOf(m MAC) ClockIdentity {
	return ClockIdentity{m[0], m[1], m[2], 0xFF, 0xFE, m[3], m[4], m[5]}
}

// String prints c as linuxptp does: 020000.fffe.000001.
func (c ClockIdentity) String() string { return fmt.Sprintf("%x.%x.%x", c[:3], c[3:5], c[5:]) }

// MarshalText returns the form that String gives.
func (c ClockIdentity) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads 16 hexadecimal digits, with any dots, colons or dashes between them.
func (c *ClockIdentity) UnmarshalText(text []byte) error {
	raw, err := hex.DecodeString(strings.NewReplacer(".", "", ":", "", "-", "").Replace(string(text)))
	if err != nil || len(raw) != len(c) {
		return fmt.Errorf("%q is not a clock identity such as 020000.fffe.000001", text)
	}
	copy(c[:], raw)
	return nil
}

// PortIdentity names one port of a time-aware system. Ports count from 1.
type PortIdentity struct {
	Clock ClockIdentity
	Port  uint16
}

// AllPorts returns the target that addresses every port of every system.
func AllPorts() PortIdentity {
	return PortIdentity{ClockIdentity{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}, 0xFFFF}
}

// String prints p as linuxptp does: 020000.fffe.000001-1.
func (p PortIdentity) String() string { return fmt.Sprintf("%v-%d", p.Clock, p.Port) }

// MarshalText returns the form that String gives.
func (p PortIdentity) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads the form that String gives.
func (p *PortIdentity) UnmarshalText(text []byte) error {
	clock, port, _ := strings.Cut(string(text), "-")
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return fmt.Errorf("%q is not a port identity such as 020000.fffe.000001-1", text)
	}
	p.Port = uint16(number)
	return p.Clock.UnmarshalText([]byte(clock))
}

// Domain numbers one of the independent time trees on a network, from 0 to 127.
type Domain uint8
