package doctor

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"gptpd/ptp"
)

var wire = binary.BigEndian

const (
	etherIPv4       = 0x0800
	etherIPv6       = 0x86DD
	etherVLAN       = 0x8100
	etherOuterVLAN  = 0x88A8
	etherOldVLAN    = 0x9100
	etherTTEthernet = 0x891D
	vlanMask        = 0xFFF

	protocolUDP = 17
	eventPort   = 319
	generalPort = 320

	addressesSize = 12
	// These are the sizes of a PTP message's header, and of the longest message without TLVs.
	headerSize  = 34
	longestBody = 64
)

// The link types whose layout is known.
const (
	linkEthernet = 1
	linkCooked   = 113 // what "tcpdump -i any" writes
	linkCooked2  = 276
	linkPreamble = 274 // Ethernet with its preamble, from a hardware tap
)

const (
	// maxTags is the most bytes that switch chips and redundancy protocols put before the EtherType.
	maxTags = 20
	// maxWrapping is the most bytes that a tap or a mirror's tunnel puts before a frame.
	maxWrapping = 128
)

// frame is a frame with its link-layer headers taken apart.
type frame struct {
	at                  time.Duration
	source, destination ptp.MAC // the destination is zero if unknown
	// port tells apart the interfaces of one capture on all interfaces.
	port uint32
	// outgoing marks a frame that the capturing machine is known to have sent.
	outgoing bool
	// cut marks a frame of which the capture kept only the start.
	// Not every file records that, so longest marks one that no earlier frame was longer than.
	cut, longest bool
	tagged       bool
	vlan         uint16
	etherType    uint16
	payload      []byte
}

func knownLink(linkType uint16) bool {
	return slices.Contains([]uint16{linkEthernet, linkCooked, linkCooked2, linkPreamble}, linkType)
}

// unwrap takes a frame apart. One that it can make nothing of has EtherType 0.
func unwrap(linkType uint16, b []byte) frame {
	f := byLayout(linkType, b)
	if _, _, isPTP := f.message(); isPTP {
		return f
	}
	inner, found := search(b)
	if !found {
		return f
	}
	if linkType == linkCooked || linkType == linkCooked2 {
		// The cooked header has taken the place of the addresses, unless a tunnel has its own.
		if !slices.Contains(groups, inner.destination) {
			inner.destination = ptp.MAC{}
			inner.source = f.source
		}
		inner.port = f.port
	}
	return inner
}

func byLayout(linkType uint16, b []byte) (f frame) {
	const outgoing, preamble = 4, "\x55"
	switch {
	case linkType == linkPreamble:
		// The preamble may be short, and a delimiter of one byte follows it.
		if rest := bytes.TrimLeft(b, preamble); len(rest) > 0 {
			return byLayout(linkEthernet, rest[1:])
		}
	case linkType == linkEthernet && len(b) >= 14:
		f = frame{destination: ptp.MAC(b), source: ptp.MAC(b[6:]), etherType: wire.Uint16(b[12:]), payload: b[14:]}
	case linkType == linkCooked && len(b) >= 16:
		f = frame{outgoing: b[1] == outgoing, source: ptp.MAC(b[6:]), etherType: wire.Uint16(b[14:]), payload: b[16:]}
	case linkType == linkCooked2 && len(b) >= 20:
		f = frame{etherType: wire.Uint16(b), port: wire.Uint32(b[4:]), outgoing: b[10] == outgoing, source: ptp.MAC(b[12:]), payload: b[20:]}
	}
	for slices.Contains([]uint16{etherVLAN, etherOuterVLAN, etherOldVLAN}, f.etherType) && len(f.payload) >= 4 {
		f.tagged = true
		f.vlan = wire.Uint16(f.payload) & vlanMask
		f.etherType = wire.Uint16(f.payload[2:])
		f.payload = f.payload[4:]
	}
	return f
}

// search finds a PTP frame by its own marks, inside whatever a tap, a tunnel or
// a switch chip has put round it. There are too many of those to know by name.
func search(b []byte) (frame, bool) {
	for start := 0; start <= maxWrapping && start+addressesSize < len(b); start++ {
		if !slices.Contains(groups, ptp.MAC(b[start:])) {
			continue
		}
		if f, found := pastTags(b[start:]); found {
			return f, true
		}
	}
	return pastTags(b)
}

// pastTags finds the PTP message in an Ethernet frame that has tags of any kind.
func pastTags(b []byte) (frame, bool) {
	for at := addressesSize; at <= addressesSize+maxTags && at+2 < len(b); at += 2 {
		if payload := b[at+2:]; wire.Uint16(b[at:]) == ptp.EtherType && looksLikePTP(payload) {
			f := byLayout(linkEthernet, b)
			f.etherType = ptp.EtherType
			f.payload = payload
			return f, true
		}
	}
	return frame{}, false
}

func looksLikePTP(b []byte) bool {
	const version, shortest, longest = 2, 44, 1500
	return len(b) >= 4 && b[1]&0xF == version && wire.Uint16(b[2:]) >= shortest && wire.Uint16(b[2:]) <= longest
}

// message returns the PTP message in f, if any, and what carries it.
func (f *frame) message() (payload []byte, over transport, ok bool) {
	var udp []byte
	switch b := f.payload; {
	case f.etherType == ptp.EtherType:
		return b, ethernet, true
	case f.etherType == etherIPv4 && len(b) >= 20 && b[9] == protocolUDP && wire.Uint16(b[6:])&0x1FFF == 0:
		over = udp4
		udp = b[min(len(b), int(b[0]&0xF)*4):]
	case f.etherType == etherIPv6 && len(b) >= 40 && b[6] == protocolUDP:
		over = udp6
		udp = b[40:]
	}
	if len(udp) < 8 || wire.Uint16(udp[2:]) != eventPort && wire.Uint16(udp[2:]) != generalPort {
		return nil, over, false
	}
	return udp[8:], over, true
}
