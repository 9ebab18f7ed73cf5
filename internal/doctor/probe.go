package doctor

import (
	"errors"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/nic"
)

// link is what the kernel says of one interface.
type link struct {
	nic.Info
	driver Driver
	// eee is true if Energy-Efficient Ethernet is on, and eeeActive if the other end agreed to it.
	eee, eeeActive bool
	qdiscs         []string
	// clock is nil until a hardware clock has been examined.
	clock *Clock
	setUp
}

// probe fails only if the interface is of no use. What a driver will not tell stays at its zero value.
func probe(name string) (*link, error) {
	info, err := nic.Probe(name)
	if err != nil && !errors.Is(err, nic.ErrNoActivePort) {
		return nil, err
	}
	l := &link{Info: info}
	l.qdiscs, _ = nic.Qdiscs(l.Index)
	_ = nic.WithControl(l.askDriver)
	return l, nil
}

func (l *link) askDriver(fd int) error {
	if driver, err := unix.IoctlGetEthtoolDrvinfo(fd, l.NIC); err == nil {
		l.driver = Driver{
			Name: unix.ByteSliceToString(driver.Driver[:]), Version: unix.ByteSliceToString(driver.Version[:]),
			Firmware: unix.ByteSliceToString(driver.Fw_version[:]), Bus: unix.ByteSliceToString(driver.Bus_info[:]),
		}
	}
	// struct ethtool_eee.
	eee := struct {
		command         uint32
		_               [3]uint32
		active, enabled uint32
		_               [4]uint32
	}{command: unix.ETHTOOL_GEEE}
	err := nic.Ethtool(fd, l.NIC, &eee)
	l.eee, l.eeeActive = eee.enabled != 0, eee.active != 0
	return err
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
