// Package inotify tells when a file is removed, renamed, replaced or cut short.
package inotify

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// changes are the events of interest. Removing or replacing a file changes its count of links, which is
// an attribute. Writes through a mapping and messages to a socket make no event.
const changes = unix.IN_ATTRIB | unix.IN_MODIFY | unix.IN_MOVE_SELF | unix.IN_DELETE_SELF

// Watcher watches files. It uses no timer and no thread.
type Watcher struct {
	fd   int
	file *os.File
	done chan struct{}
}

// New returns a watcher that calls changed, on a goroutine of its own, after any change to one of its files.
func New(changed func()) (*Watcher, error) {
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("watch files: %w", err)
	}
	w := &Watcher{fd: fd, file: os.NewFile(uintptr(fd), "inotify"), done: make(chan struct{})}
	go func() {
		defer close(w.done)
		// The events of a file that is not a folder carry no name.
		var events [16 * unix.SizeofInotifyEvent]byte
		for {
			if _, err := w.file.Read(events[:]); err != nil {
				return
			}
			changed()
		}
	}()
	return w, nil
}

// Add watches the file that is at a path now. Repeats are harmless, and the watch ends with the file.
func (w *Watcher) Add(path string) error {
	if _, err := unix.InotifyAddWatch(w.fd, path, changes); err != nil {
		return fmt.Errorf("watch %s: %w", path, err)
	}
	return nil
}

// Close returns once changed will not be called again.
func (w *Watcher) Close() {
	_ = w.file.Close() // nothing was written
	<-w.done
}
