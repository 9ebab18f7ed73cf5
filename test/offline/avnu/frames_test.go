package avnu

import (
	"encoding/binary"
	"slices"
	"time"
)

var be = binary.BigEndian

// The values of messageType.
const (
	sync       = 0x0
	pdelayReq  = 0x2
	pdelayResp = 0x3
	followUp   = 0x8
	pdelayFUp  = 0xA
	announce   = 0xB
	signaling  = 0xC
)

// The offsets of fields.
const (
	lengthAt, domainAt, flagsAt, correctionAt, sourceAt, sequenceAt, controlAt, intervalAt = 2, 4, 6, 8, 20, 30, 32, 33

	timestampAt, requesterAt                                       = 34, 44
	priority1At, classAt, accuracyAt, varianceAt, priority2At      = 47, 48, 49, 50, 52
	grandmasterAt, stepsAt, timeSourceAt, pathTraceAt              = 53, 61, 63, 64
	informationAt, timeBaseAt, requestAt                           = 44, 58, 54
	twoStepFlag, timescaleFlag                                     = 0x0200, 0x0008
	computeRateFlag, computeDelayFlag                              = 1, 2
	unchanged, initial, stop                                  int8 = -128, 126, 127
)

type identity [8]byte

// frame is a message from the EtherType on.
type frame []byte

func (f frame) kind() byte            { return f[0] & 0xF }
func (f frame) sequence() uint16      { return be.Uint16(f[sequenceAt:]) }
func (f frame) flags() uint16         { return be.Uint16(f[flagsAt:]) }
func (f frame) interval() int8        { return int8(f[intervalAt]) }
func (f frame) correction() float64   { return float64(int64(be.Uint64(f[correctionAt:]))) / (1 << 16) }
func (f frame) grandmaster() identity { return identity(f[grandmasterAt:]) }

func (f frame) timestamp() int64 {
	return int64(be.Uint32(f[timestampAt+2:]))*int64(time.Second) + int64(be.Uint32(f[timestampAt+6:]))
}

func (f frame) setTimestamp(ns int64) {
	be.PutUint32(f[timestampAt+2:], uint32(ns/int64(time.Second)))
	be.PutUint32(f[timestampAt+6:], uint32(ns%int64(time.Second)))
}

func (f frame) setSequence(sequence uint16) { be.PutUint16(f[sequenceAt:], sequence) }

// with returns the frame with a TLV added.
func (f frame) with(tlvType uint16, value ...byte) frame {
	longer := slices.Concat(f, be.AppendUint16(be.AppendUint16(nil, tlvType), uint16(len(value))), value)
	be.PutUint16(longer[lengthAt:], uint16(len(longer)))
	return longer
}

// with8021 returns the frame with one of IEEE 802.1's own TLVs added.
func (f frame) with8021(subtype byte, value ...byte) frame {
	return f.with(3, slices.Concat([]byte{0x00, 0x80, 0xC2, 0, 0, subtype}, value)...)
}

// newFrame returns an 802.1AS-2011 message with an empty body.
func newFrame(kind byte, from identity, sequence uint16, interval int8) frame {
	size := map[byte]int{sync: 44, followUp: 44, signaling: 44, announce: 64, pdelayReq: 54, pdelayResp: 54, pdelayFUp: 54}[kind]
	f := make(frame, size)
	f[0], f[1] = 0x10|kind, 2
	be.PutUint16(f[lengthAt:], uint16(size))
	be.PutUint16(f[flagsAt:], timescaleFlag)
	if kind == sync || kind == pdelayResp {
		be.PutUint16(f[flagsAt:], timescaleFlag|twoStepFlag)
	}
	copy(f[sourceAt:], from[:])
	f[sourceAt+9] = 1
	f.setSequence(sequence)
	f[controlAt] = controlOf(kind)
	f[intervalAt] = byte(interval)
	return f
}

func controlOf(kind byte) byte {
	switch kind {
	case sync:
		return 0
	case followUp:
		return 2
	}
	return 5
}

// newAnnounce has the default quality but for priority1. The grandmaster is the first of path.
func newAnnounce(from identity, sequence uint16, priority1 byte, path ...identity) frame {
	f := newFrame(announce, from, sequence, 0)
	copy(f[priority1At-3:], []byte{0, 37, 0, priority1, 248, 0xFE, 0x43, 0x6A, 248})
	copy(f[grandmasterAt:], path[0][:])
	be.PutUint16(f[stepsAt:], uint16(len(path)-1))
	f[timeSourceAt] = 0xA0
	var trace []byte
	for _, hop := range path {
		trace = append(trace, hop[:]...)
	}
	return f.with(8, trace...)
}
