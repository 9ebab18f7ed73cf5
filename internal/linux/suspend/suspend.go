// Package suspend tells that the machine has slept. The monotonic clocks stand
// still meanwhile, and the kernel adds the time to the date and to CLOCK_BOOTTIME.
package suspend

import (
	"math"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
)

// shortest is less than any sleep, and more than the error of measuring one.
const shortest = time.Millisecond

// Watch notices sleeps. It is not safe for concurrent use.
type Watch struct {
	// last is when it last looked, and total how long the machine had slept by then.
	last  time.Time
	total time.Duration
}

// NewWatch returns a Watch for the sleeps from now on.
func NewWatch() *Watch { return &Watch{last: time.Now(), total: totalSleep()} }

// Slept returns how long the machine has slept since the last call. It makes no system call unless the date has jumped.
func (w *Watch) Slept() time.Duration {
	now := time.Now()
	// Round strips the monotonic reading, which leaves the date.
	jumped := now.Round(0).Sub(w.last.Round(0)) - now.Sub(w.last)
	w.last = now
	if jumped.Abs() < shortest {
		return 0
	}
	slept := totalSleep() - w.total
	if slept < shortest {
		return 0
	}
	w.total += slept
	return slept
}

// totalSleep returns CLOCK_BOOTTIME minus CLOCK_MONOTONIC.
func totalSleep() time.Duration {
	for {
		before := timex.Now(unix.CLOCK_MONOTONIC)
		boot := timex.Now(unix.CLOCK_BOOTTIME)
		// A process that lost the CPU in between would take that for a sleep.
		if window := timex.Now(unix.CLOCK_MONOTONIC) - before; time.Duration(window) < shortest/2 {
			return time.Duration(boot - before)
		}
	}
}

// OpenBell returns a descriptor that has a new event, for an edge-triggered epoll, whenever the machine wakes or the date is set.
func OpenBell() (fd int, err error) {
	fd, err = unix.TimerfdCreate(unix.CLOCK_REALTIME, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return -1, err
	}
	// Only its cancelling is of use, so it is set for as late as every architecture allows.
	late := unix.ItimerSpec{Value: unix.Timespec{Sec: math.MaxInt32}}
	err = unix.TimerfdSettime(fd, unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET, &late, nil)
	if err != nil {
		_ = unix.Close(fd)
		return -1, err
	}
	return fd, nil
}
