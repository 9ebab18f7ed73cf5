// Package timex makes the system calls that read and adjust a clock. Their times
// have 64 bits on every architecture, unlike those of x/sys. They allocate
// nothing, and all but AdjustSlow bypass the Go scheduler.
package timex

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// FreqUnit is the unit of Timex.Freq.
const FreqUnit = ptp.PPM / 65536

// Timespec is struct __kernel_timespec.
type Timespec struct{ Seconds, Nanoseconds int64 }

// Timex is struct __kernel_timex.
type Timex struct {
	Modes, _                         uint32
	Offset, Freq, MaxError, EstError int64
	Status, _                        int32
	Constant                         int64
	_                                [2]int64
	Time                             Timespec
	Tick                             int64
	_                                [8]int64
	TAI                              int32
	_                                [11]int32
}

// Step returns a request to add by to a clock's time.
func Step(by time.Duration) Timex {
	seconds, rest := int64(by/time.Second), int64(by%time.Second)
	if rest < 0 { // the kernel refuses negative nanoseconds
		seconds, rest = seconds-1, rest+1e9
	}
	return Timex{Modes: unix.ADJ_SETOFFSET | unix.ADJ_NANO, Time: Timespec{seconds, rest}}
}

// Adjust calls clock_adjtime, which fills in t. For the system clock, state is TIME_OK or one of its kin.
func Adjust(clock int32, t *Timex) (state int, err error) {
	result, _, errno := unix.RawSyscall(sysClockAdjtime, uintptr(clock), uintptr(unsafe.Pointer(t)), 0)
	if errno != 0 {
		return 0, errno
	}
	return int(result), nil
}

// AdjustSlow is Adjust for a clock that may keep its caller waiting. Other goroutines run meanwhile.
func AdjustSlow(clock int32, t *Timex) error {
	if _, _, errno := unix.Syscall(sysClockAdjtime, uintptr(clock), uintptr(unsafe.Pointer(t)), 0); errno != 0 {
		return errno
	}
	return nil
}

// Now reads one of the kernel's own clocks, which cannot fail, in nanoseconds.
// It takes the same path for every clock, so that a bracket's delays cancel.
func Now(clock int32) int64 {
	var t Timespec
	_, _, _ = unix.RawSyscall(sysClockGettime, uintptr(clock), uintptr(unsafe.Pointer(&t)), 0)
	return t.Seconds*1e9 + t.Nanoseconds
}
