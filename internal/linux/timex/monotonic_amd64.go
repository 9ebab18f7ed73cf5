package timex

import (
	_ "unsafe" // for go:linkname

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// vdsoClockGettime is the address of the kernel's clock_gettime in this process, or 0. The runtime promises to keep the name.
//
//go:linkname vdsoClockGettime runtime.vdsoClockgettimeSym
var vdsoClockGettime uintptr

// callClockGettime calls that function, and returns the clock's time in nanoseconds.
func callClockGettime(function uintptr, clock int64) int64

// Monotonic reads CLOCK_MONOTONIC_RAW. Go itself offers that clock only by a system call, which takes many times as long.
func Monotonic() ptp.Mono {
	if vdsoClockGettime == 0 {
		return ptp.Mono(Now(unix.CLOCK_MONOTONIC_RAW))
	}
	return ptp.Mono(callClockGettime(vdsoClockGettime, unix.CLOCK_MONOTONIC_RAW))
}
