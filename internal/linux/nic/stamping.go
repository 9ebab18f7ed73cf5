package nic

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// TxType is the kernel's tx_type: what a NIC does with the event messages that it sends.
type TxType int32

// The values of TxType.
const (
	TwoStep     TxType = 1 // each gets a transmit timestamp
	OneStepSync TxType = 2 // the NIC writes the time into Sync
	OneStepP2P  TxType = 3 // and the turnaround into Pdelay_Resp
)

func (t TxType) String() string {
	switch t {
	case TwoStep:
		return "two-step"
	case OneStepSync:
		return "one-step Sync"
	case OneStepP2P:
		return "one-step Sync and Pdelay_Resp"
	}
	return "off"
}

// Neighbours says which neighbours a one-step mode cannot work with.
func (t TxType) Neighbours() string {
	if t == OneStepP2P {
		return "the neighbour must be gptpd, as 802.1AS has no one-step Pdelay_Resp: ptp4l with its gPTP settings, and other gPTP stacks, never become asCapable"
	}
	return "the neighbour must take one-step Sync: gptpd does, and ptp4l with assume_two_step 0, but no 802.1AS-2011 device"
}

// bondedPHCIndex is HWTSTAMP_FLAG_BONDED_PHC_INDEX, without which a bond refuses the setting.
const bondedPHCIndex = 1

// setting reads and writes one interface's timestamping setting.
type setting struct {
	get func() (*unix.HwTstampConfig, error)
	set func(*unix.HwTstampConfig) error
	// narrowest is the receive filter that covers the port's transport and no other.
	narrowest int32
}

func (i Info) withSetting(use func(setting) error) error {
	narrowest := int32(unix.HWTSTAMP_FILTER_PTP_V2_L2_EVENT)
	if i.udp4 {
		narrowest = unix.HWTSTAMP_FILTER_PTP_V2_L4_EVENT
	}
	return WithControl(func(fd int) error {
		return use(setting{
			narrowest: narrowest,
			get:       func() (*unix.HwTstampConfig, error) { return unix.IoctlGetHwTstamp(fd, i.NIC) },
			set:       func(config *unix.HwTstampConfig) error { return unix.IoctlSetHwTstamp(fd, i.NIC, config) },
		})
	})
}

// StampingOff reports whether the driver says that it does not timestamp gPTP in
// this mode. False proves nothing: PHYs cannot tell, and some drivers answer from a stale copy.
func (i Info) StampingOff(mode TxType) (off bool) {
	_ = i.withSetting(func(s setting) error {
		current, err := s.get()
		off = err == nil && !s.serves(current, mode)
		return err
	})
	return off
}

// EnableStamping makes the NIC timestamp gPTP's event frames, in the first of the
// modes that it takes, whatever the setting reads as now. The setting is the whole
// device's, so no other program's receive filter is narrowed.
//
// A PHY then drops the transmit timestamps that are waiting, and some drivers reload their clock.
func (i Info) EnableStamping(modes []TxType) (mode TxType, err error) {
	err = i.withSetting(func(s setting) (err error) {
		mode, err = s.enable(modes)
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("switch on hardware timestamps: %w", err)
	}
	return mode, nil
}

func (s setting) enable(modes []TxType) (TxType, error) {
	current, err := s.get()
	if err != nil {
		current = &unix.HwTstampConfig{} // not every driver can tell
	}
	for _, mode := range modes {
		err = s.enableMode(mode, current.Rx_filter)
		// A container or a user without CAP_NET_ADMIN may not make the setting, but can use one made for it.
		if err == nil || s.serves(current, mode) {
			return mode, nil
		}
		if !wrongRequest(err) {
			break
		}
	}
	return 0, err
}

func (s setting) enableMode(mode TxType, currentFilter int32) (err error) {
	for _, filter := range filtersAfter(currentFilter, s.narrowest) {
		wanted := unix.HwTstampConfig{Tx_type: int32(mode), Rx_filter: filter}
		if err = s.set(&wanted); errors.Is(err, unix.EOPNOTSUPP) {
			// The NIC may be in a bond that cannot be seen from here. Kernels before 5.17 refuse the flag.
			wanted.Flags = bondedPHCIndex
			if s.set(&wanted) == nil {
				err = nil
			}
		}
		if err == nil && !s.serves(&wanted, mode) {
			err = unix.ERANGE
		}
		if !wrongRequest(err) {
			break
		}
	}
	return err
}

// wrongRequest reports whether a driver that gave err might take another mode or filter.
func wrongRequest(err error) bool {
	return errors.Is(err, unix.ERANGE) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EOPNOTSUPP)
}

func (s setting) serves(config *unix.HwTstampConfig, mode TxType) bool {
	return TxType(config.Tx_type) == mode && s.covers(config.Rx_filter)
}

func (s setting) covers(filter int32) bool {
	switch filter {
	case unix.HWTSTAMP_FILTER_ALL, unix.HWTSTAMP_FILTER_SOME, unix.HWTSTAMP_FILTER_PTP_V2_EVENT, s.narrowest:
		return true
	}
	return false
}

// filtersAfter lists the receive filters to try, those that keep the current one's frames first.
func filtersAfter(current, narrowest int32) []int32 {
	const all, events = unix.HWTSTAMP_FILTER_ALL, unix.HWTSTAMP_FILTER_PTP_V2_EVENT
	version2 := current >= unix.HWTSTAMP_FILTER_PTP_V2_L4_EVENT && current <= unix.HWTSTAMP_FILTER_PTP_V2_EVENT+2
	switch {
	case current == all:
		return []int32{all}
	case current == unix.HWTSTAMP_FILTER_NONE || version2:
		return []int32{events, narrowest, all}
	}
	return []int32{all, events, narrowest}
}
