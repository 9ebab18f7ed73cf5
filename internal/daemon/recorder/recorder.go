// Package recorder gathers the daemon's history, one second after another, and has it written beside the loop.
//
// It has no timer: it works in the turns that the loop takes anyway. It takes a Snapshot only after
// something has happened, and otherwise allocates nothing. Unless they say so, methods run on the loop.
package recorder

import (
	"log/slog"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
	"gptpd/internal/node"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/gauge"
	"gptpd/internal/serve/history"
	"gptpd/internal/version"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// writeEvery leaves a second for an idle loop to wake, and one for the disk, within the 10 s that a crash may lose.
	writeEvery = 8 * time.Second
	// longestSleep is more than the node ever lets the loop sleep. Longer is a stall, and leaves a gap.
	longestSleep = 1500 * time.Millisecond
)

// Node is what is recorded. Its methods are those of node.Node, and all are cheap.
type Node interface {
	State() status.State
	Sync(now ptp.Mono) (sync status.Sync, course gauge.Course, samples uint64)
	AppendGauges(now ptp.Mono, port node.PortID, readings []gauge.Reading) []gauge.Reading
	TimeAt(at ptp.Mono) (forecast.Instant, bool)
}

// Options tie a Recorder to the daemon.
type Options struct {
	// Path is empty if the daemon has no place for a history.
	Path  string
	Ports int
	// Snapshot describes the daemon, on the loop.
	Snapshot func(now ptp.Mono) *status.Snapshot
	// beforeWriting lets a test hold up the goroutine that waits for the disk.
	beforeWriting func()
}

// Recorder keeps one daemon's history.
type Recorder struct {
	options Options
	// clocks returns the uptime, and the system's date less that.
	clocks func() (uptime, origin time.Duration)
	// size is 0 while there is no history.
	size int64
	run  history.Run

	// second is the present one, if open. It began and is due to end at those instants.
	second     history.Second
	open       bool
	began, due ptp.Mono
	origin     time.Duration
	// awake is when the loop last showed that it runs.
	awake ptp.Mono
	// writeAt is the uptime from which the next second to end is written, with those before it.
	writeAt time.Duration

	// node is the one last seen. course and samples are what its Sync last gave.
	node    Node
	course  gauge.Course
	samples uint64
	// unseen is true if a Follow_Up has come since then.
	unseen bool

	gauges gauges
	words  words
	events events
	spool  spool
}

// New returns a recorder that does nothing until it is given a size.
func New(options Options) *Recorder {
	return &Recorder{options: options, clocks: systemClocks}
}

// systemClocks reads CLOCK_BOOTTIME, which is slewed with the date. So their difference changes only with a step.
func systemClocks() (uptime, origin time.Duration) {
	const tries = 3
	for range tries {
		before := timex.Now(unix.CLOCK_BOOTTIME)
		date := timex.Now(unix.CLOCK_REALTIME)
		uptime = time.Duration(timex.Now(unix.CLOCK_BOOTTIME))
		origin = time.Duration(date) - uptime
		if uptime-time.Duration(before) < time.Millisecond {
			break
		}
	}
	return uptime.Truncate(time.Millisecond), origin.Round(time.Millisecond)
}

// Resize sets the most bytes that the file may take. With 0 it ends the recording, and leaves the file as it is.
// The first call may come before the loop runs.
func (r *Recorder) Resize(size int64, log *slog.Logger) {
	if size == r.size || r.options.Path == "" {
		return
	}
	if size == 0 {
		r.Stop("the history was switched off")
		return
	}
	if r.size == 0 {
		r.spool.start(&r.options, log)
		r.events.log.listen(true)
	}
	r.size = size
	r.writeAt = 0
}

// Turn follows each turn of the loop.
func (r *Recorder) Turn(now ptp.Mono, n Node) {
	if r.size == 0 {
		return
	}
	r.advance(now, n)
	if r.events.fresh || n.State() != r.second.Last.State {
		r.events.fresh = false
		r.words.stale = true
		r.sample(now, n)
	}
	if r.words.stale && r.words.spent < snapshotBurst-1 {
		r.describe(now)
	}
	if r.words.pulsed {
		r.gauges.look(now, n, node.NoPort, &r.second)
	}
}

// Heard follows each frame that the node has received and acted on.
func (r *Recorder) Heard(now ptp.Mono, n Node, port node.PortID, payload []byte) {
	if r.size == 0 || len(payload) == 0 {
		return
	}
	r.advance(now, n)
	const typeBits = 0x0f
	switch ptp.Type(payload[0] & typeBits) {
	case ptp.Sync:
		// The bounds are widest now, and the last Follow_Up's offset still stands.
		r.sample(now, n)
	case ptp.FollowUp:
		r.unseen = true
	default:
		r.gauges.look(now, n, port, &r.second)
	}
}

// advance sees to it that the present second holds now.
func (r *Recorder) advance(now ptp.Mono, n Node) {
	if !r.open || now >= r.due {
		r.roll(now, n)
	}
	r.awake = now
	r.node = n
}

func (r *Recorder) roll(now ptp.Mono, n Node) {
	uptime, origin := r.clocks()
	s := &r.second
	start := s.End()
	if r.open && uptime < start {
		// The system clock is being slewed, and is slower than the loop's.
		r.due = now.Add(start - uptime)
		return
	}
	sync, course, samples := n.Sync(now)
	switch {
	case !r.open:
		start = uptime
		r.run = history.Run{Started: uptime, Release: version.Release}
		r.events.add(history.Event{Uptime: uptime, Kind: history.Started, Text: "gptpd " + version.Release + " begins to record"})
		r.words.stale = true
		r.course, r.samples = course, samples
	case now.Sub(r.awake) > longestSleep || uptime-start > longestSleep:
		start = uptime
		r.cut(s.Length - r.due.Sub(r.awake))
		r.finish()
	default:
		// The bounds may have grown since the last look. Those of another state belong to the next second.
		if sync.State == s.Last.State {
			s.Worst.Worsen(figuresOf(&sync))
			if r.unseen {
				r.take(&sync, course, samples)
			}
			if r.words.stale {
				r.describe(now)
			}
		}
		r.finish()
	}
	if !r.open || (origin-r.origin).Abs() >= history.DateTolerance {
		r.origin = origin
	}
	r.begin(now, n, start, uptime)
	r.take(&sync, course, samples)
}

// cut ends the present second early.
func (r *Recorder) cut(length time.Duration) {
	r.second.Length = min(max(length.Truncate(time.Millisecond), time.Millisecond), r.second.Length)
	r.due = r.began.Add(r.second.Length)
}

// begin opens a second at the uptime start. It lasts to the date's next whole second after now, which is at uptime.
func (r *Recorder) begin(now ptp.Mono, n Node, start, uptime time.Duration) {
	passed := ((uptime+r.origin)%time.Second + time.Second) % time.Second
	s := &r.second
	*s = history.Second{
		Uptime: start, Length: uptime - start + time.Second - passed, Date: time.Unix(0, int64(r.origin+start)),
		Alarms: append(s.Alarms[:0], r.words.alarms...), Gauges: s.Gauges[:0], Events: s.Events[:0],
	}
	r.open = true
	r.began = now.Add(start - uptime)
	r.due = r.began.Add(s.Length)
	if network, ok := n.TimeAt(now); ok {
		s.Network = time.Unix(0, network.Time.Nanoseconds()).Add(start - uptime)
		scale := &network.Timescale
		s.Timescale = history.Timescale{TAI: scale.TAI, UTCOffset: scale.UTCOffset, UTCOffsetValid: scale.UTCOffsetValid, TimeTraceable: scale.TimeTraceable}
	}
	r.gauges.begin(now, r.began, n, r.options.Ports, s)
}

// finish completes the present second, and has it written if that is due.
func (r *Recorder) finish() {
	end := r.second.End()
	r.complete()
	if end >= r.writeAt && r.spool.write(r.size, &r.run) {
		r.writeAt = end + writeEvery
		r.words.written()
	}
}

func (r *Recorder) complete() {
	s := &r.second
	r.gauges.finish(r.due, s)
	r.words.finish(s, r.events.finish(s))
	r.spool.add(s)
}

// Stop writes what has been gathered, with a last event that says why, and records no more.
func (r *Recorder) Stop(why string) {
	if r.size == 0 {
		return
	}
	if r.open {
		uptime, _ := r.clocks()
		now := r.began.Add(uptime - r.second.Uptime)
		r.advance(now, r.node)
		r.sample(now, r.node)
		r.events.add(history.Event{Uptime: uptime, Kind: history.Stopped, Text: why})
		r.cut(uptime - r.second.Uptime)
		r.complete()
		r.spool.writeLast(r.size, &r.run)
	}
	r.halt()
}

func (r *Recorder) halt() {
	r.size = 0
	r.open = false
	r.events.log.listen(false)
	r.spool.stop()
}

// Close waits a while for the disk, once the loop has ended. Without a Stop before it, the last seconds are lost as in a crash.
func (r *Recorder) Close(patience time.Duration) {
	r.halt()
	r.spool.wait(patience)
}

// Status describes the history, or is nil if there is none.
func (r *Recorder) Status() *status.History {
	if r.size == 0 {
		return nil
	}
	active, reason := r.spool.health()
	return &status.History{Path: r.options.Path, Size: r.size, Active: active, Reason: reason}
}
