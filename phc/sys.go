package phc

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// timespec and timex are the kernel's layouts with 64-bit time, which are the same on every architecture.
type timespec struct{ seconds, nanoseconds int64 }

type timex struct {
	modes uint32
	_     [3]uint32
	freq  int64
	_     [6]int64
	time  timespec
	_     [15]int64
}

func gettime(clock uintptr) int64 {
	var t timespec
	// This cannot fail for the kernel's own clocks.
	_, _, _ = unix.RawSyscall(sysClockGettime, clock, uintptr(unsafe.Pointer(&t)), 0)
	return t.seconds*1e9 + t.nanoseconds
}

func ioctl(fd int, request uintptr, argument unsafe.Pointer) unix.Errno {
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument))
	return errno
}
