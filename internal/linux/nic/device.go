package nic

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mdlayher/netlink"
	"github.com/mdlayher/netlink/nlenc"
	"golang.org/x/sys/unix"
)

// maxStack is the deepest that the kernel stacks interfaces.
const maxStack = 8

// device is the kernel's record of one interface. It comes from netlink, as /sys may show another network namespace.
type device struct {
	name, kind          string
	index               int
	flags               uint32
	ethernet            bool
	address             []byte
	mtu, carrierChanges int
	// lower is the one interface that this one sends through, or 0 if there is none in this network namespace.
	lower int
	// failsOver is true for a bond that uses one port at a time.
	failsOver bool
	master    int
	// bridgeMask is a bridge's group_fwd_mask, and portMask that of a bridge's port.
	bridgeMask, portMask uint16
}

// deviceNamed also knows alternative names, of which the ioctls take only the short ones.
func deviceNamed(conn *netlink.Conn, name string) (device, error) {
	const longestAltName = 127
	kind := uint16(unix.IFLA_IFNAME)
	if len(name) >= unix.IFNAMSIZ {
		kind = unix.IFLA_ALT_IFNAME
	}
	attributes, err := netlink.MarshalAttributes([]netlink.Attribute{{Type: kind, Data: nlenc.Bytes(name)}})
	if err != nil || len(name) > longestAltName {
		return device{}, ErrMissing
	}
	return askDevice(conn, append(make([]byte, unix.SizeofIfInfomsg), attributes...))
}

func deviceAt(conn *netlink.Conn, index int) (device, error) {
	query := make([]byte, unix.SizeofIfInfomsg)
	nlenc.PutInt32(query[4:8], int32(index))
	return askDevice(conn, query)
}

func askDevice(conn *netlink.Conn, query []byte) (device, error) {
	replies, err := conn.Execute(netlink.Message{Header: netlink.Header{Type: unix.RTM_GETLINK, Flags: netlink.Request}, Data: query})
	switch {
	case errors.Is(err, unix.ENODEV), errors.Is(err, unix.EINVAL): // kernels before 5.5 have no alternative names
		return device{}, ErrMissing
	case err != nil:
		return device{}, fmt.Errorf("look the interface up: %w", err)
	case len(replies) == 0 || len(replies[0].Data) < unix.SizeofIfInfomsg:
		return device{}, ErrMissing
	}
	return parseDevice(replies[0].Data), nil
}

// parseDevice reads a struct ifinfomsg and its attributes.
func parseDevice(message []byte) device {
	top := message[unix.SizeofIfInfomsg:]
	info := attribute(top, unix.IFLA_LINKINFO)
	data := attribute(info, unix.IFLA_INFO_DATA)
	d := device{
		ethernet:       nlenc.Uint16(message[2:4]) == unix.ARPHRD_ETHER,
		index:          int(nlenc.Int32(message[4:8])),
		flags:          nlenc.Uint32(message[8:12]),
		name:           unix.ByteSliceToString(attribute(top, unix.IFLA_IFNAME)),
		kind:           unix.ByteSliceToString(attribute(info, unix.IFLA_INFO_KIND)),
		address:        attribute(top, unix.IFLA_ADDRESS),
		mtu:            number(attribute(top, unix.IFLA_MTU)),
		carrierChanges: number(attribute(top, unix.IFLA_CARRIER_CHANGES)),
		master:         number(attribute(top, unix.IFLA_MASTER)),
	}
	switch d.kind {
	case "bond":
		const activeBackup, balanceTLB, balanceALB = 1, 5, 6
		d.failsOver = slices.Contains([]int{activeBackup, balanceTLB, balanceALB}, number(attribute(data, unix.IFLA_BOND_MODE)))
		d.lower = number(attribute(data, unix.IFLA_BOND_ACTIVE_SLAVE))
	case "vlan", "macvlan", "macvtap", "ipvlan":
		if attribute(top, unix.IFLA_LINK_NETNSID) == nil {
			d.lower = number(attribute(top, unix.IFLA_LINK))
		}
	case "bridge":
		d.bridgeMask = uint16(number(attribute(data, unix.IFLA_BR_GROUP_FWD_MASK)))
	}
	if unix.ByteSliceToString(attribute(info, unix.IFLA_INFO_SLAVE_KIND)) == "bridge" {
		d.portMask = uint16(number(attribute(attribute(info, unix.IFLA_INFO_SLAVE_DATA), unix.IFLA_BRPORT_GROUP_FWD_MASK)))
	}
	return d
}

func attribute(attributes []byte, kind uint16) []byte {
	decoder, err := netlink.NewAttributeDecoder(attributes)
	for err == nil && decoder.Next() {
		if decoder.Type() == kind {
			return decoder.Bytes()
		}
	}
	return nil
}

// number reads an attribute of up to 32 bits. One that is absent is 0.
func number(value []byte) int {
	switch len(value) {
	case 1:
		return int(value[0])
	case 2:
		return int(nlenc.Uint16(value))
	case 4:
		return int(nlenc.Int32(value))
	}
	return 0
}
