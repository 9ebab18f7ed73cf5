//go:build 386 || arm || mips || mipsle

package timex

import "golang.org/x/sys/unix"

const (
	sysClockGettime = unix.SYS_CLOCK_GETTIME64
	sysClockAdjtime = unix.SYS_CLOCK_ADJTIME64
)
