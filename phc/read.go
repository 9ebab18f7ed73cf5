package phc

import (
	"math"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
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
func Monotonic() ptp.Mono { return timex.Monotonic() }

// tries is how many samples a reading takes at most, and how often a failed one is repeated.
const tries = 3

// System reads the system clock, CLOCK_REALTIME.
func System() Reading {
	// A wider window means that something interrupted the reading.
	const narrow = 2 * time.Microsecond
	best := Reading{Window: math.MaxInt64}
	for try := 0; try < tries && best.Window > narrow; try++ {
		before := timex.Now(unix.CLOCK_MONOTONIC_RAW)
		now := timex.Now(unix.CLOCK_REALTIME) // by the same path, so that it falls in the middle
		best = narrower(best, before, now, timex.Now(unix.CLOCK_MONOTONIC_RAW))
	}
	return best
}

// Read reads the clock as tightly as the driver and kernel allow. When the best
// way to do that fails, it uses the next, and tries the better one again later.
func (c *Clock) Read() (Reading, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	began := Monotonic()
	reading, errno := c.reader.read(began)
	c.pace.recordSince(began)
	if errno != 0 {
		return Reading{}, c.wrap("read", errno)
	}
	return reading, nil
}

// Method names the ioctl that gave the last reading: "precise" for a cross timestamp,
// "extended" for one that the driver brackets, or "basic". It never waits.
func (c *Clock) Method() string { return c.reader.current().String() }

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
