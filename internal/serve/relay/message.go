package relay

import (
	"encoding/binary"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// The places of a management message's fields, after the header.
const (
	targetAt       = 34
	startingHopsAt = 44
	hopsAt         = 45
	actionAt       = 46
	tlvAt          = 48
)

// The values of actionField.
const (
	actionGet = iota
	actionSet
	actionResponse
	actionCommand
)

const (
	// firstByte holds gPTP's majorSdoId and the messageType.
	firstByte = byte(ptp.SDOGPTP)<<4 | byte(wire.Management)
	// maxMessage leaves room in a frame for a signature.
	maxMessage = 1500 - auth.MaxOverhead
	// leastTLV has a managementId, or an error's.
	leastTLV = wire.TLVHeaderSize + 2
)

// IsManagement reports whether a payload claims to be a management message of gPTP's majorSdoId.
func IsManagement(payload []byte) bool { return len(payload) > 0 && payload[0] == firstByte }

// Message is a whole management message with one TLV.
type Message []byte

// Trim returns the message in a payload without what follows its first TLV, such as the last hop's signature.
// It changes the payload's messageLength to match.
func Trim(payload []byte) (Message, bool) {
	whole, tlvs, ok := wire.Split(payload)
	if !ok || !IsManagement(whole) {
		return nil, false
	}
	tlv, _ := wire.NextTLV(tlvs)
	length := tlvAt + len(tlv)
	if len(tlv) < leastTLV || length > maxMessage {
		return nil, false
	}
	wire.SetLength(whole, length)
	return whole[:length], true
}

// Exchange names a request and all of its replies.
type Exchange struct {
	Asker    ptp.PortIdentity
	Sequence uint16
	Domain   ptp.Domain
}

// Exchange returns the one that a request opens, or that a reply belongs to.
func (m Message) Exchange() Exchange {
	header := wire.Header(m)
	asker := header.Source
	if m.action() == actionResponse {
		asker.Clock = ptp.ClockIdentity(m[targetAt:])
		asker.Port = binary.BigEndian.Uint16(m[targetAt+len(asker.Clock):])
	}
	return Exchange{Asker: asker, Sequence: header.Sequence, Domain: header.Domain}
}

// SetExchange makes a request or a reply part of another exchange in its domain.
func (m Message) SetExchange(asker ptp.PortIdentity, sequence uint16) {
	field := wire.SourcePortIdentity.In(m)
	if m.action() == actionResponse {
		field = m[targetAt:]
	}
	binary.BigEndian.PutUint16(field[copy(field, asker.Clock[:]):], asker.Port)
	binary.BigEndian.PutUint16(wire.SequenceID.In(m), sequence)
}

func (m Message) action() byte { return m[actionAt] & 0xF }

// travelled returns how many clocks have passed a request on.
func (m Message) travelled() uint8 { return m[startingHopsAt] - min(m[startingHopsAt], m[hopsAt]) }
