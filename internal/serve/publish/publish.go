// Package publish writes the daemon's time into shared memory, for applications to read.
package publish

import (
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"gptpd/internal/node/forecast"
	"gptpd/internal/serve/timefile"
	"gptpd/ptp"
)

// Writer keeps a time file. Publish makes no system call but to read the clock, and allocates nothing once it has seen every clock.
type Writer struct {
	shared *shared
	file   *timefile.File
	// monotonic reads CLOCK_MONOTONIC_RAW.
	monotonic func() ptp.Mono
	hardware  []hardware
	// own is the latest record of the node's time.
	own timefile.Time
}

// Open takes over the time file at path, and carries on from whatever an earlier daemon left in it.
func Open(path string, monotonic func() ptp.Mono) (*Writer, error) {
	s, err := openShared(path, timefile.Size)
	if err != nil {
		return nil, err
	}
	file := timefile.View(s.mapping)
	if *file == (timefile.File{}) {
		file.Version = timefile.Version
		atomic.StoreUint64(&file.Magic, timefile.Magic)
	}
	if err := file.Check(); err != nil {
		s.close()
		return nil, fmt.Errorf("%s: %w; remove it, or choose another path", path, err)
	}
	return &Writer{shared: s, file: file, monotonic: monotonic}, nil
}

// Publish puts forecasts in use, unless they are too old by then. After an error, the Writer is good only for closing.
func (w *Writer) Publish(forecasts *forecast.Set) (published bool, err error) {
	err = w.shared.write(func() {
		current, _ := w.file.Current()
		spare := w.file.Spare()
		times := min(len(forecasts.Times), timefile.MaxTimes)
		for i := range times {
			next := Succeed(predecessor(current, i, forecasts.Times[i].Domain), forecasts.At, &forecasts.Times[i])
			timefile.Store(&spare.Times[i], &next)
		}
		spare.SetCounts(times, w.writeClocks(spare, forecasts))
		// A writer that was held up would now take the time back.
		published = w.monotonic().Sub(forecasts.At) < overlap/2
		if published {
			w.file.Commit()
			w.own = spare.Times[0]
		}
	})
	return published, err
}

// Published returns the bound of the node's time as readers have it, or 0 if there is none, and its count of discontinuities.
func (w *Writer) Published(now ptp.Mono) (bound ptp.Span, discontinuities uint64) {
	if w.own.Expires == 0 {
		return 0, 0
	}
	return ptp.SpanOf(max(w.own.BoundAt(now), 0)), w.own.Discontinuities
}

// unpublished stands for the record before the first.
var unpublished timefile.Time

// predecessor finds the record that the one at index follows. A restart may have put the domains in another order.
func predecessor(current *timefile.Copy, index int, domain ptp.Domain) *timefile.Time {
	count, _ := current.Counts()
	if index == 0 && count > 0 {
		return &current.Times[0]
	}
	for i := 1; i < count; i++ {
		if current.Times[i].Domain == domain {
			return &current.Times[i]
		}
	}
	return &unpublished
}

func (w *Writer) writeClocks(spare *timefile.Copy, forecasts *forecast.Set) (count int) {
	for i := range forecasts.Clocks {
		clock := &forecasts.Clocks[i]
		number, isDevice := strings.CutPrefix(clock.Name, "/dev/ptp")
		if !isDevice || count == timefile.MaxClocks {
			continue
		}
		index, err := strconv.Atoi(number)
		if err != nil {
			continue
		}
		if count == len(w.hardware) {
			w.hardware = append(w.hardware, hardware{})
		}
		w.hardware[count].update(forecasts.At, index, clock)
		timefile.Store(&spare.Clocks[count], &w.hardware[count].record)
		count++
	}
	return count
}

// Withdraw marks the time as stale from now on.
func (w *Writer) Withdraw() {
	_ = w.shared.write(func() { // a truncated file has no readers left to tell
		current, _ := w.file.Current()
		spare := w.file.Spare()
		times, _ := current.Counts()
		now := w.monotonic()
		for i := range times {
			last := current.Times[i]
			last.Expires = min(last.Expires, now)
			timefile.Store(&spare.Times[i], &last)
		}
		// Another program may steer the hardware clocks from here on.
		spare.SetCounts(times, 0)
		w.file.Commit()
	})
}

// Close lets go of the file, and leaves it as it is.
func (w *Writer) Close() { w.shared.close() }
