package nic

import (
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
	"gptpd/phc"
	"gptpd/ptp"
)

// The echo of a frame keeps its launch time, unless the NIC consumed that, and
// the kernel then withholds the hardware timestamp. So a socket with launch
// times asks for numbered timestamps without echoes, and remembers the frames.
const numberedStamps = unix.SOF_TIMESTAMPING_OPT_TSONLY | unix.SOF_TIMESTAMPING_OPT_ID

// ledger holds the last event messages sent, under the numbers that the kernel gave them.
type ledger struct {
	next    uint32
	entries [32]struct {
		number  uint32
		payload []byte
	}
}

func (l *ledger) add(payload []byte) {
	entry := &l.entries[l.next%uint32(len(l.entries))]
	entry.number, entry.payload = l.next, append(entry.payload[:0], payload...)
	l.next++
}

// find returns nothing for a number that is too old.
func (l *ledger) find(number uint32) []byte {
	if entry := &l.entries[number%uint32(len(l.entries))]; entry.number == number {
		return entry.payload
	}
	return nil
}

func (s *Socket) enableLaunch() error {
	const reportErrors = 2 // SOF_TXTIME_REPORT_ERRORS
	txtime := [2]uint32{unix.CLOCK_TAI, reportErrors}
	value := unsafe.String((*byte)(unsafe.Pointer(&txtime)), unsafe.Sizeof(txtime))
	err := unix.SetsockoptString(s.fd, unix.SOL_SOCKET, unix.SO_TXTIME, value)
	if err == nil {
		s.launched = &ledger{}
		err = s.renumber()
	}
	if err != nil {
		return fmt.Errorf("ask for launch times: %w", err)
	}
	return nil
}

// renumber makes the kernel count from 0 again. A send that failed may or may not have used up a number.
func (s *Socket) renumber() error {
	s.launched.next = 0
	for i := range s.launched.entries {
		entry := &s.launched.entries[i]
		entry.payload = entry.payload[:0]
	}
	if err := s.askForStamps(unix.SOF_TIMESTAMPING_OPT_TSONLY); err != nil {
		return err
	}
	return s.askForStamps(numberedStamps)
}

// taiAt returns what CLOCK_TAI will read at a monotonic instant.
func taiAt(at ptp.Mono) int64 {
	// CLOCK_TAI is the system clock plus whole seconds.
	tai, system := timex.Now(unix.CLOCK_TAI), phc.System()
	utc := system.Time.Nanoseconds()
	return utc + int64(time.Duration(tai-utc).Round(time.Second)+at.Sub(system.At))
}
