package doctor

import (
	"context"
	"encoding/binary"
	"errors"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// The ring is one block, which is a whole number of pages on every machine.
const (
	ringSize = 1 << 16
	slotSize = 512
)

// ptpOnly passes PTP over Ethernet, tagged or not, and over UDP with no IP options.
func ptpOnly() []unix.SockFilter {
	const load, equal, leave = unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
	var program []unix.SockFilter
	// Each match is an EtherType, and a value at another offset.
	for _, match := range [][3]uint32{
		{ptp.EtherType, 12, ptp.EtherType}, {etherVLAN, 16, ptp.EtherType},
		{etherIPv4, 36, eventPort}, {etherIPv4, 36, generalPort}, {etherIPv6, 56, eventPort}, {etherIPv6, 56, generalPort},
	} {
		program = append(program,
			unix.SockFilter{Code: load, K: 12}, unix.SockFilter{Code: equal, Jf: 3, K: match[0]},
			unix.SockFilter{Code: load, K: match[1]}, unix.SockFilter{Code: equal, Jf: 1, K: match[2]},
			unix.SockFilter{Code: leave, K: slotSize})
	}
	return append(program, unix.SockFilter{Code: leave})
}

// groups are the addresses of gPTP, and of plain 1588 over Ethernet, IPv4 and IPv6. Over IP, peer delay has its own.
var groups = []ptp.MAC{
	ptp.Multicast(),
	{0x01, 0x1B, 0x19, 0, 0, 0},
	{0x01, 0x00, 0x5E, 0, 1, 0x81},
	{0x01, 0x00, 0x5E, 0, 0, 0x6B},
	{0x33, 0x33, 0, 0, 1, 0x81},
	{0x33, 0x33, 0, 0, 0, 0x6B},
}

// liveTap hears both directions of an interface.
//
// It has the kernel copy each frame into a ring. A plain socket would hold on to
// the frames that this machine sends, and macb takes no transmit timestamp of a held frame.
type liveTap struct {
	socket *os.File
	ring   []byte
	next   int
}

func openTap(index int) (*liveTap, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	t := &liveTap{socket: os.NewFile(uintptr(fd), "packet socket")}
	filter := ptpOnly()
	everything := binary.NativeEndian.Uint16(wire.AppendUint16(nil, unix.ETH_P_ALL))
	layout := unix.TpacketReq{Block_size: ringSize, Block_nr: 1, Frame_size: slotSize, Frame_nr: ringSize / slotSize}
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &layout),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: index}))
	if err == nil {
		t.ring, err = unix.Mmap(fd, 0, ringSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err != nil {
		t.close()
		return nil, err
	}
	// Joining a group only opens the NIC's filter, and sends nothing.
	for _, group := range groups {
		request := unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_MULTICAST, Alen: uint16(len(group))}
		copy(request.Address[:], group[:])
		_ = unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request) // without it, it may still hear
	}
	return t, nil
}

func (t *liveTap) close() {
	if t.ring != nil {
		_ = unix.Munmap(t.ring)
	}
	_ = t.socket.Close()
}

// take hands over the frame that waits next in the ring, if any.
func (t *liveTap) take(use func(*frame)) bool {
	slot := t.ring[t.next : t.next+slotSize]
	header := (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0]))
	flags := atomic.LoadUint32(&header.Status)
	if flags&unix.TP_STATUS_USER == 0 {
		return false
	}
	link := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&slot[unix.SizeofTpacket2Hdr]))
	f := unwrap(linkEthernet, slot[header.Mac:][:header.Snaplen])
	f.at = time.Duration(header.Sec)*time.Second + time.Duration(header.Nsec)
	f.cut = header.Snaplen < header.Len
	f.outgoing = link.Pkttype == unix.PACKET_OUTGOING
	if flags&unix.TP_STATUS_VLAN_VALID != 0 { // the kernel took the tag off
		f.tagged = true
		f.vlan = header.Vlan_tci & vlanMask
	}
	use(&f)
	atomic.StoreUint32(&header.Status, unix.TP_STATUS_KERNEL)
	t.next = (t.next + slotSize) % ringSize
	return true
}

// hear collects an interface's traffic until ctx ends, or it has the most messages that are wanted.
func hear(ctx context.Context, index, most int) (*traffic, error) {
	tap, err := openTap(index)
	if err != nil {
		return nil, err
	}
	defer tap.close()
	defer context.AfterFunc(ctx, func() { _ = tap.socket.SetReadDeadline(time.Now()) })()
	raw, err := tap.socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	var t traffic
	for err == nil && t.messages < most {
		err = raw.Read(func(uintptr) bool { return tap.take(t.add) })
	}
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, err
	}
	return &t, nil
}
