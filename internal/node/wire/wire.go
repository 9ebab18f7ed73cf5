// Package wire finds the parts of an encoded PTP message, for the extensions
// that work on its bytes or on message types that package ptp leaves out.
//
// Split accepts any input. The other functions take a message that Split has
// returned, or that this program has encoded.
package wire

import (
	"encoding/binary"

	"gptpd/ptp"
)

var wire = binary.BigEndian

// The messages of plain IEEE 1588 that gPTP does without.
const (
	DelayReq   ptp.Type = 0x1
	DelayResp  ptp.Type = 0x9
	Management ptp.Type = 0xD
)

// Field is a range of a message's bytes.
type Field struct{ at, size int }

// In returns the field's bytes within message.
func (f Field) In(message []byte) []byte { return message[f.at : f.at+f.size] }

// The fields of the header, and the timestamp that follows it.
var (
	MessageLength      = Field{2, 2}
	DomainNumber       = Field{4, 1}
	CorrectionField    = Field{8, 8}
	SourcePortIdentity = Field{20, 10}
	SequenceID         = Field{30, 2}
	ControlField       = Field{32, 1}
	Timestamp          = Field{34, 10}

	flagField              = Field{6, 2}
	logMessageInterval     = Field{33, 1}
	requestingPortIdentity = Field{44, 10}
)

const (
	headerSize = 34
	versionPTP = 2
	nibble     = 0xF
	// TLVHeaderSize is the size of tlvType and lengthField.
	TLVHeaderSize = 4
)

// fixedSize is the length of each type of message without TLVs, or 0 for a reserved type.
var fixedSize = [nibble + 1]int{
	ptp.Sync: 44, DelayReq: 44, ptp.FollowUp: 44, ptp.Signaling: 44, Management: 48,
	ptp.PdelayReq: 54, ptp.PdelayResp: 54, ptp.PdelayRespFollowUp: 54, DelayResp: 54, ptp.Announce: 64,
}

// Split returns the message in a payload without any padding, and the part of it that is TLVs.
// It fails unless the payload holds a whole message of PTP version 2.
func Split(payload []byte) (message, tlvs []byte, ok bool) {
	if len(payload) < headerSize || payload[1]&nibble != versionPTP {
		return nil, nil, false
	}
	fixed := fixedSize[payload[0]&nibble]
	length := int(wire.Uint16(MessageLength.In(payload)))
	if fixed == 0 || length < fixed || length > len(payload) {
		return nil, nil, false
	}
	return payload[:length], payload[fixed:length], true
}

// NextTLV returns the first of tlvs, with its header, and the others. Both are empty if it is cut short.
func NextTLV(tlvs []byte) (tlv, rest []byte) {
	if len(tlvs) < TLVHeaderSize {
		return nil, nil
	}
	size := TLVHeaderSize + int(wire.Uint16(tlvs[2:]))
	if size > len(tlvs) {
		return nil, nil
	}
	return tlvs[:size], tlvs[size:]
}

// Header decodes a message's header.
func Header(message []byte) ptp.Header {
	return ptp.Header{
		Type:         ptp.Type(message[0] & nibble),
		SDO:          ptp.SDO(message[0] >> 4),
		MinorVersion: message[1] >> 4,
		Domain:       ptp.Domain(DomainNumber.In(message)[0]),
		Flags:        ptp.Flags(wire.Uint16(flagField.In(message))),
		Correction:   ptp.Correction(wire.Uint64(CorrectionField.In(message))),
		Source:       portIdentity(SourcePortIdentity.In(message)),
		Sequence:     wire.Uint16(SequenceID.In(message)),
		Interval:     ptp.LogInterval(logMessageInterval.In(message)[0]),
	}
}

// Requester returns the requestingPortIdentity of a response. It fails for any other message.
func Requester(message []byte) (ptp.PortIdentity, bool) {
	switch ptp.Type(message[0] & nibble) {
	case ptp.PdelayResp, ptp.PdelayRespFollowUp, DelayResp:
		return portIdentity(requestingPortIdentity.In(message)), true
	default:
		return ptp.PortIdentity{}, false
	}
}

// SetLength writes messageLength.
func SetLength(message []byte, length int) { wire.PutUint16(MessageLength.In(message), uint16(length)) }

// Append encodes msg at the end of b. It takes Delay_Req and Delay_Resp as well as the messages of gPTP.
// A Management message is a GET for msg.Port that goes no further, and its TLV is the caller's to add.
func Append(b []byte, msg *ptp.Message) []byte {
	const controlDelayReq, controlDelayResp, controlManagement = 1, 3, 4
	switch msg.Type {
	case DelayReq:
		return appendLike(b, *msg, ptp.Sync, controlDelayReq)
	case DelayResp:
		return appendLike(b, *msg, ptp.PdelayResp, controlDelayResp)
	case Management:
		start := len(b)
		// The two counts of hops, the action GET and a reserved byte are all 0.
		b = append(appendLike(b, *msg, ptp.Signaling, controlManagement), 0, 0, 0, 0)
		SetLength(b[start:], len(b)-start)
		return b
	default:
		b, _ = msg.AppendBinary(b) // It fails only for reserved types, which nobody sends.
		return b
	}
}

// appendLike encodes msg as a type that has the same body, and then puts its own type back.
func appendLike(b []byte, msg ptp.Message, like ptp.Type, control byte) []byte {
	start := len(b)
	kind := msg.Type
	msg.Type = like
	b, _ = msg.AppendBinary(b) // The type is one of gPTP's.
	message := b[start:]
	message[0] = message[0]&^nibble | byte(kind)
	if msg.MinorVersion == 0 {
		ControlField.In(message)[0] = control
	}
	return b
}

func portIdentity(b []byte) ptp.PortIdentity {
	return ptp.PortIdentity{Clock: ptp.ClockIdentity(b), Port: wire.Uint16(b[len(ptp.ClockIdentity{}):])}
}
