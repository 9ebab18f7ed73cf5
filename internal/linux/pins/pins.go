// Package pins captures and makes pulses on the pins of a hardware clock.
package pins

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// Device is a hardware clock that is open for its pins. It has a descriptor of its own,
// so waiting for an edge holds up nothing else.
type Device struct {
	file *os.File
	caps unix.PtpClockCaps
	// interrupted is true once Interrupt has been called.
	interrupted atomic.Bool
}

// Open opens a clock, which takes write access.
func Open(path string) (*Device, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	d := &Device{file: file}
	if err := d.ioctl(unix.PTP_CLOCK_GETCAPS, unsafe.Pointer(&d.caps)); err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s is not a PTP hardware clock: %w", path, err)
	}
	return d, nil
}

// Close releases the device, and leaves its pins as they are.
func (d *Device) Close() error { return d.file.Close() }

// ioctl goes through the scheduler, as a clock on a slow bus takes milliseconds.
func (d *Device) ioctl(request uintptr, argument unsafe.Pointer) error {
	conn, err := d.file.SyscallConn()
	if err != nil {
		return err
	}
	var errno unix.Errno
	err = conn.Control(func(fd uintptr) { _, _, errno = unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(argument)) })
	if err == nil && errno != 0 {
		return errno
	}
	return err
}

// Counts are what a clock has to offer.
type Counts struct{ Pins, Inputs, Outputs int }

// CountsOf asks sysfs, which any user may, about /dev/ptpN with N = index.
func CountsOf(index int) Counts {
	read := func(name string) int {
		text, _ := os.ReadFile(fmt.Sprintf("/sys/class/ptp/ptp%d/%s", index, name))
		count, _ := strconv.Atoi(strings.TrimSpace(string(text)))
		return count
	}
	return Counts{Pins: read("n_programmable_pins"), Inputs: read("n_external_timestamps"), Outputs: read("n_periodic_outputs")}
}

// CheckInput returns an error unless the clock can capture pulses on that pin and channel.
func (c Counts) CheckInput(pin, channel int) error { return c.check("capture", c.Inputs, pin, channel) }

// CheckOutput returns an error unless the clock can make pulses on that pin and channel.
func (c Counts) CheckOutput(pin, channel int) error { return c.check("make", c.Outputs, pin, channel) }

func (c Counts) check(verb string, channels, pin, channel int) error {
	switch {
	case channels == 0:
		return fmt.Errorf("its driver cannot %s pulses", verb)
	case channel >= channels:
		return fmt.Errorf("it has no channel %d; its last is %d", channel, channels-1)
	case c.Pins == 0 && pin != 0:
		return errors.New("its pins are fixed; remove pin, and choose by channel")
	case c.Pins > 0 && pin >= c.Pins:
		return fmt.Errorf("it has no pin %d; its last is %d", pin, c.Pins-1)
	}
	return nil
}

func (d *Device) counts() Counts {
	return Counts{Pins: int(d.caps.N_pins), Inputs: int(d.caps.N_ext_ts), Outputs: int(d.caps.N_per_out)}
}

// assign gives a pin a function, if the driver has a table of pins.
func (d *Device) assign(pin int, function uint32, channel int) error {
	if d.caps.N_pins == 0 {
		return nil
	}
	request := unix.PtpPinDesc{Index: uint32(pin), Func: function, Chan: uint32(channel)}
	if err := d.ioctl(unix.PTP_PIN_SETFUNC, unsafe.Pointer(&request)); err != nil {
		return fmt.Errorf("pin %d cannot be given that function on channel %d: %w", pin, channel, err)
	}
	return nil
}

func (d *Device) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", d.file.Name(), err)
}

// Capture starts, or starts again, to stamp a pin's rising edges, or falling ones. Some drivers stamp both, whichever is asked for.
func (d *Device) Capture(pin, channel int, falling bool) error {
	if err := d.counts().CheckInput(pin, channel); err != nil {
		return d.named(err)
	}
	_ = d.StopCapture(channel) // a driver may refuse to stop what it has not started
	if err := d.assign(pin, unix.PTP_PF_EXTTS, channel); err != nil {
		return d.named(err)
	}
	// Before Linux 6.7 there is no mask, and all readers of a clock share one queue.
	only := uint32(channel)
	if d.ioctl(unix.PTP_MASK_CLEAR_ALL, nil) == nil {
		_ = d.ioctl(unix.PTP_MASK_EN_SINGLE, unsafe.Pointer(&only))
	}
	request := unix.PtpExttsRequest{Index: uint32(channel), Flags: unix.PTP_ENABLE_FEATURE | unix.PTP_RISING_EDGE}
	if falling {
		request.Flags = unix.PTP_ENABLE_FEATURE | unix.PTP_FALLING_EDGE
	}
	err := d.ioctl(unix.PTP_EXTTS_REQUEST2, unsafe.Pointer(&request))
	if errors.Is(err, unix.EOPNOTSUPP) {
		request.Flags |= unix.PTP_EXTTS_EDGES
		err = d.ioctl(unix.PTP_EXTTS_REQUEST2, unsafe.Pointer(&request))
	}
	if err != nil {
		return d.named(fmt.Errorf("capture pulses on channel %d: %w", channel, err))
	}
	return nil
}

// StopCapture ends the capture on a channel.
func (d *Device) StopCapture(channel int) error {
	request := unix.PtpExttsRequest{Index: uint32(channel)}
	return d.named(d.ioctl(unix.PTP_EXTTS_REQUEST2, unsafe.Pointer(&request)))
}

// Edge is a captured edge.
type Edge struct {
	Channel int
	Stamp   ptp.Time
}

// Read waits for the next edge on any channel. After the deadline it returns os.ErrDeadlineExceeded.
func (d *Device) Read(deadline time.Time) (Edge, error) {
	conn, err := d.file.SyscallConn()
	if err != nil {
		return Edge{}, err
	}
	if err := d.file.SetReadDeadline(deadline); err != nil {
		return Edge{}, err
	}
	if d.interrupted.Load() {
		return Edge{}, os.ErrDeadlineExceeded
	}
	var event unix.PtpExttsEvent
	var readErr error
	err = conn.Read(func(fd uintptr) bool {
		// A clock's read ignores O_NONBLOCK, so it must not be tried with nothing to read.
		poll := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
		ready, err := unix.Poll(poll[:], 0)
		for errors.Is(err, unix.EINTR) {
			ready, err = unix.Poll(poll[:], 0)
		}
		if err == nil && ready == 0 {
			return false
		}
		if err == nil {
			_, err = unix.Read(int(fd), unsafe.Slice((*byte)(unsafe.Pointer(&event)), unsafe.Sizeof(event)))
		}
		readErr = err
		return true
	})
	if err := errors.Join(err, d.named(readErr)); err != nil {
		return Edge{}, err
	}
	return Edge{Channel: int(event.Index), Stamp: ptp.TimeOf(event.T.Sec*int64(time.Second) + int64(event.T.Nsec))}, nil
}

// Interrupt ends a Read that waits, and every later one. Any goroutine may call it.
func (d *Device) Interrupt() {
	d.interrupted.Store(true)
	_ = d.file.SetReadDeadline(time.Now()) // a closed device has no Read to end
}

// Signal describes pulses to make. They rise whenever the clock is Phase past a multiple of Period.
type Signal struct {
	Period, Phase time.Duration
	// Width is 0 to leave it to the driver.
	Width time.Duration
}

// startLead is the time that a driver is given to load the first pulse. A start that it misses may stop the output, or set off a burst.
const startLead = 200 * time.Millisecond

// firstPulse returns the time of the first pulse that there is time to prepare for.
func (s Signal) firstPulse(now ptp.Time) time.Duration {
	earliest := time.Duration(now.Nanoseconds()) + startLead
	return (earliest - s.Phase + s.Period).Truncate(s.Period) + s.Phase
}

// Generate starts pulses on a pin, or starts them again. now is what the clock shows.
func (d *Device) Generate(pin, channel int, signal Signal, now ptp.Time) error {
	if err := d.counts().CheckOutput(pin, channel); err != nil {
		return d.named(err)
	}
	_ = d.StopGenerating(channel) // a driver may refuse to stop what it has not started
	if err := d.assign(pin, unix.PTP_PF_PEROUT, channel); err != nil {
		return d.named(err)
	}
	request := unix.PtpPeroutRequest{Index: uint32(channel), Period: clockTime(signal.Period), StartOrPhase: clockTime(signal.firstPulse(now))}
	advice := "its driver may allow only some periods and phases"
	if signal.Width != 0 {
		request.Flags = unix.PTP_PEROUT_DUTY_CYCLE
		request.On = clockTime(signal.Width)
		advice = "many drivers allow no pulse_width, and some only certain periods and phases"
	}
	if err := d.ioctl(unix.PTP_PEROUT_REQUEST2, unsafe.Pointer(&request)); err != nil {
		return d.named(fmt.Errorf("make pulses on channel %d: %w; %s", channel, err, advice))
	}
	return nil
}

// StopGenerating ends the pulses of a channel.
func (d *Device) StopGenerating(channel int) error {
	request := unix.PtpPeroutRequest{Index: uint32(channel)}
	return d.named(d.ioctl(unix.PTP_PEROUT_REQUEST2, unsafe.Pointer(&request)))
}

func clockTime(d time.Duration) unix.PtpClockTime {
	return unix.PtpClockTime{Sec: int64(d / time.Second), Nsec: uint32(d % time.Second)}
}
