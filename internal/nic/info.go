// Package nic sends and receives timestamped gPTP frames on Linux network
// interfaces, and follows the interfaces' state.
//
// Socket's Send, Receive and Stamps never block, allocate or enter the Go
// scheduler. Everything else may wait for the kernel's network lock, so a
// packet loop should leave it to another goroutine.
package nic

import (
	"errors"
	"fmt"
	"math"
	"net"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
	"gptpd/slot"
)

// Why an interface cannot be probed.
var (
	ErrMissing     = errors.New("no such interface")
	ErrNotEthernet = errors.New("not an Ethernet interface")
)

// NoPHC is Info.PHC for an interface without a hardware clock.
const NoPHC = -1

// Info describes an interface at one moment.
type Info struct {
	Name    string
	Index   int
	Address ptp.MAC
	// Enabled is the administrator's switch. Up also needs a carrier.
	Enabled, Up bool
	// Speed is 0 if unknown.
	Speed slot.BitRate
	// HalfDuplex is false unless the link is up at a known speed.
	HalfDuplex bool
	// PHC is the N of /dev/ptpN, or NoPHC.
	PHC int
	// CanStamp is true if the NIC timestamps frames both ways. Some drivers have no PHC until they are enabled.
	CanStamp bool
	// driverStamps is true if the driver takes software transmit timestamps.
	driverStamps bool
}

// Hardware reports whether hardware timestamps can be used now.
func (i Info) Hardware() bool { return i.CanStamp && i.PHC != NoPHC }

// Probe describes the named interface. It needs no privilege.
func Probe(name string) (Info, error) {
	info := Info{Name: name, PHC: NoPHC}
	err := WithControl(func(fd int) error {
		if err := info.readLink(fd); err != nil {
			return err
		}
		info.readSpeed(fd)
		return info.readStamping(fd)
	})
	if errors.Is(err, unix.ENODEV) {
		err = ErrMissing
	}
	return info, err
}

// Names lists the Ethernet interfaces that exist.
func Names() []string {
	interfaces, _ := net.Interfaces() // the list is only ever a hint
	var names []string
	for _, i := range interfaces {
		if len(i.HardwareAddr) == len(ptp.MAC{}) {
			names = append(names, i.Name)
		}
	}
	return names
}

// WithControl lends a socket for interface ioctls, which work on any family.
func WithControl(use func(fd int) error) error {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("open a control socket: %w", err)
	}
	defer unix.Close(fd)
	return use(fd)
}

// The shapes of struct ifreq that x/sys does not offer, padded past its size.
type (
	addressRequest struct {
		name    [unix.IFNAMSIZ]byte
		family  uint16
		address ptp.MAC
		_       [16]byte
	}
	dataRequest struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [20]byte
	}
)

func ioctl(fd int, request uintptr, argument unsafe.Pointer) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument)); errno != 0 {
		return errno
	}
	return nil
}

func (i *Info) readLink(fd int) error {
	request, err := unix.NewIfreq(i.Name)
	if err != nil {
		return ErrMissing
	}
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request); err != nil {
		return fmt.Errorf("read the index: %w", err)
	}
	i.Index = int(request.Uint32())
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request); err != nil {
		return fmt.Errorf("read the flags: %w", err)
	}
	i.Enabled, i.Up = request.Uint16()&unix.IFF_UP != 0, running(uint32(request.Uint16()))
	var address addressRequest
	copy(address.name[:], i.Name)
	if err := ioctl(fd, unix.SIOCGIFHWADDR, unsafe.Pointer(&address)); err != nil {
		return fmt.Errorf("read the address: %w", err)
	}
	if address.family != unix.ARPHRD_ETHER {
		return ErrNotEthernet
	}
	i.Address = address.address
	return nil
}

func running(flags uint32) bool {
	const both = unix.IFF_UP | unix.IFF_RUNNING
	return flags&both == both
}

func (i *Info) readStamping(fd int) error {
	stamping, err := unix.IoctlGetEthtoolTsInfo(fd, i.Name)
	if errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	} else if err != nil {
		return fmt.Errorf("ask for timestamping support: %w", err)
	}
	const hardware = unix.SOF_TIMESTAMPING_TX_HARDWARE | unix.SOF_TIMESTAMPING_RX_HARDWARE | unix.SOF_TIMESTAMPING_RAW_HARDWARE
	i.CanStamp = stamping.So_timestamping&hardware == hardware
	i.driverStamps = stamping.So_timestamping&unix.SOF_TIMESTAMPING_TX_SOFTWARE != 0
	i.PHC = max(int(stamping.Phc_index), NoPHC)
	return nil
}

// Ethtool makes a query. T is the kernel's struct for it, which starts with the command.
func Ethtool[T any](fd int, name string, query *T) error {
	request := dataRequest{data: unsafe.Pointer(query)}
	copy(request.name[:], name)
	return ioctl(fd, unix.SIOCETHTOOL, unsafe.Pointer(&request))
}

func (i *Info) readSpeed(fd int) {
	// struct ethtool_cmd, which the kernel fills from the newer link settings.
	settings := struct {
		command    uint32
		_          [2]uint32
		low        uint16
		fullDuplex uint8
		_          [13]uint8
		high       uint16
		_          [7]uint16
	}{command: unix.ETHTOOL_GSET}
	if Ethtool(fd, i.Name, &settings) != nil {
		return
	}
	megabits := uint32(settings.high)<<16 | uint32(settings.low)
	if megabits == math.MaxUint32 || megabits == math.MaxUint16 {
		return
	}
	i.Speed = slot.BitRate(megabits) * slot.Mbps
	i.HalfDuplex = i.Up && i.Speed != 0 && settings.fullDuplex == 0
}
