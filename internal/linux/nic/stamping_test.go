package nic

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

func TestEnableStamping(t *testing.T) {
	const all, events = unix.HWTSTAMP_FILTER_ALL, unix.HWTSTAMP_FILTER_PTP_V2_EVENT
	type config = unix.HwTstampConfig
	on := &config{Tx_type: int32(TwoStep), Rx_filter: events}
	only := func(takes func(*config) bool, refusal error) func(*config) error {
		return func(c *config) error {
			if takes(c) {
				return nil
			}
			return refusal
		}
	}
	anything := func(*config) error { return nil }
	refuse := func(err error) func(*config) error { return func(*config) error { return err } }
	for name, c := range map[string]struct {
		reads *config
		set   func(*config) error
		mode  TxType
		made  config
		err   error
	}{
		"it reads as on":         {reads: on, set: anything, mode: TwoStep, made: *on},
		"it cannot be read":      {set: anything, mode: TwoStep, made: *on},
		"another wants all":      {reads: &config{Rx_filter: all}, set: anything, mode: TwoStep, made: config{Tx_type: 1, Rx_filter: all}},
		"another chose one-step": {reads: &config{Tx_type: 2, Rx_filter: events}, set: anything, mode: TwoStep, made: *on},
		"one-step only": {
			set: only(func(c *config) bool { return c.Tx_type == 3 }, unix.ERANGE), mode: OneStepP2P, made: config{Tx_type: 3, Rx_filter: events},
		},
		"all is unsupported": {
			reads: &config{Rx_filter: unix.HWTSTAMP_FILTER_PTP_V1_L4_EVENT},
			set:   only(func(c *config) bool { return c.Rx_filter != all }, unix.EOPNOTSUPP), mode: TwoStep, made: *on,
		},
		"a bond": {
			set:  only(func(c *config) bool { return c.Flags == bondedPHCIndex }, unix.EOPNOTSUPP),
			mode: TwoStep, made: config{Flags: bondedPHCIndex, Tx_type: 1, Rx_filter: events},
		},
		"the host made it":     {reads: on, set: refuse(unix.EOPNOTSUPP), mode: TwoStep},
		"root made it":         {reads: on, set: refuse(unix.EPERM), mode: TwoStep},
		"nobody made it":       {reads: &config{}, set: refuse(unix.EPERM), err: unix.EPERM},
		"the NIC is not ready": {set: refuse(unix.EAGAIN), err: unix.EAGAIN},
	} {
		var made config
		mode, err := setting{
			get: func() (*config, error) {
				if c.reads == nil {
					return nil, unix.EOPNOTSUPP
				}
				return c.reads, nil
			},
			set: func(wanted *config) error {
				err := c.set(wanted)
				if err == nil {
					made = *wanted
				}
				return err
			},
		}.enable([]TxType{TwoStep, OneStepP2P})
		if mode != c.mode || made != c.made || !errors.Is(err, c.err) {
			t.Errorf("%s: got %v, with %+v made, and %v", name, mode, made, err)
		}
	}
}

func TestTxTypes(t *testing.T) {
	for mask, want := range map[uint32][]TxType{0: {TwoStep}, 0b1001: {OneStepP2P}, 0b0111: {TwoStep, OneStepSync}} {
		if got := txTypesIn(mask); !slices.Equal(got, want) {
			t.Errorf("%04b offers %v", mask, got)
		}
	}
}

// macb pads a frame and appends its checksum in software, and the echo has both.
func TestEchoWithChecksum(t *testing.T) {
	sent := ptp.Message{Header: ptp.Header{Type: ptp.Sync, SDO: ptp.SDOGPTP, Flags: ptp.TwoStep, Sequence: 77}}
	frame, _ := sent.AppendBinary([]byte{12: 0x88, 13: 0xF7})
	frame = slices.Concat(frame, make([]byte, minFrame-len(frame)), bytes.Repeat([]byte{0xA5}, 4))
	_, payload := parseFrame(frame, ptp.EtherType)
	var echo ptp.Message
	if err := echo.UnmarshalBinary(payload); err != nil || echo.Header != sent.Header {
		t.Errorf("got %+v, %v", echo.Header, err)
	}
}
