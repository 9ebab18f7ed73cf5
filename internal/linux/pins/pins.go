// Package pins captures and makes pulses on the pins of a hardware clock, and keeps them so.
package pins

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// kernel is an open clock device.
type kernel interface {
	ioctl(request uintptr, argument unsafe.Pointer) error
	now() (ptp.Time, error)
	sleep(time.Duration)
	// read waits for an edge until the deadline, if that is not zero, or until Close.
	read(deadline time.Time) (unix.PtpExttsEvent, error)
	Close() error
}

// Device is a hardware clock that is open for its pins. It has a descriptor of its own,
// so waiting for an edge holds up nothing else.
type Device struct {
	kernel kernel
	path   string
	counts Counts
	driver Driver
}

// Open opens a clock, which takes write access.
func Open(path string) (*Device, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	d, err := newDevice(clockFile{file}, path, driverAt(filepath.Join(sysfsClass, filepath.Base(path))))
	if err != nil {
		_ = file.Close()
	}
	return d, err
}

func newDevice(k kernel, path string, driver Driver) (*Device, error) {
	var caps unix.PtpClockCaps
	if err := k.ioctl(unix.PTP_CLOCK_GETCAPS, unsafe.Pointer(&caps)); err != nil {
		return nil, fmt.Errorf("%s is not a PTP hardware clock: %w", path, err)
	}
	counts := Counts{Pins: int(caps.N_pins), Inputs: int(caps.N_ext_ts), Outputs: int(caps.N_per_out)}
	return &Device{kernel: k, path: path, counts: counts, driver: driver}, nil
}

// Close releases the device, and leaves its pins as they are.
func (d *Device) Close() error { return d.kernel.Close() }

// Gone reports whether the driver has removed the clock. Another may have its path by now.
func (d *Device) Gone() bool {
	var caps unix.PtpClockCaps
	return errors.Is(d.kernel.ioctl(unix.PTP_CLOCK_GETCAPS, unsafe.Pointer(&caps)), unix.ENODEV)
}

// now returns the clock's time since 1970.
func (d *Device) now() (time.Duration, error) {
	now, err := d.kernel.now()
	return time.Duration(now.Nanoseconds()), err
}

func (d *Device) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", d.path, err)
}

const sysfsClass = "/sys/class/ptp"

func sysfs(index int) string { return fmt.Sprintf("%s/ptp%d", sysfsClass, index) }

func attribute(directory, name string) string {
	text, _ := os.ReadFile(filepath.Join(directory, name))
	return strings.TrimSpace(string(text))
}

// Counts are what a clock has to offer.
type Counts struct{ Pins, Inputs, Outputs int }

// CountsOf asks sysfs, which any user may, about /dev/ptpN with N = index.
func CountsOf(index int) Counts {
	read := func(name string) int {
		count, _ := strconv.Atoi(attribute(sysfs(index), name))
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

// use is what the kernel's table has a pin for.
type use struct {
	function uint32
	channel  int
}

func (u use) isOutput() bool { return u.function == unix.PTP_PF_PEROUT }

// useOf looks a pin up in the table, which calls no driver. It returns the pin's name too.
func (d *Device) useOf(pin int) (use, string) {
	entry := unix.PtpPinDesc{Index: uint32(pin)}
	_ = d.kernel.ioctl(unix.PTP_PIN_GETFUNC, unsafe.Pointer(&entry)) // a pin that is not there has no function
	return use{entry.Func, int(entry.Chan)}, unix.ByteSliceToString(entry.Name[:])
}

// assigned reports whether a pin has a use, as a fixed one always has.
func (d *Device) assigned(pin int, wanted use) bool {
	found, _ := d.useOf(pin)
	return d.counts.Pins == 0 || found == wanted
}

// assign gives a pin a use. The kernel stops whatever had the pin or the channel before.
func (d *Device) assign(pin int, wanted use) error {
	if d.assigned(pin, wanted) {
		return nil
	}
	request := unix.PtpPinDesc{Index: uint32(pin), Func: wanted.function, Chan: uint32(wanted.channel)}
	err := d.kernel.ioctl(unix.PTP_PIN_SETFUNC, unsafe.Pointer(&request))
	if err == nil {
		return nil
	}
	err = fmt.Errorf("pin %d cannot be given that function on channel %d: %w", pin, wanted.channel, err)
	switch found, _ := d.useOf(pin); {
	case found.function == unix.PTP_PF_EXTTS:
		return fmt.Errorf("%w; the driver has it as an input on channel %d", err, found.channel)
	case found.isOutput():
		return fmt.Errorf("%w; the driver has it as an output on channel %d", err, found.channel)
	case found.channel != wanted.channel:
		return fmt.Errorf("%w; try channel %d, which the driver has for it", err, found.channel)
	}
	return err
}
