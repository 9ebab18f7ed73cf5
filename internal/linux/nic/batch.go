package nic

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// BatchSize is the most packets that one read returns.
const BatchSize = 8

// Packet is a frame that arrived, or the echo of one that left.
type Packet struct {
	Source ptp.MAC
	// SourceIP is the zero value unless the message came by UDP.
	SourceIP netip.Addr
	// Payload follows the EtherType, or the UDP header. It is empty if the frame is not PTP.
	Payload []byte
	// Stamp is a reading of the NIC's clock, or with software timestamps of the system clock, if Stamped.
	Stamp   ptp.Time
	Stamped bool
	// Echo marks a frame of our own, with its transmit timestamp.
	Echo bool
	// Missed marks the echo of a frame that was dropped for missing its launch time.
	Missed bool
	number uint32
}

// Batch is room for reading, which any number of sockets can share. The zero value is ready.
type Batch struct {
	headers [BatchSize]struct {
		unix.Msghdr
		received uint32
	}
	vectors  [BatchSize]unix.Iovec
	controls [BatchSize][32]uint64
	frames   [BatchSize][maxFrame]byte
	packets  [BatchSize]Packet
}

const controlSize = int(unsafe.Sizeof(Batch{}.controls[0]))

func (b *Batch) prepare() {
	for i := range b.headers {
		b.vectors[i].Base = &b.frames[i][0]
		b.vectors[i].SetLen(maxFrame)
		b.headers[i].Msghdr = unix.Msghdr{Iov: &b.vectors[i], Iovlen: 1, Control: (*byte)(unsafe.Pointer(&b.controls[i]))}
		b.headers[i].SetControllen(controlSize)
	}
}

// read returns nothing on an error. The only lasting one is a link that is gone, which Watch reports.
func (b *Batch) read(s *Socket, flags uintptr) []Packet {
	if b.headers[0].Iov == nil {
		b.prepare()
	}
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&b.headers)), BatchSize,
		flags|unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return nil
	}
	for i := range int(count) {
		header, packet := &b.headers[i], &b.packets[i]
		*packet = parseControl(unsafe.Slice(header.Control, header.Controllen), s.hardware)
		frame := b.frames[i][:header.received]
		if s.ipv4.IsValid() {
			packet.Source, packet.Payload = parseFrame(frame, unix.ETH_P_IP)
			packet.SourceIP, packet.Payload = parseUDP4(packet.Payload)
		} else {
			packet.Source, packet.Payload = parseFrame(frame, ptp.EtherType)
		}
		packet.Echo = flags&unix.MSG_ERRQUEUE != 0
		header.SetControllen(controlSize)
	}
	return b.packets[:count]
}

// parseFrame looks past up to 8 bytes of tags. Only echoes have them: our VLAN tag, or a switch chip's.
func parseFrame(frame []byte, etherType uint16) (source ptp.MAC, payload []byte) {
	for at := 12; at <= 20 && at+2 <= len(frame); at += 4 {
		if binary.BigEndian.Uint16(frame[at:]) == etherType {
			return ptp.MAC(frame[6:]), frame[at+2:]
		}
	}
	return ptp.MAC{}, nil
}

// parseControl returns what a packet's control messages say of it.
func parseControl(control []byte, hardware bool) (packet Packet) {
	const timespecSize = 16
	const errorSize, originAt, numberAt = 16, 4, 12 // of struct sock_extended_err
	native := binary.NativeEndian
	var stamp int64
	for len(control) >= unix.SizeofCmsghdr {
		var header unix.Cmsghdr
		copy(unsafe.Slice((*byte)(unsafe.Pointer(&header)), unix.SizeofCmsghdr), control)
		size := int(header.Len)
		if size < unix.CmsgLen(0) || size > len(control) {
			break
		}
		data := control[unix.CmsgLen(0):size]
		switch {
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SO_TIMESTAMPING_NEW && len(data) >= 3*timespecSize:
			if hardware {
				data = data[2*timespecSize:]
			}
			stamp = int64(native.Uint64(data))*1e9 + int64(native.Uint64(data[8:]))
		case header.Level == unix.SOL_PACKET && header.Type == unix.PACKET_TX_TIMESTAMP && len(data) >= errorSize:
			// The report of a missed launch carries the launch time where a timestamp would be.
			if data[originAt] != unix.SO_EE_ORIGIN_TIMESTAMPING {
				return Packet{Missed: data[originAt] == unix.SO_EE_ORIGIN_TXTIME}
			}
			packet.number = native.Uint32(data[numberAt:])
		}
		control = control[min(unix.CmsgSpace(size-unix.CmsgLen(0)), len(control)):]
	}
	packet.Stamp, packet.Stamped = ptp.TimeOf(stamp), stamp != 0
	return packet
}
