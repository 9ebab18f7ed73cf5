package nic

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/phc"
	"gptpd/ptp"
)

func controlMessage(level, kind int32, data []byte) []byte {
	message := make([]byte, unix.CmsgSpace(len(data)))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&message[0]))
	header.Level, header.Type = level, kind
	header.SetLen(unix.CmsgLen(len(data)))
	copy(message[unix.CmsgLen(0):], data)
	return message
}

func stamps(software, hardware int64) []byte {
	data, _ := binary.Append(nil, binary.NativeEndian, []int64{software / 1e9, software % 1e9, 0, 0, hardware / 1e9, hardware % 1e9})
	return controlMessage(unix.SOL_SOCKET, unix.SO_TIMESTAMPING_NEW, data)
}

func origin(from byte) []byte {
	return controlMessage(unix.SOL_PACKET, unix.PACKET_TX_TIMESTAMP, []byte{4: from, 15: 0})
}

func TestParseControl(t *testing.T) {
	const in2100 = 4_102_444_800_000_000_123
	for name, c := range map[string]struct {
		control  []byte
		hardware bool
		want     int64
	}{
		"software":             {stamps(in2100, 7), false, in2100},
		"hardware":             {stamps(7, in2100), true, in2100},
		"no hardware stamp":    {stamps(7, 0), true, 0},
		"echo":                 {append(stamps(0, 9), origin(unix.SO_EE_ORIGIN_TIMESTAMPING)...), true, 9},
		"missed launch":        {append(stamps(9, 0), origin(unix.SO_EE_ORIGIN_TXTIME)...), false, 0},
		"after another":        {append(controlMessage(unix.SOL_PACKET, unix.PACKET_AUXDATA, []byte{1, 2, 3}), stamps(5, 0)...), false, 5},
		"cut short":            {stamps(5, 5)[:40], false, 0},
		"no message of a kind": {nil, true, 0},
	} {
		if got := parseControl(c.control, c.hardware); got.Stamp.Nanoseconds() != c.want || got.Stamped != (c.want != 0) || got.Missed != (name == "missed launch") {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

// A datagram socket pair shows the very bytes that would go on the wire, and stands in for the error queue's echo.
func TestFramesRoundTrip(t *testing.T) {
	source, payload := ptp.MAC{2, 0, 0, 0, 0, 1}, bytes.Repeat([]byte{0xAB}, 44)
	for tag, options := range map[string]Options{"": {}, "\x81\x00\xe0\x00": {Tagged: true}, "\x81\x00\xe0\x2a": {Tagged: true, VLAN: 42}} {
		pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM, 0)
		if err != nil {
			t.Fatal(err)
		}
		options.Destination = ptp.Multicast()
		sender, receiver, batch := newSocket(pair[0], Info{Address: source}, options), newSocket(pair[1], Info{Address: source}, options), &Batch{}
		var packets []Packet
		allocations := testing.AllocsPerRun(10, func() {
			err = errors.Join(err, sender.Send(payload, false, 0))
			packets = receiver.Receive(batch)
		})
		if err != nil || allocations != 0 || len(packets) != 1 || packets[0].Source != source || !bytes.HasPrefix(packets[0].Payload, payload) {
			t.Fatalf("got %+v with %v allocations, %v", packets, allocations, err)
		}
		want := slices.Concat(options.Destination[:], source[:], []byte(tag), []byte{0x88, 0xF7}, payload)
		want = append(want, make([]byte, max(minFrame-len(want), 0))...)
		if got := batch.frames[0][:batch.headers[0].received]; !bytes.Equal(got, want) {
			t.Errorf("sent %x, want %x", got, want)
		}
		if err := sender.Send(make([]byte, maxFrame), false, 0); !errors.Is(err, unix.EMSGSIZE) {
			t.Errorf("an oversize frame gave %v", err)
		}
		_, _ = sender.Close(), receiver.Close()
	}
}

func TestLaunchTimeIsOnTAI(t *testing.T) {
	var before, after unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_TAI, &before)
	got := taiAt(phc.Monotonic().Add(time.Hour)) - int64(time.Hour)
	_ = unix.ClockGettime(unix.CLOCK_TAI, &after)
	if slack := int64(time.Millisecond); got < before.Nano()-slack || got > after.Nano()+slack {
		t.Errorf("%d is not between %d and %d", got, before.Nano(), after.Nano())
	}
}

func TestLedgerForgetsOldFrames(t *testing.T) {
	var l ledger
	for i := range 40 {
		l.add([]byte{byte(i)})
	}
	for number, want := range map[uint32][]byte{7: nil, 8: {8}, 39: {39}, 40: nil} {
		if got := l.find(number); !bytes.Equal(got, want) {
			t.Errorf("number %d gave %v", number, got)
		}
	}
}

func TestAnotherProgramsFilterIsNotNarrowed(t *testing.T) {
	for current, want := range map[int32]int32{
		unix.HWTSTAMP_FILTER_NONE:            unix.HWTSTAMP_FILTER_PTP_V2_EVENT,
		unix.HWTSTAMP_FILTER_PTP_V2_L4_EVENT: unix.HWTSTAMP_FILTER_PTP_V2_EVENT,
		unix.HWTSTAMP_FILTER_PTP_V1_L4_EVENT: unix.HWTSTAMP_FILTER_ALL,
		unix.HWTSTAMP_FILTER_ALL:             unix.HWTSTAMP_FILTER_ALL,
	} {
		if got := filtersAfter(current, unix.HWTSTAMP_FILTER_PTP_V2_L2_EVENT)[0]; got != want {
			t.Errorf("after %d it asks for %d, want %d", current, got, want)
		}
	}
}

func TestProbeRefusals(t *testing.T) {
	for name, want := range map[string]error{"gptpd-none": ErrMissing, "a name that is far too long": ErrMissing, "lo": ErrNotEthernet} {
		if _, err := Probe(name); !errors.Is(err, want) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\x01\x80\xc2\x00\x00\x0e\x02\x00\x00\x00\x00\x01\x81\x00\xe0\x01\x88\xf7\x10\x02"), stamps(1, 2), true)
	f.Add([]byte{}, origin(unix.SO_EE_ORIGIN_TXTIME), false)
	f.Fuzz(func(t *testing.T, frame, control []byte, hardware bool) {
		if _, payload := parseFrame(frame, ptp.EtherType); payload != nil && !bytes.HasSuffix(frame, append([]byte{0x88, 0xF7}, payload...)) {
			t.Errorf("%x is not the payload of %x", payload, frame)
		}
		if got := parseControl(control, hardware); got.Stamped == (got.Stamp == ptp.Time{}) || got.Stamped && got.Missed {
			t.Errorf("got %+v", got)
		}
	})
}
