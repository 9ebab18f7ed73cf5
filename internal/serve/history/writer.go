package history

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Writer keeps one file. It waits for the disk, so the protocol's loop must not call it.
type Writer struct {
	path string
	// file is nil while it is not open. device and inode say which file it is.
	file          *os.File
	device, inode uint64
	ring          ring
	encoder       encoder
}

// NewWriter returns a writer that opens its file at the first Append.
func NewWriter(path string) *Writer { return &Writer{path: path} }

// Append stores seconds, and holds the file to size bytes. It opens the file anew
// if that has failed before, or if the file has been removed, replaced or cut.
func (w *Writer) Append(size int64, run *Run, seconds []Second) error {
	w.ring.limit = slotsIn(size)
	if w.file == nil || w.ring.slots > w.ring.limit || !w.inPlace() {
		w.Close()
		if err := w.open(); err != nil {
			w.Close()
			return err
		}
	}
	return w.ring.append(&w.encoder, run, seconds)
}

// Stunted says why the file cannot grow to its size, so that new seconds replace old ones early. It is nil if it can.
func (w *Writer) Stunted() error { return w.ring.stunted }

// Close releases the file. A later Append opens it again.
func (w *Writer) Close() {
	if w.file != nil {
		_ = w.file.Close() // every write has been flushed
		w.file = nil
	}
}

func (w *Writer) inPlace() bool {
	var now unix.Stat_t
	err := unix.Stat(w.path, &now)
	return err == nil && uint64(now.Dev) == w.device && now.Ino == w.inode && now.Size > (w.ring.slots-1).offset() //nolint:unconvert // Dev is narrower on some machines
}

func (w *Writer) open() (err error) {
	directory := filepath.Dir(w.path)
	if err := os.MkdirAll(directory, 0o755); err != nil {
		return err
	}
	// O_NONBLOCK keeps a device in the file's place from hanging the writer.
	w.file, err = os.OpenFile(w.path, os.O_RDWR|os.O_CREATE|unix.O_NONBLOCK, 0o644)
	if err != nil {
		return err
	}
	fd := int(w.file.Fd())
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG {
		return fmt.Errorf("%s is not a regular file", w.path)
	}
	// Any other error means a file system without locks.
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return fmt.Errorf("another gptpd writes %s", w.path)
	}
	w.device = uint64(stat.Dev) //nolint:unconvert // Dev is narrower on some machines
	w.inode = stat.Ino
	if stat.Size == 0 {
		// Like status, it needs no privileges to read, whatever the umask. Not every file system can do either of these.
		_ = w.file.Chmod(0o644)
		_ = syncDirectory(directory)
	}
	w.ring.disk = dataFile{w.file, fd}
	if err := w.ring.load(stat.Size); err != nil {
		return fmt.Errorf("%s: %w", w.path, err)
	}
	return nil
}

func syncDirectory(path string) error {
	directory, err := os.Open(path)
	if err != nil {
		return err
	}
	defer directory.Close()
	return directory.Sync()
}

// dataFile flushes without the time of modification, which would cost the journal a write each time.
type dataFile struct {
	*os.File
	fd int
}

func (f dataFile) Flush() error {
	if err := unix.Fdatasync(f.fd); err != nil {
		return &os.PathError{Op: "flush", Path: f.Name(), Err: err}
	}
	return nil
}
