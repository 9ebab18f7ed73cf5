package autosar

import "gptpd/internal/node/wire"

// crc8 is the state of AUTOSAR's CRC8H2F.
type crc8 uint8

const (
	crcPolynomial crc8 = 0x2F
	crcStart      crc8 = 0xFF
	crcFinalXOR   crc8 = 0xFF
)

func (c crc8) add(data ...byte) crc8 {
	for _, b := range data {
		c ^= crc8(b)
		for range 8 {
			c = c<<1 ^ (c>>7)*crcPolynomial
		}
	}
	return c
}

// finish adds the last byte, which is always the DataID, and returns the CRC.
func (c crc8) finish(dataID byte) byte { return byte(c.add(dataID) ^ crcFinalXOR) }

func (ids *DataIDs) of(message []byte) byte {
	sequenceID := bigEndian.Uint16(wire.SequenceID.In(message))
	return ids[int(sequenceID)%len(ids)]
}

// timeCRCs returns CRC_Time_0, over the fields that a bridge need not change, and CRC_Time_1.
func timeCRCs(message []byte, flags TimeFlags, order FieldOrder, dataID byte) [2]byte {
	cover := func(c crc8, flag TimeFlags, field wire.Field) crc8 {
		if flags&flag == 0 {
			return c
		}
		return c.add(field.In(message)...)
	}
	first := crcStart.add(byte(flags))
	second := first

	first = cover(first, DomainNumber, wire.DomainNumber)
	if order == IdentityFirst {
		first = cover(first, SourcePortIdentity, wire.SourcePortIdentity)
	}
	first = cover(first, PreciseOriginTimestamp, wire.Timestamp)
	if order == TimestampFirst {
		first = cover(first, SourcePortIdentity, wire.SourcePortIdentity)
	}

	second = cover(second, MessageLength, wire.MessageLength)
	second = cover(second, CorrectionField, wire.CorrectionField)
	second = cover(second, SequenceID, wire.SequenceID)
	return [2]byte{first.finish(dataID), second.finish(dataID)}
}
