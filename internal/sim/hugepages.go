package sim

import (
	"bytes"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// useHugePages asks the kernel to back the heap round the hosts with huge pages.
// Events visit the nodes in no order, so with small pages a tenth of the time
// goes on address translation. It changes no result, and a refusal costs only speed.
func useHugePages(hosts []*Host) {
	if len(hosts) < largeNetwork {
		return
	}
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return
	}
	first, last := uintptr(unsafe.Pointer(hosts[0])), uintptr(unsafe.Pointer(hosts[len(hosts)-1]))
	for line := range bytes.Lines(maps) {
		var from, to uintptr
		if _, err := fmt.Sscanf(string(line), "%x-%x", &from, &to); err != nil {
			continue
		}
		if (from <= first && first < to) || (from <= last && last < to) {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, from, to-from, unix.MADV_HUGEPAGE)
			// One page at a time, as the kernel stops at the first that is not in use.
			for page := from; page < to; page += hugePage {
				_, _, _ = unix.Syscall(unix.SYS_MADVISE, page, hugePage, unix.MADV_COLLAPSE)
			}
		}
	}
}
