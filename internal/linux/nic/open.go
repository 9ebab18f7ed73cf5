package nic

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// Options are a socket's settings.
type Options struct {
	Destination ptp.MAC
	// PdelayDestination, unless it is zero, takes the place of Destination in the peer delay messages.
	PdelayDestination ptp.MAC
	// Priority is the socket priority, which picks a queue.
	Priority int
	// Tagged adds a VLAN tag with priority 7 and the ID VLAN.
	Tagged bool
	VLAN   uint16
	// Launch gives every frame a launch time, with SO_TXTIME.
	Launch bool
}

const (
	etherTypeVLAN = 0x8100
	topPriority   = 7 << 13
	// maxOpenPriority is the highest socket priority that needs no capability.
	maxOpenPriority = 6
)

// Open opens a packet socket on an interface, with hardware timestamps if info.Hardware.
func Open(info Info, options Options) (*Socket, error) {
	if info.ipv4.IsValid() {
		options.Destination = udp4Destination()
		options.PdelayDestination = udp4PdelayDestination()
	}
	fd, err := listen(info, options)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	s := newSocket(fd, info, options)
	if err := s.setOptions(info, options); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// CheckPrivilege fails with os.ErrPermission if Open would, on any interface.
func CheckPrivilege() error {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("open a packet socket: %w", err)
	}
	go unix.Close(fd) //nolint:errcheck // closing waits for the kernel's readers, and cannot fail
	return nil
}

// listen returns a descriptor that Go's poller does not know, which would
// otherwise wake a thread for every frame received and every frame sent.
func listen(info Info, options Options) (fd int, err error) {
	filter, err := bpf.Assemble(filterFor(info, options))
	if err != nil {
		return -1, err
	}
	conn, err := packet.Listen(&net.Interface{Index: info.Index}, packet.Raw, protocolFor(info, options), &packet.Config{Filter: filter})
	if err != nil {
		return -1, err
	}
	defer conn.Close()
	// Plain IEEE 1588 is heard only so that status can name it.
	ieee1588 := ptp.MAC{0x01, 0x1B, 0x19}
	for _, group := range []ptp.MAC{ptp.Multicast(), options.Destination, options.PdelayDestination, ieee1588} {
		if group[0]&1 == 0 {
			continue
		}
		if err := conn.JoinGroup(group[:]); err != nil {
			return -1, fmt.Errorf("join %v: %w", group, err)
		}
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return -1, err
	}
	controlErr := raw.Control(func(own uintptr) { fd, err = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(controlErr, err)
}

func protocolFor(info Info, options Options) int {
	if options.VLAN != 0 {
		return unix.ETH_P_ALL // the kernel hides the tag from any other socket
	}
	return int(info.etherType())
}

// etherType returns that of the frames that a socket on this interface carries.
func (i Info) etherType() uint16 {
	if i.ipv4.IsValid() {
		return unix.ETH_P_IP
	}
	return ptp.EtherType
}

// filterFor passes PTP frames that come in for this host, untagged or on the port's VLAN.
func filterFor(info Info, options Options) []bpf.Instruction {
	var transport []bpf.Instruction
	if info.ipv4.IsValid() {
		transport = udp4Filter()
	}
	return append(transport,
		bpf.LoadAbsolute{Off: 12, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(info.etherType()), SkipTrue: 9},
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: unix.PACKET_MULTICAST, SkipTrue: 7},
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 4},
		bpf.LoadExtension{Num: bpf.ExtVLANTag},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: 0xFFF},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 1},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(options.VLAN), SkipTrue: 1},
		bpf.RetConstant{Val: maxFrame},
		bpf.RetConstant{Val: 0},
	)
}

func newSocket(fd int, info Info, options Options) *Socket {
	s := &Socket{fd: fd, source: info.Address, ipv4: info.ipv4, membership: -1}
	s.destination = options.Destination
	s.pdelayDestination = options.PdelayDestination
	header := append(append(s.frame[:0], options.Destination[:]...), s.source[:]...)
	if options.Tagged {
		header = binary.BigEndian.AppendUint16(header, etherTypeVLAN)
		header = binary.BigEndian.AppendUint16(header, topPriority|options.VLAN)
	}
	s.headerSize = len(binary.BigEndian.AppendUint16(header, info.etherType()))
	return s
}

func (s *Socket) askForStamps(options int) error {
	return unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPING_NEW, s.stampFlags|options)
}

func (s *Socket) setOptions(info Info, options Options) error {
	// Transmit timestamps are asked for frame by frame.
	s.stampFlags = unix.SOF_TIMESTAMPING_RX_SOFTWARE | unix.SOF_TIMESTAMPING_SOFTWARE
	switch {
	case info.Hardware():
		s.stampFlags = unix.SOF_TIMESTAMPING_RX_HARDWARE | unix.SOF_TIMESTAMPING_RAW_HARDWARE
		s.hardware, s.stampFlag = true, unix.SOF_TIMESTAMPING_TX_HARDWARE
	case info.DriverStamps:
		s.stampFlag = unix.SOF_TIMESTAMPING_TX_SOFTWARE
	default:
		s.stampFlag = unix.SOF_TIMESTAMPING_TX_SCHED
	}
	if err := s.askForStamps(0); err != nil {
		return fmt.Errorf("ask for timestamps (this needs Linux 5.1): %w", err)
	}
	s.priority = options.Priority
	err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_PRIORITY, s.priority)
	if errors.Is(err, unix.EPERM) {
		s.priority = maxOpenPriority
		err = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_PRIORITY, s.priority)
	}
	if err != nil {
		return fmt.Errorf("set the socket priority: %w", err)
	}
	if options.VLAN != 0 {
		// This only spares the kernel a copy of each frame sent; the filter drops them too.
		_ = unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	}
	if info.ipv4.IsValid() {
		s.membership, err = joinIPv4(info.Index)
		if err != nil {
			return err
		}
	}
	if options.Launch {
		return s.enableLaunch()
	}
	return nil
}
