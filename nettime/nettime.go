// Package nettime gives a program the network's time, with limits between which
// the true time lies.
//
// It reads a file that gptpd keeps in shared memory. A reading takes no lock,
// allocates nothing, needs no privileges and never touches the NIC.
package nettime

import (
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
	"gptpd/internal/serve/timefile"
	"gptpd/ptp"
	"gptpd/status"
)

// DefaultPath is where gptpd publishes its time, unless it is told otherwise.
const DefaultPath = timefile.DefaultPath

// Stale is the state of a time that the daemon has stopped keeping. The time runs on, and its limits widen by 100 ppm.
const Stale status.State = "stale"

// Reading is the network's time at one instant. Times are nanoseconds since the
// start of 1970 on the grandmaster's timescale, which is usually TAI.
type Reading struct {
	// Time never goes back while Discontinuities stays the same.
	Time int64
	// The grandmaster's time lies from Earliest to Latest, unknown asymmetry aside.
	// When nothing vouches for the time, they are the least and the greatest int64.
	Earliest, Latest int64
	// State is one of the daemon's, or Stale.
	State status.State
	// Discontinuities counts the jumps of Time, in either direction.
	Discontinuities uint64
	Grandmaster     ptp.ClockIdentity
	Timescale       status.Timescale
	// ErrorBound limits the distance of Time to the grandmaster's time, as Earliest and Latest do. WorstCase limits
	// that to the source, and adds the links' asymmetry and the grandmaster's own error. Either may be Unbounded.
	ErrorBound, WorstCase time.Duration
	// Alarm is true while the daemon has a fault that needs a person. `gptpd status` names it.
	Alarm bool
}

// Unbounded stands for a bound that does not exist, and is more than any that does. A daemon before 0.3.0 gives no worst case.
const Unbounded time.Duration = math.MaxInt64

// Bounded reports whether Earliest and Latest are real limits.
func (r Reading) Bounded() bool { return r.Latest != math.MaxInt64 }

// Clock is an open time file. It is safe for concurrent use, and goes on working when the daemon restarts.
type Clock struct {
	mapping []byte
	file    *timefile.File
	// ofDomain is false for the node's own time.
	ofDomain bool
	domain   ptp.Domain
}

// Open returns a Clock for the time that the daemon's clocks follow.
func Open(path string) (*Clock, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() < int64(timefile.Size) {
		return nil, &os.PathError{Op: "read", Path: path, Err: timefile.ErrForeign}
	}
	mapping, err := unix.Mmap(int(file.Fd()), 0, timefile.Size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, &os.PathError{Op: "map", Path: path, Err: err}
	}
	c := &Clock{mapping: mapping, file: timefile.View(mapping)}
	if err := c.file.Check(); err != nil {
		return nil, errors.Join(&os.PathError{Op: "read", Path: path, Err: err}, c.Close())
	}
	return c, nil
}

// OpenDomain returns a Clock for the time of one domain, whether or not the daemon's clocks follow it.
func OpenDomain(path string, domain ptp.Domain) (*Clock, error) {
	c, err := Open(path)
	if err != nil {
		return nil, err
	}
	c.ofDomain = true
	c.domain = domain
	for {
		var record timefile.Time
		data, sequence := c.file.Current()
		found := c.load(data, &record)
		switch {
		case !c.file.Unchanged(sequence):
		case found:
			return c, nil
		default:
			return nil, errors.Join(fmt.Errorf("%s has no domain %d", path, domain), c.Close())
		}
	}
}

// Close releases the file. No other call may be under way, or follow.
func (c *Clock) Close() error { return unix.Munmap(c.mapping) }

// load copies out the Clock's record. If there is none, it gives a stale one with no bound, and returns false.
func (c *Clock) load(data *timefile.Copy, record *timefile.Time) bool {
	count, _ := data.Counts()
	first := 0
	if c.ofDomain {
		first = 1
	}
	for i := first; i < count; i++ {
		timefile.Load(record, &data.Times[i])
		if !c.ofDomain || record.Domain == c.domain {
			return true
		}
	}
	*record = timefile.Time{Bound: timefile.Unbounded}
	return false
}

// Now returns the time.
func (c *Clock) Now() Reading {
	var record timefile.Time
	for {
		data, sequence := c.file.Current()
		c.load(data, &record)
		// Reading the clock before the check keeps a record from being used after its successor.
		now := timex.Monotonic()
		if c.file.Unchanged(sequence) {
			return readingAt(&record, now, now, 0)
		}
	}
}

// readingAt returns the time at an instant, with extra added to its bound.
func readingAt(record *timefile.Time, at, now ptp.Mono, extra time.Duration) Reading {
	estimate := record.Estimate(at)
	lead := record.LeadAt(at)
	r := Reading{
		Time: estimate + int64(lead), Earliest: math.MinInt64, Latest: math.MaxInt64, State: record.State.Name(),
		Discontinuities: record.Discontinuities, Grandmaster: record.Grandmaster, Timescale: record.Timescale(),
		ErrorBound: Unbounded, WorstCase: Unbounded, Alarm: record.Alarm != 0,
	}
	// A record from the future was left on a disk by an earlier boot.
	if now < record.Anchor {
		r.State = Stale
		return r
	}
	if now > record.Expires {
		r.State = Stale
	}
	if bound := record.BoundAt(at); bound != timefile.Unbounded {
		r.Earliest = estimate - int64(bound+extra)
		r.Latest = max(estimate+int64(bound+extra), r.Time)
		r.ErrorBound = bound + extra + lead
	}
	if worstCase := record.WorstCaseAt(at); worstCase != timefile.Unbounded {
		r.WorstCase = worstCase + extra + lead
	}
	return r
}
