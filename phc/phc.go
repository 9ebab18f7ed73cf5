// Package phc reads and steers Linux PTP hardware clocks (/dev/ptpN).
//
// Reading and adjusting allocate nothing and bypass the Go scheduler, so they
// suit a packet loop. They need Linux 5.1 or later, on 32-bit machines too.
package phc

import (
	"fmt"
	"math"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// scaledPPM is the kernel's unit of frequency.
const scaledPPM = ptp.PPM / 65536

// Clock is an open hardware clock. Read and Close must not run concurrently with other calls of either.
type Clock struct {
	path   string
	fd     int
	limit  int64 // in scaledPPM
	method method
	buffer samples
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
	if err := c.chooseMethod(); err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

// limitOf converts a driver's largest adjustment. Drivers take it as a C long.
func limitOf(ppb int32) int64 { return min(int64(ppb)*65536/1000, math.MaxInt) }

// Close releases the device. The clock keeps its time and frequency.
func (c *Clock) Close() error {
	fd := c.fd
	c.fd = -1
	return c.wrap("close", unix.Close(fd))
}

// Path returns the device that was opened.
func (c *Clock) Path() string { return c.path }

// MaxFrequency returns the largest adjustment, either way.
func (c *Clock) MaxFrequency() ptp.Rate { return ptp.Rate(c.limit) * scaledPPM }

// Frequency returns the adjustment that any program last asked for.
func (c *Clock) Frequency() (ptp.Rate, error) {
	var request timex
	err := c.adjust("read the frequency of", &request)
	return ptp.Rate(request.freq) * scaledPPM, err
}

// SetFrequency makes the clock run faster than its crystal by rate. It returns
// what it set: rate rounded to the kernel's unit, and held within MaxFrequency.
func (c *Clock) SetFrequency(rate ptp.Rate) (ptp.Rate, error) {
	request := frequencyRequest(rate, c.limit)
	set := ptp.Rate(request.freq) * scaledPPM
	return set, c.adjust("set the frequency of", &request)
}

// Step adds by to the clock's time.
func (c *Clock) Step(by time.Duration) error {
	request := stepRequest(by)
	return c.adjust("step", &request)
}

func frequencyRequest(rate ptp.Rate, limit int64) timex {
	scaled := math.Round(float64(rate / scaledPPM))
	if math.IsNaN(scaled) {
		scaled = 0
	}
	return timex{modes: unix.ADJ_FREQUENCY, freq: int64(min(max(scaled, -float64(limit)), float64(limit)))}
}

// stepRequest keeps the nanoseconds positive, as the kernel demands.
func stepRequest(by time.Duration) timex {
	seconds, rest := int64(by/time.Second), int64(by%time.Second)
	if rest < 0 {
		seconds, rest = seconds-1, rest+1e9
	}
	return timex{modes: unix.ADJ_SETOFFSET | unix.ADJ_NANO, time: timespec{seconds, rest}}
}

func (c *Clock) adjust(verb string, request *timex) error {
	// The ID made from descriptor -1 would name a CPU-time clock.
	if c.fd < 0 {
		return c.wrap(verb, os.ErrClosed)
	}
	id := unix.FdToClockID(c.fd)
	if _, _, errno := unix.RawSyscall(sysClockAdjtime, uintptr(id), uintptr(unsafe.Pointer(request)), 0); errno != 0 {
		return c.wrap(verb, errno)
	}
	return nil
}

func (c *Clock) wrap(verb string, err error) error {
	if err == nil {
		return nil
	}
	return &os.PathError{Op: verb, Path: c.path, Err: err}
}
