package pins

import (
	"cmp"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/internal/node/pps"
)

// Input is a pin whose rising edges, or falling ones, are to be stamped.
type Input struct {
	Pin, Channel int
	Falling      bool
}

func (in Input) use() use { return use{unix.PTP_PF_EXTTS, in.Channel} }

// capture starts to stamp an input's edges, and returns which the driver stamps. It may be repeated.
func (d *Device) capture(in Input) (pps.Stamps, error) {
	if err := d.counts.CheckInput(in.Pin, in.Channel); err != nil {
		return 0, d.named(err)
	}
	if err := d.assign(in.Pin, in.use()); err != nil {
		return 0, d.named(err)
	}
	if d.driver.remembersCapture {
		d.stopCapture(in.Channel)
	}
	var edge uint32 = unix.PTP_RISING_EDGE
	if in.Falling {
		edge = unix.PTP_FALLING_EDGE
	}
	// The old request has the driver check nothing. Since Linux 6.16 it is the only one for a driver that declares no edges.
	forms := []struct {
		request uintptr
		edges   uint32
		stamps  pps.Stamps
	}{
		{unix.PTP_EXTTS_REQUEST2, edge, pps.UnknownEdges},
		{unix.PTP_EXTTS_REQUEST2, unix.PTP_EXTTS_EDGES, pps.BothEdges},
		{unix.PTP_EXTTS_REQUEST, edge, pps.UnknownEdges},
	}
	var err error
	for _, form := range forms {
		request := unix.PtpExttsRequest{Index: uint32(in.Channel), Flags: unix.PTP_ENABLE_FEATURE | form.edges}
		err = d.kernel.ioctl(form.request, unsafe.Pointer(&request))
		if err == nil {
			return cmp.Or(d.driver.stamps, form.stamps), nil
		}
		if !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.ENOTTY) {
			break
		}
	}
	if in.Falling {
		err = fmt.Errorf("%w; some drivers take only the rising edge", err)
	}
	return 0, d.named(fmt.Errorf("capture pulses on channel %d: %w", in.Channel, err))
}

// stopCapture uses the old request, which every kernel and driver takes. It fails only if there is nothing to stop.
// It leaves the capture on where stopping can hang the driver; such a one polls, so its edges are few.
func (d *Device) stopCapture(channel int) {
	if d.driver.stopHangs {
		return
	}
	request := unix.PtpExttsRequest{Index: uint32(channel)}
	_ = d.kernel.ioctl(unix.PTP_EXTTS_REQUEST, unsafe.Pointer(&request))
}

// reportedAs returns how well the index of an edge fits an input. Of several inputs the edge belongs to the best, and at 0 to none.
// Most drivers report the channel, and some the pin.
func (d *Device) reportedAs(in Input, index int) int {
	const likely, possible = 2, 1
	switch d.driver.reports {
	case byPin:
		if index == in.Pin {
			return likely
		}
	case byFunction:
		return possible
	case byChannel:
		if index == in.Channel {
			return likely
		}
		if d.counts.Pins > 0 && index == in.Pin && !d.captures(index) {
			return possible
		}
	}
	return 0
}

// captures reports whether any pin is an input on a channel, as it may be another program's.
func (d *Device) captures(channel int) bool {
	for pin := range d.counts.Pins {
		if d.assigned(pin, use{unix.PTP_PF_EXTTS, channel}) {
			return true
		}
	}
	return false
}
