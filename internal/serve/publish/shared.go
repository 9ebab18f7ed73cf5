package publish

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// The file and its directory are for every user to read, whatever the daemon's umask.
const (
	fileMode      = 0o644
	directoryMode = 0o755
)

// shared is a file that is mapped for writing. It is never removed or replaced,
// so that a reader's mapping comes back to life when the daemon restarts.
type shared struct {
	file    *os.File
	mapping []byte
}

// openShared maps the file at path, and makes it if it is missing or empty. A file of any other size is someone else's.
func openShared(path string, size int) (*shared, error) {
	directory := filepath.Dir(path)
	if _, err := os.Stat(directory); err != nil && os.MkdirAll(directory, directoryMode) == nil {
		_ = os.Chmod(directory, directoryMode) // the owner can read it in any case
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW|unix.O_NONBLOCK, fileMode)
	if err != nil {
		return nil, err
	}
	s := &shared{file: file}
	if err := s.prepare(size); err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func (s *shared) prepare(size int) error {
	if err := s.lock(); err != nil {
		return err
	}
	info, err := s.file.Stat()
	switch {
	case err != nil:
		return err
	case !info.Mode().IsRegular() || (info.Size() != 0 && info.Size() != int64(size)):
		return errors.New("it holds something else; remove it, or choose another path")
	case info.Size() == 0:
		// Writing finds a full disk now, where a write to the mapping would raise a signal.
		if _, err := s.file.Write(make([]byte, size)); err != nil {
			return errors.Join(err, s.file.Truncate(0))
		}
		_ = s.file.Chmod(fileMode) // whoever made the file for us has chosen its mode
	}
	s.mapping, err = unix.Mmap(int(s.file.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return err
}

// lock keeps a second daemon out until the file is closed. Only a writer
// can hold a write lock, so no reader can keep the daemon from publishing.
func (s *shared) lock() error {
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	if unix.FcntlFlock(s.file.Fd(), unix.F_OFD_SETLK, &lock) == nil {
		return nil
	}
	if err := unix.FcntlFlock(s.file.Fd(), unix.F_OFD_GETLK, &lock); err != nil {
		return err
	}
	if lock.Type == unix.F_WRLCK {
		return errors.New("another daemon publishes there")
	}
	return nil
}

// errTruncated is what becomes of the signal that a write to a shortened file raises.
var errTruncated = errors.New("something has truncated the file")

// write runs a function that touches the mapping.
func (s *shared) write(touch func()) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		problem := recover()
		if problem == nil {
			return
		}
		if info, statErr := s.file.Stat(); statErr != nil || info.Size() >= int64(len(s.mapping)) {
			panic(problem)
		}
		err = fmt.Errorf("%s: %w", s.file.Name(), errTruncated)
	}()
	touch()
	return nil
}

func (s *shared) close() {
	_ = unix.Munmap(s.mapping)
	_ = s.file.Close()
}
