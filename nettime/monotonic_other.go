//go:build !amd64

package nettime

import (
	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
	"gptpd/ptp"
)

// monotonic reads CLOCK_MONOTONIC_RAW by a system call. On ARM, the Go runtime cannot take a signal inside the vDSO unless it made the call itself.
func monotonic() ptp.Mono { return ptp.Mono(timex.Now(unix.CLOCK_MONOTONIC_RAW)) }
