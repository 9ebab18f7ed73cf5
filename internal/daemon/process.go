package daemon

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
)

// tuneProcess applies the [process] table. What is asked for and refused is an error, as the user counts on it.
func tuneProcess(settings config.Process) error {
	if settings.LockMemory {
		// Go reserves far more than it touches, so pages are locked as they are first used.
		if err := unix.Mlockall(unix.MCL_CURRENT | unix.MCL_FUTURE | unix.MCL_ONFAULT); err != nil {
			return fmt.Errorf("cannot lock memory: %w; grant CAP_IPC_LOCK, or remove lock_memory", err)
		}
	}
	if settings.RealtimePriority > 0 {
		if err := setRealtime(settings.RealtimePriority); err != nil {
			return fmt.Errorf("cannot use real-time scheduling: %w; grant CAP_SYS_NICE and allow it in the unit, or remove realtime_priority", err)
		}
	}
	return nil
}

// setRealtime raises every thread: the loop moves among them, and one left behind could hold a lock that the rest spin on.
// New threads inherit the policy, so it goes round until it finds none that is new.
func setRealtime(priority int) error {
	raised := map[string]bool{}
	for found := true; found; {
		threads, err := os.ReadDir("/proc/self/task")
		if err != nil {
			return err
		}
		found = false
		for _, thread := range threads {
			id, err := strconv.Atoi(thread.Name())
			if err != nil || raised[thread.Name()] {
				continue
			}
			err = unix.SchedSetAttr(id, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority)}, 0)
			if err != nil && !errors.Is(err, unix.ESRCH) {
				return err
			}
			raised[thread.Name()], found = true, true
		}
	}
	return nil
}
