package doctor

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/mdlayher/netlink"
	"github.com/mdlayher/netlink/nlenc"
	"golang.org/x/sys/unix"

	"gptpd/internal/nic"
	"gptpd/phc"
)

// link is what the kernel says of one interface.
type link struct {
	nic.Info
	// kind is empty for a physical NIC.
	kind, driver string
	// softwareTx is true if the driver takes software transmit timestamps, and
	// filters has a bit for each receive filter that the NIC offers.
	softwareTx bool
	filters    uint32
	// eee is true if Energy-Efficient Ethernet is on, and eeeActive if the other end agreed to it.
	eee, eeeActive bool
	qdiscs         []string

	clockError    error
	virtualClocks int

	// master is the bridge or bond that the interface belongs to.
	master, masterKind   string
	bridgeMask, portMask uint16
}

func (l *link) clock() string { return fmt.Sprintf("/dev/ptp%d", l.PHC) }

// probe fails only if the interface is of no use. What a driver will not tell stays at its zero value.
func probe(name string) (*link, error) {
	info, err := nic.Probe(name)
	if err != nil {
		return nil, err
	}
	l := &link{Info: info}
	l.qdiscs, _ = nic.Qdiscs(l.Index)
	_ = nic.WithControl(l.askDriver)
	self := describe(uint32(l.Index))
	l.kind, l.portMask = self.kind, self.portMask
	if self.master != 0 {
		master := describe(self.master)
		l.master, l.masterKind, l.bridgeMask = master.name, master.kind, master.bridgeMask
	}
	if l.Hardware() {
		var clock *phc.Clock
		if clock, l.clockError = phc.Open(l.clock()); l.clockError == nil {
			_, l.clockError = clock.Read()
			_ = clock.Close()
		}
		count, _ := os.ReadFile(fmt.Sprintf("/sys/class/ptp/ptp%d/n_vclocks", l.PHC))
		l.virtualClocks, _ = strconv.Atoi(strings.TrimSpace(string(count)))
	}
	return l, nil
}

func (l *link) askDriver(fd int) error {
	if driver, err := unix.IoctlGetEthtoolDrvinfo(fd, l.Name); err == nil {
		l.driver = unix.ByteSliceToString(driver.Driver[:])
	}
	if stamping, err := unix.IoctlGetEthtoolTsInfo(fd, l.Name); err == nil {
		l.softwareTx, l.filters = stamping.So_timestamping&unix.SOF_TIMESTAMPING_TX_SOFTWARE != 0, stamping.Rx_filters
	}
	// struct ethtool_eee.
	eee := struct {
		command         uint32
		_               [3]uint32
		active, enabled uint32
		_               [4]uint32
	}{command: unix.ETHTOOL_GEEE}
	err := nic.Ethtool(fd, l.Name, &eee)
	l.eee, l.eeeActive = eee.enabled != 0, eee.active != 0
	return err
}

// description comes from netlink, as /sys may show another network namespace.
type description struct {
	name, kind           string
	master               uint32
	bridgeMask, portMask uint16
}

func describe(index uint32) (d description) {
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return d
	}
	defer conn.Close()
	query := make([]byte, unix.SizeofIfInfomsg)
	nlenc.PutUint32(query[4:8], index)
	replies, err := conn.Execute(netlink.Message{Header: netlink.Header{Type: unix.RTM_GETLINK, Flags: netlink.Request}, Data: query})
	if err != nil || len(replies) == 0 || len(replies[0].Data) < len(query) {
		return d
	}
	top := replies[0].Data[len(query):]
	info := attribute(top, unix.IFLA_LINKINFO)
	d.name, d.kind = unix.ByteSliceToString(attribute(top, unix.IFLA_IFNAME)), unix.ByteSliceToString(attribute(info, unix.IFLA_INFO_KIND))
	if b := attribute(top, unix.IFLA_MASTER); len(b) == 4 {
		d.master = nlenc.Uint32(b)
	}
	if b := attribute(attribute(info, unix.IFLA_INFO_DATA), unix.IFLA_BR_GROUP_FWD_MASK); len(b) == 2 {
		d.bridgeMask = nlenc.Uint16(b)
	}
	if b := attribute(attribute(info, unix.IFLA_INFO_SLAVE_DATA), unix.IFLA_BRPORT_GROUP_FWD_MASK); len(b) == 2 {
		d.portMask = nlenc.Uint16(b)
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

// capabilities returns this process's effective set, a bit for each of the first 32.
func capabilities() uint32 {
	var sets [2]unix.CapUserData
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	// The clock belongs to the first user namespace, the only one that maps every user.
	if users, err := os.ReadFile("/proc/self/uid_map"); err == nil && !strings.Contains(string(users), " 4294967295") {
		sets[0].Effective &^= 1 << unix.CAP_SYS_TIME
	}
	return sets[0].Effective
}
