package daemon

import (
	"bytes"
	"fmt"
	"os"
	"runtime/debug"
	"syscall"

	"golang.org/x/sys/unix"
)

// SaveMemory suits the process to a daemon that has a small heap and makes next
// to no garbage. It may start the program again in place, so call it first.
func SaveMemory() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	// Transparent huge pages round each of the runtime's small regions up to 2 MiB.
	// Refusing them lasts through exec, which is the only way to be rid of those taken before main.
	if hugePagesRefused() || unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0) != nil || !hugePagesRefused() || !holdsHugePages() {
		return
	}
	if self, err := os.Executable(); err == nil {
		_ = syscall.Exec(self, os.Args, os.Environ()) // a failure costs only that memory
	}
}

func hugePagesRefused() bool {
	refused, err := unix.PrctlRetInt(unix.PR_GET_THP_DISABLE, 0, 0, 0, 0)
	return err == nil && refused != 0
}

func holdsHugePages() bool {
	text, _ := os.ReadFile("/proc/self/smaps_rollup")
	_, rest, _ := bytes.Cut(text, []byte("AnonHugePages:"))
	var kibibytes int
	_, err := fmt.Sscan(string(rest), &kibibytes)
	return err == nil && kibibytes > 0
}
