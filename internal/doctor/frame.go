package doctor

import (
	"encoding/binary"
	"time"

	"gptpd/ptp"
)

var wire = binary.BigEndian

const (
	etherIPv4       = 0x0800
	etherIPv6       = 0x86DD
	etherVLAN       = 0x8100
	etherOuterVLAN  = 0x88A8
	etherTTEthernet = 0x891D

	protocolUDP = 17
	eventPort   = 319
	generalPort = 320
)

// The link types that frames can be taken from.
const (
	linkEthernet = 1
	linkCooked   = 113 // what "tcpdump -i any" writes
	linkPreamble = 274 // Ethernet with its preamble, from a hardware tap
	linkCooked2  = 276
)

// frame is a frame with its link-layer headers taken apart.
type frame struct {
	at                  time.Duration
	source, destination ptp.MAC // the destination is zero if unknown
	// port tells apart the interfaces of one capture on all interfaces.
	port uint32
	// outgoing marks a frame that the capturing machine is known to have sent.
	outgoing  bool
	tagged    bool
	vlan      uint16
	etherType uint16
	payload   []byte
}

// unwrap reports false for a link type that it does not know. A frame too short for its header has EtherType 0.
func unwrap(linkType uint16, b []byte) (f frame, known bool) {
	const preamble, outgoing = 8, 4
	switch linkType {
	case linkPreamble:
		return unwrap(linkEthernet, b[min(len(b), preamble):])
	case linkEthernet:
		if len(b) >= 14 {
			f = frame{destination: ptp.MAC(b), source: ptp.MAC(b[6:]), etherType: wire.Uint16(b[12:]), payload: b[14:]}
		}
	case linkCooked:
		if len(b) >= 16 {
			f = frame{outgoing: b[1] == outgoing, source: ptp.MAC(b[6:]), etherType: wire.Uint16(b[14:]), payload: b[16:]}
		}
	case linkCooked2:
		if len(b) >= 20 {
			f = frame{etherType: wire.Uint16(b), port: wire.Uint32(b[4:]), outgoing: b[10] == outgoing, source: ptp.MAC(b[12:]), payload: b[20:]}
		}
	default:
		return f, false
	}
	for (f.etherType == etherVLAN || f.etherType == etherOuterVLAN) && len(f.payload) >= 4 {
		f.tagged, f.vlan = true, wire.Uint16(f.payload)&0xFFF
		f.etherType, f.payload = wire.Uint16(f.payload[2:]), f.payload[4:]
	}
	return f, true
}

// message returns the PTP message in f, if any, and whether UDP carries it.
func (f *frame) message() (payload []byte, overUDP, ok bool) {
	var udp []byte
	switch b := f.payload; {
	case f.etherType == ptp.EtherType:
		return b, false, true
	case f.etherType == etherIPv4 && len(b) >= 20 && b[9] == protocolUDP && wire.Uint16(b[6:])&0x1FFF == 0:
		udp = b[min(len(b), int(b[0]&0xF)*4):]
	case f.etherType == etherIPv6 && len(b) >= 40 && b[6] == protocolUDP:
		udp = b[40:]
	}
	if len(udp) < 8 || wire.Uint16(udp[2:]) != eventPort && wire.Uint16(udp[2:]) != generalPort {
		return nil, false, false
	}
	return udp[8:], true, true
}
