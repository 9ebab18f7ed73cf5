// Package history stores what a daemon's time was like in each second, and reads that back. docs/design/history-format.md has the format.
//
// Invariants:
//   - A frame needs no other, and may lie anywhere in the file. Damage therefore costs only the frames that it touches.
//   - A write never lands on the only copy of anything but the oldest page.
//   - The reader gives only seconds that were written. It never fills a gap.
package history

import (
	"net/netip"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/ptp"
	"gptpd/status"
)

const namePrefix, nameSuffix = "history-", ".bin"

// Path returns the file of the daemon whose first port is firstInterface, so that several daemons can share a directory.
func Path(directory, firstInterface string) string {
	return filepath.Join(directory, namePrefix+url.PathEscape(firstInterface)+nameSuffix)
}

// IsName reports whether Path could have given that path.
func IsName(path string) bool {
	return strings.HasPrefix(filepath.Base(path), namePrefix) && strings.HasSuffix(path, nameSuffix)
}

// Run is one life of a daemon.
type Run struct {
	// Boot is the first half of the kernel's boot ID, and Started the uptime at which the run began.
	Boot     uint64
	Started  time.Duration
	Identity ptp.ClockIdentity
	Release  string
}

// Second is one second of the system clock. It is shorter at a start, a stop or a step
// of the date, and longer where an idle daemon slept through the next. Its times are whole milliseconds.
type Second struct {
	// Uptime is CLOCK_BOOTTIME at its start, and Date the system clock then.
	Uptime, Length time.Duration
	Date           time.Time
	// Network is network time at its start, on Timescale. It is zero if the node had none.
	Network   time.Time
	Timescale Timescale

	// These are as at its end.
	Grandmaster  ptp.ClockIdentity
	StepsRemoved uint16
	UnknownHops  int
	Source       string
	Reason       string
	Last         Figures
	// HasOffset is false if Last.Offset means nothing, as no Sync was being heard.
	HasOffset bool

	// Syncs counts those accepted from the grandmaster. Worst.Offset means nothing without one.
	Syncs int
	// Worst has no bound if any part of the second had none.
	Worst Figures

	Alarms []status.Alarm
	Gauges []Gauge
	Events []Event

	// The reader sets these. Partial is true if some of the alarms, gauges or events are lost.
	Stretch *Stretch
	Partial bool
}

// End returns the uptime at which the second ended.
func (s *Second) End() time.Duration { return s.Uptime + s.Length }

// Timescale is the part of status.Timescale that is stored.
type Timescale struct {
	TAI            bool  `json:"tai"`
	UTCOffset      int16 `json:"utc_offset"`
	UTCOffsetValid bool  `json:"utc_offset_valid"`
	TimeTraceable  bool  `json:"time_traceable"`
}

// Figures say how good the time is. A bound of 0 is none.
type Figures struct {
	State                         status.State
	Offset, ErrorBound, WorstCase ptp.Span
}

// Worsen takes in the state and the bounds of other figures, where those are worse.
func (f *Figures) Worsen(other Figures) {
	if severity(other.State) > severity(f.State) {
		f.State = other.State
	}
	f.ErrorBound = wider(f.ErrorBound, other.ErrorBound)
	f.WorstCase = wider(f.WorstCase, other.WorstCase)
}

func severity(state status.State) int {
	switch state {
	case status.Locked, status.Grandmaster:
		return 0
	case status.Holdover:
		return 1
	case status.Acquiring:
		return 2
	default:
		return 3
	}
}

// wider returns the wider of two bounds. None is the widest.
func wider(a, b ptp.Span) ptp.Span {
	if a == 0 || b == 0 {
		return 0
	}
	return max(a, b)
}

// Farther returns the offset that is farther from zero.
func Farther(a, b ptp.Span) ptp.Span {
	if b.Abs() > a.Abs() {
		return b
	}
	return a
}

// Gauge is how a sensor, a neighbour or a receiver's pulses stood in one second.
type Gauge struct {
	gauge.Subject
	MAC ptp.MAC
	// IP is stored only if it is of version 4.
	IP netip.Addr
	// Method says how the offsets are known. It is empty if they cannot be seen.
	Method string
	// Offset is the latest, which was Age old at the end of the second.
	// Worst is the farthest of those measured in the second, or Offset if there were none.
	Offset, Worst ptp.Span
	Age           time.Duration
}

// Event is something that happened at one moment.
type Event struct {
	Uptime time.Duration
	// Kind is that of the log's event, or one of those below.
	Kind      string
	Interface string
	Text      string
	Warning   bool
}

// The kinds of Event that the log does not have.
const (
	Started = "start"
	Stopped = "stop"
	// Logged is a line of the log that has no event, such as that of a reload.
	Logged = "log"
	// Omitted counts events that came too fast to be kept.
	Omitted = "omitted"
	// DateStepped is not stored. The reader finds it where the date has moved against the uptime.
	DateStepped = "date_step"
)
