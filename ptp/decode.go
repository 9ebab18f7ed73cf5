package ptp

import (
	"encoding/binary"
	"errors"
)

var wire = binary.BigEndian

// Why a message cannot be decoded.
var (
	ErrTruncated = errors.New("ptp: message is cut short")
	ErrVersion   = errors.New("ptp: not PTP version 2")
	ErrType      = errors.New("ptp: message type is not part of gPTP")
	ErrTimestamp = errors.New("ptp: timestamp out of range")
)

const (
	headerSize    = 34
	timestampSize = 10
	version       = 2
)

// fixedSize returns the length of a message without TLVs, or 0 for a foreign type.
func (t Type) fixedSize() int {
	switch t {
	case Sync, FollowUp, Signaling:
		return 44
	case PdelayReq, PdelayResp, PdelayRespFollowUp:
		return 54
	case Announce:
		return 64
	}
	return 0
}

// UnmarshalBinary decodes an Ethernet payload, reusing the memory of
// m.Announce.Path. It skips padding, reserved bytes and TLVs that are unknown
// or damaged. After ErrType or ErrTimestamp the header is valid.
func (m *Message) UnmarshalBinary(b []byte) error {
	*m = Message{Announce: AnnounceBody{Path: m.Announce.Path[:0]}}
	if len(b) < headerSize {
		return ErrTruncated
	}
	if b[1]&0xF != version {
		return ErrVersion
	}
	m.decodeHeader(b)
	fixed := m.Type.fixedSize()
	length := int(wire.Uint16(b[2:]))
	if fixed == 0 {
		return ErrType
	}
	if length < fixed || length > len(b) {
		return ErrTruncated
	}
	m.decodeTLVs(b[fixed:length])
	return m.decodeBody(b[headerSize:fixed])
}

func (m *Message) decodeHeader(b []byte) {
	m.Type = Type(b[0] & 0xF)
	m.SDO = SDO(b[0] >> 4)
	m.MinorVersion = b[1] >> 4
	m.Domain = Domain(b[4])
	m.Flags = Flags(wire.Uint16(b[6:]))
	m.Correction = Correction(wire.Uint64(b[8:]))
	m.Source = portAt(b[20:])
	m.Sequence = wire.Uint16(b[30:])
	m.Interval = LogInterval(b[33])
}

func (m *Message) decodeBody(b []byte) (err error) {
	switch m.Type {
	case Sync:
		if m.OneStep() {
			m.Timestamp, err = timeAt(b)
		} else if m.Flags&TwoStep == 0 {
			// A two-step sender that leaves the flag clear may put anything here.
			m.Timestamp, _ = timeAt(b)
		}
	case FollowUp:
		m.Timestamp, err = timeAt(b)
	case PdelayResp, PdelayRespFollowUp:
		m.Timestamp, err = timeAt(b)
		m.Port = portAt(b[timestampSize:])
	case Signaling:
		m.Port = portAt(b)
	case Announce:
		a := &m.Announce
		a.UTCOffset = int16(wire.Uint16(b[10:]))
		a.Grandmaster = Grandmaster{b[13], Quality{b[14], b[15], wire.Uint16(b[16:])}, b[18], ClockIdentity(b[19:])}
		a.StepsRemoved, a.TimeSource = wire.Uint16(b[27:]), b[29]
	case PdelayReq:
	}
	return err
}

func portAt(b []byte) PortIdentity { return PortIdentity{ClockIdentity(b), wire.Uint16(b[8:])} }

func timeAt(b []byte) (Time, error) {
	seconds := int64(wire.Uint16(b))<<32 | int64(wire.Uint32(b[2:]))
	ns := int64(wire.Uint32(b[6:]))
	if seconds >= maxTime/1_000_000_000 || ns >= 1e9 {
		return Time{}, ErrTimestamp
	}
	return TimeOf(seconds*1e9 + ns), nil
}
