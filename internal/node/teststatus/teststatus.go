// Package teststatus makes the test status messages of Avnu's automotive profile, by which
// a test tool times a device's start. They are shaped as IEEE 1722.1's GET_COUNTERS response.
package teststatus

import (
	"encoding/binary"

	"gptpd/ptp"
)

// EtherType is that of IEEE 1722.
const EtherType = 0x22F0

// Destination returns the address that the messages go to.
func Destination() ptp.MAC { return ptp.MAC{0x01, 0x1B, 0xC5, 0x0A, 0xC0, 0x00} }

// State is a station's state.
type State uint8

// The states. The third, AVB_MEDIA_READY, is for a media stack to send.
const (
	EthernetReady State = 1
	AVBSync       State = 2
)

// Message is one test status message.
type Message struct {
	Sequence                               uint16
	State                                  State
	LinkUps, LinkDowns, GrandmasterChanges uint32
}

// Port remembers what has been sent on one port.
type Port struct {
	// last has the State 0 while the link is down.
	last Message
}

// Next returns a message that is due, if any. Call it until there is none.
func (p *Port) Next(up, synchronised bool, grandmasterChanges uint64) (Message, bool) {
	m := &p.last
	switch {
	case !up && m.State != 0:
		m.State = 0
		m.LinkDowns++
		return Message{}, false
	case up && m.State == 0:
		m.State = EthernetReady
		m.LinkUps++
	case synchronised && m.State == EthernetReady:
		m.State = AVBSync
	default:
		return Message{}, false
	}
	m.GrandmasterChanges = uint32(grandmasterChanges)
	due := *m
	m.Sequence++
	return due, true
}

// Frame returns the whole Ethernet frame, as the station with that address sends it at that time of its system clock.
func (m *Message) Frame(source ptp.MAC, now ptp.Time) []byte {
	const (
		size, headerSize    = 160, 12
		subtypeAECP         = 0xFB
		response            = 0x01
		unsolicitedCounters = 0x8029
		avbInterface        = 0x0009
		// The valid counters are the two of the link, that of grandmasters, and the last three words.
		valid = 0x07000023
	)
	destination := Destination()
	frame := binary.BigEndian.AppendUint16(append(destination[:], source[:]...), EtherType)
	b := make([]byte, size)
	b[0] = subtypeAECP
	b[1] = response
	binary.BigEndian.PutUint16(b[2:], size-headerSize)
	copy(b[4:], source[:])
	binary.BigEndian.PutUint16(b[20:], m.Sequence)
	binary.BigEndian.PutUint16(b[22:], unsolicitedCounters)
	binary.BigEndian.PutUint16(b[24:], avbInterface)
	binary.BigEndian.PutUint32(b[28:], valid)
	binary.BigEndian.PutUint32(b[32:], m.LinkUps)
	binary.BigEndian.PutUint32(b[36:], m.LinkDowns)
	binary.BigEndian.PutUint32(b[52:], m.GrandmasterChanges)
	binary.BigEndian.PutUint64(b[128:], uint64(now.Nanoseconds()))
	b[136] = byte(m.State)
	return append(frame, b...)
}
