package phc

import (
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/internal/timex"
	"gptpd/ptp"
)

// Reading pairs a clock's time with that of CLOCK_MONOTONIC_RAW.
type Reading struct {
	At   ptp.Mono
	Time ptp.Time
	// Window is the length of the interval, centred on At, in which the clock
	// was read. It is 0 when the hardware latched both clocks at once.
	Window time.Duration
}

// Monotonic reads CLOCK_MONOTONIC_RAW, which no program can steer.
func Monotonic() ptp.Mono { return ptp.Mono(timex.Now(unix.CLOCK_MONOTONIC_RAW)) }

// System reads the system clock, CLOCK_REALTIME.
func System() Reading {
	// A wider window means that something interrupted the reading.
	const narrow = 2 * time.Microsecond
	best := Reading{Window: math.MaxInt64}
	for try := 0; try < tries && best.Window > narrow; try++ {
		before := Monotonic()
		now := timex.Now(unix.CLOCK_REALTIME) // by the same path, so that it falls in the middle
		best = narrower(best, int64(before), now, int64(Monotonic()))
	}
	return best
}

// method is a way to ask the kernel for a Reading, best first.
type method uint8

const (
	precise     method = iota // the hardware latches both clocks
	extendedRaw               // the driver brackets its register read; Linux 6.12
	extended                  // likewise, with the system clock
	basic                     // the kernel brackets the whole driver call, with the system clock
)

const tries = 3

// samples holds the arguments of the ioctls, which are too large to clear for every call.
type samples struct {
	precise  unix.PtpSysOffsetPrecise
	extended unix.PtpSysOffsetExtended
	basic    unix.PtpSysOffset
}

// chooseMethod settles on one method, as each has a bias of its own.
func (c *Clock) chooseMethod() (err error) {
	for method := range basic + 1 {
		c.method = method
		if _, err = c.Read(); err == nil {
			return nil
		}
	}
	return err
}

// Read reads the clock as tightly as the driver and kernel allow.
func (c *Clock) Read() (Reading, error) {
	var errno unix.Errno
	for range tries {
		var reading Reading
		if reading, errno = c.read(); errno == 0 {
			return reading, nil
		}
	}
	return Reading{}, c.wrap("read", errno)
}

func (c *Clock) read() (Reading, unix.Errno) {
	best := Reading{Window: math.MaxInt64}
	var errno unix.Errno
	switch c.method {
	case precise:
		p := &c.buffer.precise
		errno = ioctl(c.fd, unix.PTP_SYS_OFFSET_PRECISE, unsafe.Pointer(p))
		best = Reading{At: ptp.Mono(nanoseconds(p.Monoraw)), Time: ptp.TimeOf(nanoseconds(p.Device))}
	case extendedRaw, extended:
		e := &c.buffer.extended
		e.Samples, e.Clockid = tries, unix.CLOCK_REALTIME
		if c.method == extendedRaw {
			e.Clockid = unix.CLOCK_MONOTONIC_RAW
		}
		errno = ioctl(c.fd, unix.PTP_SYS_OFFSET_EXTENDED, unsafe.Pointer(e))
		for _, t := range e.Ts[:tries] {
			best = narrower(best, nanoseconds(t[0]), nanoseconds(t[1]), nanoseconds(t[2]))
		}
	case basic:
		b := &c.buffer.basic
		b.Samples = tries
		errno = ioctl(c.fd, unix.PTP_SYS_OFFSET, unsafe.Pointer(b))
		for i := 0; i < 2*tries; i += 2 {
			best = narrower(best, nanoseconds(b.Ts[i]), nanoseconds(b.Ts[i+1]), nanoseconds(b.Ts[i+2]))
		}
	}
	switch {
	case errno != 0:
		return Reading{}, errno
	case best.Window == math.MaxInt64 || best.At == 0:
		return Reading{}, unix.ENODATA // the driver left the brackets empty
	case c.method >= extended:
		return throughSystem(best, System())
	}
	return best, 0
}

// throughSystem moves a reading whose At is system time onto the monotonic clock.
func throughSystem(reading, system Reading) (Reading, unix.Errno) {
	age := time.Duration(system.Time.Nanoseconds() - int64(reading.At))
	if age < 0 || age > 100*time.Millisecond {
		return Reading{}, unix.EAGAIN // the system clock stepped in between
	}
	reading.At = system.At.Add(-age)
	reading.Window += system.Window
	return reading, 0
}

// narrower returns the reading that before and after bracket, if it is tighter than best.
func narrower(best Reading, before, clock, after int64) Reading {
	window := time.Duration(after - before)
	if window < 0 || window >= best.Window {
		return best
	}
	return Reading{At: ptp.Mono(before).Add(window / 2), Time: ptp.TimeOf(clock), Window: window}
}

func nanoseconds(t unix.PtpClockTime) int64 { return t.Sec*1e9 + int64(t.Nsec) }
