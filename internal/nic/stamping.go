package nic

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// EnableStamping makes a NIC timestamp gPTP's event frames, and reports whether
// it found that switched off. The setting is the whole device's, so one that
// already serves is left alone, and no other program's is narrowed.
func EnableStamping(name string) (wasOff bool, err error) {
	err = WithControl(func(fd int) error {
		current, err := unix.IoctlGetHwTstamp(fd, name)
		if err != nil {
			current = &unix.HwTstampConfig{} // not every driver can tell
		} else if serves(current) {
			return nil
		}
		wasOff = err == nil
		for _, filter := range filtersAfter(current.Rx_filter) {
			wanted := unix.HwTstampConfig{Tx_type: unix.HWTSTAMP_TX_ON, Rx_filter: filter}
			if err = unix.IoctlSetHwTstamp(fd, name, &wanted); err == nil && !serves(&wanted) {
				err = unix.ERANGE
			}
			if !errors.Is(err, unix.ERANGE) && !errors.Is(err, unix.EINVAL) {
				break
			}
		}
		return err
	})
	if err != nil {
		return wasOff, fmt.Errorf("switch on hardware timestamps: %w", err)
	}
	return wasOff, nil
}

// serves rules out one-step modes too, in which the NIC keeps a Sync's timestamp to itself.
func serves(config *unix.HwTstampConfig) bool {
	return config.Tx_type == unix.HWTSTAMP_TX_ON && covers(config.Rx_filter)
}

func covers(filter int32) bool {
	switch filter {
	case unix.HWTSTAMP_FILTER_ALL, unix.HWTSTAMP_FILTER_SOME,
		unix.HWTSTAMP_FILTER_PTP_V2_EVENT, unix.HWTSTAMP_FILTER_PTP_V2_L2_EVENT:
		return true
	}
	return false
}

// filtersAfter lists the receive filters to try, those that keep the current one's frames first.
func filtersAfter(current int32) []int32 {
	const all, events, ethernetEvents = unix.HWTSTAMP_FILTER_ALL, unix.HWTSTAMP_FILTER_PTP_V2_EVENT, unix.HWTSTAMP_FILTER_PTP_V2_L2_EVENT
	version2 := current >= unix.HWTSTAMP_FILTER_PTP_V2_L4_EVENT && current <= unix.HWTSTAMP_FILTER_PTP_V2_EVENT+2
	if current == unix.HWTSTAMP_FILTER_NONE || version2 {
		return []int32{events, ethernetEvents, all}
	}
	return []int32{all, events, ethernetEvents}
}
