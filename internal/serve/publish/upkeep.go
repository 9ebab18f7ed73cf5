package publish

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"gptpd/internal/serve/timefile"
)

// Condition is what has become of a file that is being published to.
type Condition uint8

// The conditions.
const (
	Intact Condition = iota
	// Displaced is a sound file that its path no longer leads to. Readers that have it mapped still use it.
	Displaced
	// Damaged is one that has been cut short or overwritten.
	Damaged
)

// timeFileHeader returns what a time file begins with.
func timeFileHeader() []byte {
	return binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint64(nil, timefile.Magic), timefile.Version)
}

// Condition looks at the file. It may be called beside Publish.
func (w *Writer) Condition() Condition { return w.shared.condition(timeFileHeader()) }

// Condition looks at the file. It may be called beside Publish.
func (f *FBClock) Condition() Condition { return f.shared.condition(nil) }

// Erase makes a damaged file fit to be opened again. Close it next.
func (w *Writer) Erase() error { return erase(w.shared.file, len(w.shared.mapping)) }

// Erase makes a damaged file fit to be opened again. Close it next.
func (f *FBClock) Erase() error { return erase(f.shared.file, len(f.shared.mapping)) }

func (s *shared) condition(header []byte) Condition {
	own, err := s.file.Stat()
	if err != nil || own.Size() != int64(len(s.mapping)) || !beginsWith(s.file, header) {
		return Damaged
	}
	if there, err := os.Lstat(s.file.Name()); err != nil || !os.SameFile(own, there) {
		return Displaced
	}
	return Intact
}

func beginsWith(file *os.File, header []byte) bool {
	found := make([]byte, len(header))
	_, err := file.ReadAt(found, 0)
	return err == nil && bytes.Equal(found, header)
}

// erase never makes the file shorter than size, which would raise a signal in its readers.
func erase(file *os.File, size int) error {
	_, err := file.WriteAt(make([]byte, size), 0)
	return errors.Join(err, file.Truncate(int64(size)))
}

// InUse reports whether a daemon publishes at path.
func InUse(path string) bool {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer file.Close()
	lock := unix.Flock_t{Type: unix.F_RDLCK}
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_GETLK, &lock) == nil && lock.Type == unix.F_WRLCK
}

// EraseRemains erases the file at path if it is a time file that was cut short while no daemon had it. Open tells of any failure.
func EraseRemains(path string) {
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 || info.Size() >= int64(timefile.Size) || InUse(path) {
		return
	}
	header := timeFileHeader()
	if beginsWith(file, header[:min(len(header), int(info.Size()))]) {
		_ = erase(file, timefile.Size)
	}
}
