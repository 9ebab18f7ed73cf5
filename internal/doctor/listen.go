package doctor

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/nic"
	"gptpd/ptp"
)

// ptpOnly passes PTP over Ethernet, tagged or not, and over UDP with no IP options.
var ptpOnly = func() []unix.SockFilter {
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
			unix.SockFilter{Code: leave, K: keep})
	}
	return append(program, unix.SockFilter{Code: leave})
}()

// groups are the addresses of gPTP, and of plain 1588 over Ethernet, IPv4 and IPv6.
var groups = []ptp.MAC{ptp.Multicast(), {0x01, 0x1B, 0x19, 0, 0, 0}, {0x01, 0x00, 0x5E, 0, 1, 0x81}, {0x33, 0x33, 0, 0, 1, 0x81}}

// openTap opens a socket that hears both directions. Joining a group only opens the NIC's filter, and sends nothing.
func openTap(index int) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	everything := binary.NativeEndian.Uint16(wire.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(ptpOnly)), Filter: &ptpOnly[0]}),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: index}))
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	for _, group := range groups {
		request := unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_MULTICAST, Alen: uint16(len(group))}
		copy(request.Address[:], group[:])
		_ = unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request) // without it, it may still hear
	}
	return os.NewFile(uintptr(fd), "packet socket"), nil
}

// hear collects an interface's traffic until ctx ends.
func hear(ctx context.Context, index int) (*traffic, error) {
	socket, err := openTap(index)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.SetReadDeadline(time.Now()) })()
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	var t traffic
	buffer, control := make([]byte, keep), make([]byte, 128)
	for {
		var n, controlLength int
		var from unix.Sockaddr
		var readErr error
		if err := raw.Read(func(fd uintptr) bool {
			n, controlLength, _, from, readErr = unix.Recvmsg(int(fd), buffer, control, 0)
			return !errors.Is(readErr, unix.EAGAIN)
		}); errors.Is(err, os.ErrDeadlineExceeded) {
			return &t, nil
		} else if err != nil || readErr != nil {
			return nil, errors.Join(err, readErr)
		}
		f, _ := unwrap(linkEthernet, buffer[:n])
		if link, ok := from.(*unix.SockaddrLinklayer); ok {
			f.outgoing = link.Pkttype == unix.PACKET_OUTGOING
		}
		f.annotate(control[:controlLength])
		t.add(&f)
	}
}

// annotate adds the time of arrival, and any VLAN tag that the kernel took off.
func (f *frame) annotate(control []byte) {
	native := binary.NativeEndian
	messages, _ := unix.ParseSocketControlMessage(control)
	for _, m := range messages {
		switch {
		case m.Header.Level == unix.SOL_SOCKET && len(m.Data) >= 16:
			f.at = time.Duration(native.Uint64(m.Data))*time.Second + time.Duration(native.Uint64(m.Data[8:]))
		case m.Header.Level == unix.SOL_PACKET && len(m.Data) >= 18 && native.Uint32(m.Data)&unix.TP_STATUS_VLAN_VALID != 0:
			f.tagged, f.vlan = true, native.Uint16(m.Data[16:])&0xFFF
		}
	}
}

// listen gives the account of a live link.
func listen(ctx context.Context, info nic.Info, length time.Duration) Section {
	out := Section{Title: fmt.Sprintf("%s, on the wire", info.Name)}
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	switch t, err := hear(ctx, info.Index); {
	case errors.Is(err, unix.EPERM):
		out.add(Note, "run gptpd doctor as root to hear the link", "cannot listen without CAP_NET_RAW")
	case err != nil:
		out.add(Warning, "", "cannot listen: %v", err)
	case t.messages == 0:
		out.add(Warning, "switch gPTP on at the other end of the cable; a plain switch in between drops it", "heard no PTP message in %v", length)
	default:
		t.explain(&out)
	}
	return out
}
