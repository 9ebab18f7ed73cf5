// Package phc reads and steers Linux PTP hardware clocks (/dev/ptpN).
//
// Reading and adjusting allocate nothing and bypass the Go scheduler, so they
// suit a packet loop, unless the clock turns out to be Slow.
// They need Linux 5.1 or later, on 32-bit machines too.
package phc

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
	"gptpd/ptp"
)

// Clock is an open hardware clock. It is safe for concurrent use, and makes one call at a time.
type Clock struct {
	path  string
	limit int64 // in timex.FreqUnit

	mu     sync.Mutex
	fd     int
	pace   pace
	reader *reader
}

// Open opens a clock for reading and steering. That takes write access to the
// device, and no capability.
func Open(path string) (*Clock, error) { return open(path, unix.O_RDWR) }

// OpenReadOnly opens a clock that will only be read. Most kernels then refuse Frequency too.
func OpenReadOnly(path string) (*Clock, error) { return open(path, unix.O_RDONLY) }

func open(path string, mode int) (*Clock, error) {
	fd, err := unix.Open(path, mode|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	c := &Clock{path: path, fd: fd}
	var caps unix.PtpClockCaps
	if errno := ioctl(fd, unix.PTP_CLOCK_GETCAPS, unsafe.Pointer(&caps)); errno != 0 {
		_ = c.Close()
		return nil, fmt.Errorf("%s is not a PTP hardware clock: %w", path, errno)
	}
	c.limit = limitOf(caps.Max_adj)
	c.reader = &reader{ioctl: c.readIoctl}
	if err := c.tryOut(); err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

// tryOut finds a way to read the clock, and takes it for slow until it has been timed.
func (c *Clock) tryOut() error {
	c.pace.slow.Store(true)
	for range 2 {
		began := Monotonic()
		if _, errno := c.reader.read(began); errno != 0 {
			return c.wrap("read", errno)
		}
		c.pace.load += min(Monotonic().Sub(began), longCall)
	}
	c.pace.slow.Store(c.pace.load > slowLoad)
	return nil
}

// limitOf converts a driver's largest adjustment. Drivers take it as a C long.
func limitOf(ppb int32) int64 { return min(int64(ppb)*65536/1000, math.MaxInt) }

// Close releases the device. The clock keeps its time and frequency.
func (c *Clock) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	fd := c.fd
	c.fd = -1
	return c.wrap("close", unix.Close(fd))
}

// Path returns the device that was opened.
func (c *Clock) Path() string { return c.path }

// MaxFrequency returns the largest adjustment, either way.
func (c *Clock) MaxFrequency() ptp.Rate { return ptp.Rate(c.limit) * timex.FreqUnit }

// VirtualClocks counts the virtual clocks on top of this one. While there are any, most drivers refuse to have it steered.
func (c *Clock) VirtualClocks() int {
	var device unix.Stat_t
	if unix.Stat(c.path, &device) != nil {
		return 0
	}
	number := uint64(device.Rdev) //nolint:unconvert // its type differs by architecture
	text, _ := os.ReadFile(fmt.Sprintf("/sys/dev/char/%d:%d/n_vclocks", unix.Major(number), unix.Minor(number)))
	count, _ := strconv.Atoi(strings.TrimSpace(string(text))) // kernels before 5.14 have none
	return count
}

// Frequency returns the adjustment that any program last asked for. The kernel answers without asking the hardware.
func (c *Clock) Frequency() (ptp.Rate, error) {
	var request timex.Timex
	err := c.adjust("read the frequency of", &request)
	return ptp.Rate(request.Freq) * timex.FreqUnit, err
}

// SetFrequency makes the clock run faster than its crystal by rate. It returns
// what it set: rate rounded to the kernel's unit, and held within MaxFrequency.
func (c *Clock) SetFrequency(rate ptp.Rate) (ptp.Rate, error) {
	request := frequencyRequest(rate, c.limit)
	set := ptp.Rate(request.Freq) * timex.FreqUnit
	return set, c.adjust("set the frequency of", &request)
}

// Step adds by to the clock's time.
func (c *Clock) Step(by time.Duration) error {
	request := timex.Step(by)
	return c.adjust("step", &request)
}

func frequencyRequest(rate ptp.Rate, limit int64) timex.Timex {
	scaled := math.Round(float64(rate / timex.FreqUnit))
	if math.IsNaN(scaled) {
		scaled = 0
	}
	return timex.Timex{Modes: unix.ADJ_FREQUENCY, Freq: int64(min(max(scaled, -float64(limit)), float64(limit)))}
}

func (c *Clock) adjust(verb string, request *timex.Timex) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	// The ID made from descriptor -1 would name a CPU-time clock.
	if c.fd < 0 {
		return c.wrap(verb, os.ErrClosed)
	}
	if request.Modes != 0 {
		defer c.pace.recordSince(Monotonic())
	}
	var err error
	if c.Slow() {
		err = timex.AdjustSlow(unix.FdToClockID(c.fd), request)
	} else {
		_, err = timex.Adjust(unix.FdToClockID(c.fd), request)
	}
	return c.wrap(verb, err)
}

func ioctl(fd int, request uintptr, argument unsafe.Pointer) unix.Errno {
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument))
	return errno
}

func (c *Clock) readIoctl(request uintptr, argument unsafe.Pointer) unix.Errno {
	if !c.Slow() {
		return ioctl(c.fd, request, argument)
	}
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(c.fd), request, uintptr(argument))
	return errno
}

func (c *Clock) wrap(verb string, err error) error {
	if err == nil {
		return nil
	}
	return &os.PathError{Op: verb, Path: c.path, Err: err}
}
