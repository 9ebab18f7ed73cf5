package nic

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/mdlayher/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// IEEE 1588 over UDP (its Annex C) goes through a packet socket too, with the headers written
// here. That keeps one descriptor and one way of timestamping for each port, and needs no
// right to bind ports 319 and 320, which stay free for a ptp4l on another interface.
const (
	eventPort   = 319
	generalPort = 320

	ipv4Size = 20 // without options
	udpSize  = 8
	// These are offsets in the IPv4 header, and then in the UDP header.
	ipFragmentAt     = 6
	ipProtocolAt     = 9
	ipChecksumAt     = 10
	ipSourceAt       = 12
	udpDestinationAt = 2
	udpLengthAt      = 4

	dontFragment = 0x4000
	// fragmentMask covers the flag for more fragments, and the fragment's offset.
	fragmentMask = 0x3FFF
)

// ErrNoIPv4 says that an interface cannot carry UDP yet.
var ErrNoIPv4 = errors.New("the interface has no IPv4 address; give it one in the subnet of the devices on that link")

// primaryGroup is the destination of every message but those of peer delay.
func primaryGroup() [4]byte { return [4]byte{224, 0, 1, 129} }

// peerDelayGroup is the destination of the peer delay messages.
func peerDelayGroup() [4]byte { return [4]byte{224, 0, 0, 107} }

// udp4Destination returns the Ethernet address of primaryGroup.
func udp4Destination() ptp.MAC { return ptp.MAC{0x01, 0x00, 0x5E, 0x00, 0x01, 0x81} }

// udp4PdelayDestination returns that of peerDelayGroup.
func udp4PdelayDestination() ptp.MAC { return ptp.MAC{0x01, 0x00, 0x5E, 0x00, 0x00, 0x6B} }

// UseUDP4 looks up the interface's primary address, whatever its label, and so makes Open and the timestamping
// setting carry PTP over UDP instead of Ethernet. It fails with ErrNoIPv4 if there is none, and then only the setting may be made.
func (i *Info) UseUDP4() error {
	i.udp4 = true
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return fmt.Errorf("open a netlink socket: %w", err)
	}
	defer conn.Close()
	query := make([]byte, unix.SizeofIfAddrmsg)
	query[0] = unix.AF_INET
	messages, err := conn.Execute(netlink.Message{Header: netlink.Header{Type: unix.RTM_GETADDR, Flags: netlink.Request | netlink.Dump}, Data: query})
	if err != nil {
		return fmt.Errorf("read the IPv4 address: %w", err)
	}
	i.ipv4 = primaryAddress(messages, i.Index)
	if !i.ipv4.IsValid() {
		return ErrNoIPv4
	}
	return nil
}

// primaryAddress returns the first of an interface's addresses that has the widest scope. One that is only for this host does not count.
func primaryAddress(messages []netlink.Message, index int) (best netip.Addr) {
	const scopeAt, indexAt = 3, 4
	narrowest := uint8(unix.RT_SCOPE_HOST)
	for _, m := range messages {
		if len(m.Data) < unix.SizeofIfAddrmsg || int(binary.NativeEndian.Uint32(m.Data[indexAt:])) != index {
			continue
		}
		address, _ := netip.AddrFromSlice(attribute(m.Data[unix.SizeofIfAddrmsg:], unix.IFA_LOCAL))
		if address.Is4() && m.Data[scopeAt] < narrowest {
			best = address
			narrowest = m.Data[scopeAt]
		}
	}
	return best
}

// FollowAddresses makes a change of an interface's IPv4 addresses an Event too.
func (w *Watcher) FollowAddresses() error {
	if err := w.conn.JoinGroup(unix.RTNLGRP_IPV4_IFADDR); err != nil {
		return fmt.Errorf("subscribe to address events: %w", err)
	}
	return nil
}

func openUDP4() (int, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, fmt.Errorf("open a UDP socket: %w", err)
	}
	return fd, nil
}

// joinIPv4 returns a descriptor that keeps an interface in the multicast groups while it is open.
// The kernel then answers IGMP queries, without which a snooping switch withholds Delay_Req.
// The socket is bound to no port, so it receives nothing.
func joinIPv4(index int) (int, error) {
	fd, err := openUDP4()
	if err != nil {
		return -1, err
	}
	for _, group := range [][4]byte{primaryGroup(), peerDelayGroup()} {
		request := unix.IPMreqn{Multiaddr: group, Ifindex: int32(index)}
		if err := unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &request); err != nil {
			_ = unix.Close(fd)
			return -1, fmt.Errorf("join %v: %w", netip.AddrFrom4(group), err)
		}
	}
	return fd, nil
}

// udp4Filter drops all but whole datagrams to PTP's ports, which go on to the
// instructions that follow it. So the sensors' own data never reaches this socket.
func udp4Filter() []bpf.Instruction {
	const ipAt = 14
	return []bpf.Instruction{
		bpf.LoadAbsolute{Off: ipAt + ipProtocolAt, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_UDP, SkipTrue: 6},
		bpf.LoadAbsolute{Off: ipAt + ipFragmentAt, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: fragmentMask, SkipTrue: 4},
		bpf.LoadMemShift{Off: ipAt},
		bpf.LoadIndirect{Off: ipAt + udpDestinationAt, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: eventPort, SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: generalPort, SkipTrue: 1},
		bpf.RetConstant{Val: 0},
	}
}

// appendUDP4 appends the IPv4 and UDP headers for a PTP message. The UDP checksum is
// left out, as IPv4 allows, so that a NIC or a transparent clock may change the message.
func appendUDP4(b []byte, source netip.Addr, message []byte) []byte {
	const versionAndSize, timeToLive = 0x45, 1
	wire := binary.BigEndian
	start := len(b)
	b = append(b, versionAndSize, 0)
	b = wire.AppendUint16(b, uint16(ipv4Size+udpSize+len(message)))
	b = wire.AppendUint16(b, 0) // The identification means nothing without fragments.
	b = wire.AppendUint16(b, dontFragment)
	b = append(b, timeToLive, unix.IPPROTO_UDP, 0, 0)
	from := source.As4()
	to := primaryGroup()
	if isPeerDelay(message) {
		to = peerDelayGroup()
	}
	b = append(b, from[:]...)
	b = append(b, to[:]...)
	wire.PutUint16(b[start+ipChecksumAt:], ipChecksum(b[start:]))

	port := uint16(generalPort)
	if len(message) > 0 && ptp.Type(message[0]&0xF).Event() {
		port = eventPort
	}
	b = wire.AppendUint16(b, port)
	b = wire.AppendUint16(b, port)
	b = wire.AppendUint16(b, uint16(udpSize+len(message)))
	return wire.AppendUint16(b, 0)
}

func ipChecksum(header []byte) uint16 {
	var sum uint32
	for ; len(header) >= 2; header = header[2:] {
		sum += uint32(binary.BigEndian.Uint16(header))
	}
	sum = sum>>16 + sum&0xFFFF
	return ^uint16(sum + sum>>16)
}

// parseUDP4 returns the sender and the payload of a datagram, or no payload if it is damaged.
// It trusts Ethernet's checksum: UDP's may be unfinished in a frame from a virtual interface.
func parseUDP4(packet []byte) (source netip.Addr, payload []byte) {
	if len(packet) < ipv4Size || packet[0]>>4 != 4 {
		return netip.Addr{}, nil
	}
	udpAt := 4 * int(packet[0]&0xF)
	if udpAt < ipv4Size || udpAt+udpSize > len(packet) {
		return netip.Addr{}, nil
	}
	datagram := packet[udpAt:]
	length := int(binary.BigEndian.Uint16(datagram[udpLengthAt:]))
	if length < udpSize || length > len(datagram) {
		return netip.Addr{}, nil
	}
	return netip.AddrFrom4([4]byte(packet[ipSourceAt:])), datagram[udpSize:length]
}
