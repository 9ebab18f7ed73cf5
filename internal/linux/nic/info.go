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
	"net/netip"
	"unsafe"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"gptpd/ptp"
	"gptpd/slot"
)

// Why an interface cannot be probed.
var (
	ErrMissing     = errors.New("no such interface")
	ErrNotEthernet = errors.New("not an Ethernet interface")
	// ErrNoActivePort comes with an Info that is complete but for the NIC's timestamping.
	ErrNoActivePort = errors.New("the bond has no active port")
)

// NoPHC is Info.PHC for an interface without a hardware clock.
const NoPHC = -1

// Info describes an interface at one moment.
type Info struct {
	// Name is the kernel's own, whichever name it was probed by.
	Name    string
	Index   int
	Address ptp.MAC
	// Kind is that of a virtual interface, such as "bond" or "bridge", and empty for most NICs.
	Kind string
	// NIC names the interface that takes the timestamps: this one, or that beneath a bond, VLAN or macvlan.
	NIC string
	// Stack holds the index of each interface from this one down to NIC.
	Stack []int
	// Virtual is true if NIC is itself virtual, so that no driver will bring it a clock later.
	Virtual bool
	// Bridge describes the Linux bridge that the interface is a port of, if any.
	Bridge Bridge
	// Enabled is the administrator's switch. Up also needs a carrier.
	Enabled, Up bool
	// Setup is that of NIC.
	Setup Setup
	// Speed is 0 if unknown.
	Speed slot.BitRate
	// HalfDuplex is false unless the link is up at a known speed.
	HalfDuplex bool
	// PHC is the N of /dev/ptpN, or NoPHC.
	PHC int
	// CanStamp is true if the NIC timestamps frames both ways. Some drivers have no PHC until they are enabled.
	CanStamp bool
	// TxTypes lists the modes that the NIC offers, TwoStep first.
	TxTypes []TxType
	// Filters has a bit for each receive filter that the NIC offers.
	Filters uint32
	// DriverStamps is true if the driver takes software transmit timestamps.
	DriverStamps bool
	// These are zero until UseUDP4.
	udp4 bool
	ipv4 netip.Addr
}

// Setup holds what many drivers reset their NIC for. When it has changed, the clock may have been reloaded, whatever the link did.
type Setup struct {
	enabled             bool
	mtu, carrierChanges int
}

// Offer is the hardware timestamping that a NIC offers. It can change with no event.
type Offer struct {
	canStamp bool
	phc      int
}

// Offer returns what the NIC offered.
func (i Info) Offer() Offer { return Offer{canStamp: i.CanStamp, phc: i.PHC} }

// OfferOf asks a NIC what it offers now. Unlike Probe, it makes no driver talk to its PHY.
func OfferOf(name string) Offer {
	info := Info{NIC: name, PHC: NoPHC}
	_ = WithControl(func(fd int) error { // without a socket, it offers nothing
		info.readStamping(fd)
		return nil
	})
	return info.Offer()
}

// Bridge is a Linux bridge, as it bears on one of its ports.
type Bridge struct {
	Name string
	// Mask is the bridge's group_fwd_mask, and PortMask the port's.
	Mask, PortMask uint16
}

// Hardware reports whether hardware timestamps can be used now.
func (i Info) Hardware() bool { return i.CanStamp && i.PHC != NoPHC }

// Probe describes the named interface. It needs no privilege.
func Probe(name string) (Info, error) {
	info := Info{Name: name, PHC: NoPHC}
	err := WithControl(func(fd int) error {
		if err := info.readLink(); err != nil {
			return err
		}
		info.readSpeed(fd)
		info.readStamping(fd)
		return nil
	})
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

// dataRequest is a shape of struct ifreq that x/sys does not offer, padded past its size.
type dataRequest struct {
	name [unix.IFNAMSIZ]byte
	data unsafe.Pointer
	_    [20]byte
}

func ioctl(fd int, request uintptr, argument unsafe.Pointer) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument)); errno != 0 {
		return errno
	}
	return nil
}

func (i *Info) readLink() error {
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return fmt.Errorf("open a netlink socket: %w", err)
	}
	defer conn.Close()
	d, err := deviceNamed(conn, i.Name)
	if err != nil {
		return err
	}
	i.Name = d.name
	i.Index = d.index
	i.Kind = d.kind
	i.Enabled = d.flags&unix.IFF_UP != 0
	i.Up = running(d.flags)
	if !d.ethernet || len(d.address) != len(i.Address) {
		return ErrNotEthernet
	}
	i.Address = ptp.MAC(d.address)
	if d.master != 0 {
		if master, _ := deviceAt(conn, d.master); master.kind == "bridge" {
			i.Bridge = Bridge{Name: master.name, Mask: master.bridgeMask, PortMask: d.portMask}
		}
	}
	return i.findNIC(conn, d)
}

// findNIC goes down from d to the interface that takes its timestamps.
func (i *Info) findNIC(conn *netlink.Conn, d device) error {
	i.Stack = []int{d.index}
	for d.lower != 0 && len(i.Stack) <= maxStack {
		lower, err := deviceAt(conn, d.lower)
		if err != nil {
			break // it has just gone, and an event will tell
		}
		d = lower
		i.Stack = append(i.Stack, d.index)
		i.Up = i.Up && running(d.flags) // a bond is late to notice
	}
	i.NIC = d.name
	i.Setup = Setup{enabled: d.flags&unix.IFF_UP != 0, mtu: d.mtu, carrierChanges: d.carrierChanges}
	i.Virtual = d.kind != "" && d.kind != "dsa"
	if d.failsOver {
		return ErrNoActivePort
	}
	return nil
}

// running asks for the carrier too, as the kernel may take a second to clear IFF_RUNNING.
func running(flags uint32) bool {
	const all = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
	return flags&all == all
}

// readStamping takes any refusal for the lack of hardware timestamps. A switch chip that has no clock even says ENODEV.
func (i *Info) readStamping(fd int) {
	stamping, err := unix.IoctlGetEthtoolTsInfo(fd, i.NIC)
	if err != nil {
		return
	}
	const hardware = unix.SOF_TIMESTAMPING_TX_HARDWARE | unix.SOF_TIMESTAMPING_RX_HARDWARE | unix.SOF_TIMESTAMPING_RAW_HARDWARE
	i.CanStamp = stamping.So_timestamping&hardware == hardware
	i.DriverStamps = stamping.So_timestamping&unix.SOF_TIMESTAMPING_TX_SOFTWARE != 0
	i.PHC = max(int(stamping.Phc_index), NoPHC)
	i.Filters = stamping.Rx_filters
	i.TxTypes = txTypesIn(stamping.Tx_types)
}

func txTypesIn(mask uint32) []TxType {
	var offered []TxType
	for _, mode := range []TxType{TwoStep, OneStepSync, OneStepP2P} {
		if mask&(1<<mode) != 0 {
			offered = append(offered, mode)
		}
	}
	if offered == nil {
		return []TxType{TwoStep} // a few drivers leave the mask empty
	}
	return offered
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
