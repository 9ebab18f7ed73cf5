// Package timefile is the format of the file in which the daemon publishes its
// time. include/gptpd_time.h says the same in C, and docs/applications.md in words.
//
// The file holds two copies of the data. The writer fills the one that is not in
// use and then counts up the sequence, whose lowest bit names the copy in use. A
// reader tries again if the sequence changed while it read. So no reader waits for
// a writer that has stopped halfway, and the writer knows nothing of its readers.
package timefile

import (
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"
)

const (
	// DefaultPath is where a daemon with the default status socket publishes.
	DefaultPath = "/run/gptpd/time"
	// Magic is "gptptime" on a little-endian machine.
	Magic = 0x656d697470747067
	// Version changes only when a reader of the one before would be misled.
	Version = 1
	// MaxTimes is room for the node's time and that of 32 domains.
	MaxTimes = 33
	// MaxClocks is the number of hardware clocks that the file has room for.
	MaxClocks = 32
	// Size is that of the file.
	Size = int(unsafe.Sizeof(File{}))
)

// File is the layout of the file, in the machine's byte order.
type File struct {
	Magic    uint64
	Version  uint32
	Sequence uint32
	_        [48]byte
	Copies   [2]Copy
}

// Copy is one of the two copies of the data.
type Copy struct {
	TimeCount, ClockCount uint32
	_                     [56]byte
	// Times has the node's time first, and then each domain's.
	Times  [MaxTimes]Time
	Clocks [MaxClocks]Clock
}

// View returns the File in a mapping of at least Size bytes.
func View(mapping []byte) *File { return (*File)(unsafe.Pointer(&mapping[:Size][0])) }

// ErrForeign says that a file was not written by the daemon.
var ErrForeign = errors.New("it is not gptpd's time file")

// Check returns an error unless f is a time file of this version.
func (f *File) Check() error {
	if atomic.LoadUint64(&f.Magic) != Magic {
		return ErrForeign
	}
	if f.Version != Version {
		return fmt.Errorf("it is a time file of version %d, and this program knows version %d", f.Version, Version)
	}
	return nil
}

// Current returns the copy in use. What was read from it counts only if Unchanged then agrees.
func (f *File) Current() (data *Copy, sequence uint32) {
	sequence = atomic.LoadUint32(&f.Sequence)
	return &f.Copies[sequence&1], sequence
}

// Unchanged reports whether nothing was published since Current gave the sequence.
func (f *File) Unchanged(sequence uint32) bool { return atomic.LoadUint32(&f.Sequence) == sequence }

// Spare returns the copy that the writer may fill.
func (f *File) Spare() *Copy { return &f.Copies[(f.Sequence+1)&1] }

// Commit puts the spare copy in use.
func (f *File) Commit() { atomic.AddUint32(&f.Sequence, 1) }

// Counts returns how many of Times and Clocks are filled in.
func (c *Copy) Counts() (times, clocks int) {
	times = int(min(atomic.LoadUint32(&c.TimeCount), MaxTimes))
	clocks = int(min(atomic.LoadUint32(&c.ClockCount), MaxClocks))
	return times, clocks
}

// SetCounts is the writer's side of Counts.
func (c *Copy) SetCounts(times, clocks int) {
	atomic.StoreUint32(&c.TimeCount, uint32(times))
	atomic.StoreUint32(&c.ClockCount, uint32(clocks))
}

// Load copies a record out of the file. Every word is read atomically, as only that orders it before Unchanged.
func Load[T Time | Clock](into, shared *T) {
	to := words(into)
	for i, from := 0, words(shared); i < len(from); i++ {
		to[i] = atomic.LoadUint64(&from[i])
	}
}

// Store copies a record into the file.
func Store[T Time | Clock](shared, from *T) {
	to := words(shared)
	for i, word := range words(from) {
		atomic.StoreUint64(&to[i], word)
	}
}

func words[T Time | Clock](record *T) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(record)), unsafe.Sizeof(*record)/unsafe.Sizeof(uint64(0)))
}
