package nic

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

const (
	minFrame = 60
	maxFrame = 1518
)

// Socket carries gPTP frames on one interface. It is not safe for concurrent use.
type Socket struct {
	fd       int
	source   ptp.MAC
	hardware bool
	// pdelayDestination is zero if every message goes to destination.
	destination, pdelayDestination ptp.MAC
	// ipv4 is the source of UDP, and membership holds its groups. Without UDP they are the zero value and -1.
	ipv4       netip.Addr
	membership int
	// stampFlags are the socket's, and stampFlag asks for one frame's transmit timestamp.
	stampFlags int
	stampFlag  uint32
	// launched is nil without launch times.
	launched  *ledger
	priority  int
	overflows uint64

	frame      [maxFrame]byte // starts with the Ethernet header
	headerSize int
	control    [8]uint64 // aligned room for two control messages
	vector     unix.Iovec
	message    unix.Msghdr
}

// FD returns the descriptor to poll. EPOLLIN calls for Receive, and EPOLLERR for Stamps.
func (s *Socket) FD() int { return s.fd }

// Priority returns the socket priority in force, which is at most 6 without CAP_NET_ADMIN on old kernels.
func (s *Socket) Priority() int { return s.priority }

// Serves reports whether the socket suits the interface as it is now. Removing an
// interface unbinds its sockets, even if it comes back under the same index.
func (s *Socket) Serves(info Info) bool {
	address, _ := unix.Getsockname(s.fd)
	bound, ok := address.(*unix.SockaddrLinklayer)
	return ok && bound.Ifindex == info.Index && s.hardware == info.Hardware() && s.source == info.Address && s.ipv4 == info.ipv4
}

// Close releases the socket. The kernel may take tens of milliseconds over it.
func (s *Socket) Close() error {
	if s.membership >= 0 {
		_ = unix.Close(s.membership) // Nothing was written to it.
	}
	return unix.Close(s.fd)
}

// Send queues one frame. With stamp set, its timestamp comes to Stamps later, or never.
// The frame should leave at launch, which counts only with Options.Launch.
func (s *Socket) Send(payload []byte, stamp bool, launch ptp.Mono) error {
	if s.pdelayDestination != (ptp.MAC{}) {
		s.address(payload)
	}
	headers := s.frame[:s.headerSize]
	if s.ipv4.IsValid() {
		headers = appendUDP4(headers, s.ipv4, payload)
	}
	size := len(headers) + len(payload)
	if size > maxFrame {
		return unix.EMSGSIZE
	}
	copy(s.frame[len(headers):], payload)
	if size < minFrame {
		clear(s.frame[size:minFrame])
		size = minFrame
	}
	s.vector.Base = &s.frame[0]
	s.vector.SetLen(size)
	s.message = unix.Msghdr{Iov: &s.vector, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&s.control))}
	if stamp {
		// Older kernels know this request by its old number alone.
		binary.NativeEndian.PutUint32(s.addControl(unix.SO_TIMESTAMPING_OLD, 4), s.stampFlag)
	}
	if s.launched != nil {
		binary.NativeEndian.PutUint64(s.addControl(unix.SCM_TXTIME, 8), uint64(taiAt(launch)))
	}
	_, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&s.message)), unix.MSG_DONTWAIT)
	if stamp && s.launched != nil {
		s.launched.add(payload)
		if errno != 0 {
			_ = s.renumber() // Open has shown that this works
		}
	}
	if errno != 0 {
		return errno
	}
	return nil
}

// address picks the frame's destination by the message's type.
func (s *Socket) address(payload []byte) {
	if isPeerDelay(payload) {
		copy(s.frame[:], s.pdelayDestination[:])
	} else {
		copy(s.frame[:], s.destination[:])
	}
}

func isPeerDelay(message []byte) bool {
	if len(message) == 0 {
		return false
	}
	kind := ptp.Type(message[0] & 0xF)
	return kind == ptp.PdelayReq || kind == ptp.PdelayResp || kind == ptp.PdelayRespFollowUp
}

// addControl appends a control message and returns the room for its data.
func (s *Socket) addControl(kind int32, size int) []byte {
	used := int(s.message.Controllen)
	room := unsafe.Slice(s.message.Control, unsafe.Sizeof(s.control))[used:]
	header := (*unix.Cmsghdr)(unsafe.Pointer(&room[0]))
	header.Level, header.Type = unix.SOL_SOCKET, kind
	header.SetLen(unix.CmsgLen(size))
	s.message.SetControllen(used + unix.CmsgSpace(size))
	return room[unix.CmsgLen(0):]
}

// Receive reads up to BatchSize frames. They are valid until batch is used again.
func (s *Socket) Receive(batch *Batch) []Packet { return batch.read(s, 0) }

// Stamps reads up to BatchSize echoes of sent frames, each with its timestamp or marked as Missed.
func (s *Socket) Stamps(batch *Batch) []Packet {
	packets := batch.read(s, unix.MSG_ERRQUEUE)
	if len(packets) == 0 {
		// Then EPOLLERR stands for an error such as ENETDOWN, and stays until that is read.
		_, _ = unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_ERROR)
	}
	for i := range packets {
		if p := &packets[i]; s.launched != nil && p.Stamped && p.Payload == nil {
			p.Payload = s.launched.find(p.number)
		}
	}
	return packets
}

// Overflows counts the frames that the kernel dropped as the socket's queue was full.
func (s *Socket) Overflows() uint64 {
	if stats, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		s.overflows += uint64(stats.Drops) // reading clears the kernel's count
	}
	return s.overflows
}
