//go:build !amd64

package timex

import (
	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// Monotonic reads CLOCK_MONOTONIC_RAW by a system call. On ARM, the Go runtime cannot take a signal inside the vDSO unless it made the call itself.
func Monotonic() ptp.Mono { return ptp.Mono(Now(unix.CLOCK_MONOTONIC_RAW)) }
