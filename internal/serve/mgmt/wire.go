package mgmt

import (
	"encoding/binary"

	"gptpd/ptp"
)

var wire = binary.BigEndian

// action is a management message's actionField.
type action uint8

const (
	actionGet action = iota
	actionSet
	actionResponse
	actionCommand
	actionAcknowledge
)

// refusal is a managementErrorId.
type refusal uint16

const (
	accepted     refusal = 0
	noSuchID     refusal = 2
	wrongLength  refusal = 3
	wrongValue   refusal = 4
	notSettable  refusal = 5
	notSupported refusal = 6
	generalError refusal = 0xFFFE
)

const (
	typeManagement = 0xD
	tlvManagement  = 1
	tlvError       = 2
	// dataOffset is where the data of the one TLV starts, after its managementId.
	dataOffset = 54
	maxMessage = 1500
)

// request is a GET, SET or COMMAND.
type request struct {
	sdo            ptp.SDO
	minorVersion   uint8
	domain         ptp.Domain
	source, target ptp.PortIdentity
	sequence       uint16
	// hops is how many the request has travelled, and hopsLeft its boundaryHops.
	hops, hopsLeft uint8
	action         action
	id             managementID
	data           []byte
}

// parse decodes a datagram, and reports whether it is a request. The result refers to b.
func parse(b []byte) (request, bool) {
	if len(b) < dataOffset || b[0]&0xF != typeManagement || b[1]&0xF != 2 || wire.Uint16(b[48:]) != tlvManagement {
		return request{}, false
	}
	end := dataOffset - 2 + int(wire.Uint16(b[50:]))
	if end < dataOffset || end > len(b) {
		return request{}, false
	}
	r := request{
		sdo: ptp.SDO(b[0] >> 4), minorVersion: b[1] >> 4, domain: ptp.Domain(b[4]),
		source: portAt(b[20:]), sequence: wire.Uint16(b[30:]), target: portAt(b[34:]),
		hops: b[44] - min(b[44], b[45]), hopsLeft: b[45], action: action(b[46] & 0xF),
		id: managementID(wire.Uint16(b[52:])), data: b[dataOffset:end],
	}
	return r, r.action == actionGet || r.action == actionSet || r.action == actionCommand
}

// isReply reports whether a datagram is a whole RESPONSE or ACKNOWLEDGE.
func isReply(b []byte) bool {
	if len(b) < dataOffset || b[0]&0xF != typeManagement || b[1]&0xF != ptpVersion || int(wire.Uint16(b[2:])) != len(b) {
		return false
	}
	return action(b[46]) == actionResponse || action(b[46]) == actionAcknowledge
}

func portAt(b []byte) ptp.PortIdentity {
	return ptp.PortIdentity{Clock: ptp.ClockIdentity(b), Port: wire.Uint16(b[8:])}
}

// reply answers r with data.
func (r *request) reply(from ptp.PortIdentity, data fields) []byte {
	if len(data)%2 != 0 {
		data = data.u8(0)
	}
	return r.message(from, tlvManagement, append(fields{}.u16(uint16(r.id)), data...))
}

// refuse answers r with an error.
func (r *request) refuse(from ptp.PortIdentity, why refusal) []byte {
	return r.message(from, tlvError, fields{}.u16(uint16(why)).u16(uint16(r.id)).u32(0))
}

// message echoes the request's majorSdoId and version, so every client gets the kind that it sent.
func (r *request) message(from ptp.PortIdentity, tlv uint16, value fields) []byte {
	answer := actionResponse
	if r.action == actionCommand {
		answer = actionAcknowledge
	}
	return r.encode(from, answer, tlv, value)
}

// encode makes a message for r's source.
func (r *request) encode(from ptp.PortIdentity, answer action, tlv uint16, value fields) []byte {
	const control, noInterval = 4, 0x7F
	length := dataOffset - 2 + len(value)
	b := make(fields, 0, length).u8(uint8(r.sdo)<<4|typeManagement, r.minorVersion<<4|2).u16(uint16(length))
	b = b.u8(uint8(r.domain), 0).u16(0).u64(0).u32(0).port(from).u16(r.sequence).u8(control, noInterval)
	b = b.port(r.source).u8(r.hops, r.hops, uint8(answer), 0).u16(tlv).u16(uint16(len(value)))
	return append(b, value...)
}

// fields builds a packed, big-endian payload.
type fields []byte

func (f fields) u8(v ...uint8) fields { return append(f, v...) }
func (f fields) u16(v uint16) fields  { return wire.AppendUint16(f, v) }
func (f fields) u32(v uint32) fields  { return wire.AppendUint32(f, v) }
func (f fields) u64(v uint64) fields  { return wire.AppendUint64(f, v) }

// counter is little-endian.
func (f fields) counter(v uint64) fields { return binary.LittleEndian.AppendUint64(f, v) }

// hostInterval is in the machine's own byte order, which is how linuxptp sends and reads PORT_CORRECTIONS_NP.
func (f fields) hostInterval(s ptp.Span) fields {
	return binary.NativeEndian.AppendUint64(f, uint64(ptp.CorrectionOf(s)))
}

func hostIntervalAt(b []byte) ptp.Span { return ptp.Correction(binary.NativeEndian.Uint64(b)).Span() }

func (f fields) interval(s ptp.Span) fields       { return f.u64(uint64(ptp.CorrectionOf(s))) }
func (f fields) rate(r ptp.Rate) fields           { return f.u32(uint32(ptp.ScaledRateOf(r))) }
func (f fields) clock(c ptp.ClockIdentity) fields { return append(f, c[:]...) }
func (f fields) port(p ptp.PortIdentity) fields   { return f.clock(p.Clock).u16(p.Port) }

func (f fields) text(s string) fields {
	s = s[:min(len(s), 255)]
	return append(f.u8(uint8(len(s))), s...)
}

// bit returns mask if set is true.
func bit[T ~uint8 | ~uint16 | ~uint32](set bool, mask T) T {
	if set {
		return mask
	}
	return 0
}
