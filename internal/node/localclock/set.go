// Package localclock keeps crystal time: what the node's first clock would read
// had it never been steered. It turns every clock's timestamps into that time,
// notices when something else moves a clock, and steers each clock to a Target.
// It sees no port and no domain.
//
// No driver is taken at its word. Each clock has a model that is learnt from its
// behaviour: how it reads (readings.go), what a step loses (step.go), how far
// from nominal it counts (nominal.go) and how coarse its rates are (grain.go).
//
// Words:
//   - The book is the record of a clock's steps and frequencies, which converts its readings to crystal time and back.
//   - A jump is a step that this package did not make. A slip is an error that has got into crystal time.
//   - The grain is the smallest change of frequency that the hardware makes.
//   - A clock is used once one of its links has been up. Until then nobody relies on its time.
//
// Invariants:
//   - Crystal time runs on through every step and jump of a clock. Where it may have slipped, an event says by how much.
//   - What a clock does around a reset of its NIC never becomes the node's time (reset.go).
//   - No single reading moves a clock or crystal time.
//   - Every step of a hardware clock is read back, and no timestamp is converted until it has been.
//   - No call takes long: the search for a grain is spread over many Ticks.
//   - Each call may queue events. Take them from Next before the next call.
package localclock

import (
	"slices"

	"gptpd/internal/node/cadence"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// ID names a clock between Attach and Detach. IDs are small, and are reused.
type ID int

// None stands for the lack of a clock.
const None ID = -1

// Config is the settings that all clocks share.
type Config struct {
	// Steer is false to leave hardware clocks alone.
	Steer   bool
	Steps   step.Policy
	MaxSlew ptp.Rate
	// Watch reads the clocks often, as their readings are put to use.
	Watch bool
	// StepAlways steps at every adjustment, as the papers' simple servos do.
	StepAlways bool
}

// EventKind says what an Event asks for or tells.
type EventKind uint8

// The kinds of Event.
const (
	// Read asks for a reading, to be given to Observe or Fail.
	Read EventKind = iota + 1
	// Adjust asks for Adjustment, whose outcome is to be given to Adjusted.
	Adjust
	// Repeat is an Adjust that only writes the frequency in force again, as the driver may have lost it.
	Repeat
	// Stepping tells that the clock has been found too far from the target to count as locked.
	Stepping
	// Stepped tells that the clock was stepped By that much.
	Stepped
	// Interrupted tells that the clock's timestamps in flight cannot be trusted.
	Interrupted
	// Slipped tells that the node's crystal time may have slipped. By is the standard deviation of that.
	Slipped
	// Strayed tells that a reading is off as if the clock had lost its frequency, or that a timestamp is not the clock's. The links need a look.
	Strayed
	// Rescaled tells that the clock counts Rate from nominal, which its crystal time leaves out from now on.
	Rescaled
	// Jumped tells that something else moved the clock By that much, and that it is being put back.
	Jumped
	// MaybeSet is like Jumped, but the jump may yet become the node's time. WasSet says so.
	MaybeSet
	// Failed tells that the clock does not work, and Why. Recovered tells that it does again.
	Failed
	Recovered
)

// Event is something that a clock needs done, or that has happened to it.
type Event struct {
	Kind       EventKind
	Clock      ID
	Adjustment servo.Adjustment
	By         ptp.Span
	Rate       ptp.Rate
	Why        string
}

// Set is a node's clocks.
type Set struct {
	// clocks is indexed by ID, and has gaps. The crystal of primary is the node's.
	clocks  []*clock
	primary *clock
	events  []Event
	taken   int

	config Config
	grid   cadence.Grid
	// used is true once a link has been up on an earlier primary clock, whose time the present one carries on.
	used bool
	// leaving is true once the node has begun to shut down.
	leaving bool
}

// New returns a set with no clocks.
func New(config Config, grid cadence.Grid) Set { return Set{config: config, grid: grid} }

// Configure changes the settings. If steering starts or stops, the next Tick sees to it.
func (s *Set) Configure(config Config) {
	for _, c := range s.clocks {
		if c != nil && config.Steer != s.config.Steer {
			c.steering.due = 0
		}
	}
	s.config = config
}

// Next returns the next event, if there is one.
func (s *Set) Next() (Event, bool) {
	if s.taken == len(s.events) {
		s.events = s.events[:0]
		s.taken = 0
		return Event{}, false
	}
	s.taken++
	return s.events[s.taken-1], true
}

func (s *Set) tell(event Event) { s.events = append(s.events, event) }

// Attach adds a clock. It is not the primary until SetPrimary makes it so.
func (s *Set) Attach(now ptp.Mono, info Info) ID {
	id := slices.Index(s.clocks, nil)
	if id < 0 {
		id = len(s.clocks)
		s.clocks = append(s.clocks, nil)
	}
	c := newClock(ID(id), info)
	c.toPrimary = servo.NewEstimate(s.pairingPath(c))
	s.clocks[id] = c
	s.readSoon(now)
	return ID(id)
}

// Detach removes a clock. If that is the primary, call SetPrimary next.
func (s *Set) Detach(id ID) { s.clocks[id] = nil }

// Has reports whether a clock is attached.
func (s *Set) Has(id ID) bool { return id >= 0 && int(id) < len(s.clocks) && s.clocks[id] != nil }

// Jumps counts the times that something else has moved a clock.
func (s *Set) Jumps(id ID) uint64 { return s.clocks[id].jumps }

// Primary returns the clock whose crystal is the node's, or None.
func (s *Set) Primary() ID {
	if s.primary == nil {
		return None
	}
	return s.primary.id
}

// Best returns the clock that is fittest to be the primary, or None.
func (s *Set) Best() ID {
	best := None
	for _, c := range s.clocks {
		if c != nil && (best == None || (s.clocks[best].info.Software && !c.info.Software)) {
			best = c.id
		}
	}
	return best
}

// SetPrimary changes the node's crystal, which voids all that was measured against the old one. id may be None.
func (s *Set) SetPrimary(now ptp.Mono, id ID) {
	s.used = s.used || (s.primary != nil && s.primary.used)
	s.primary = nil
	if id != None {
		s.primary = s.clocks[id]
		s.primary.toPrimary = nil
	}
	if id != None && s.used {
		s.primary.inherit(now)
	}
	s.restartPairing()
	s.AllowStep()
	s.readSoon(now)
}

// restartPairing forgets how the other clocks compare with the primary one.
func (s *Set) restartPairing() {
	for _, c := range s.clocks {
		if c != nil && c != s.primary {
			c.toPrimary = servo.NewEstimate(s.pairingPath(c))
			c.grain.interrupt()
		}
	}
}

// readSoon has every clock read at the next Tick.
func (s *Set) readSoon(now ptp.Mono) {
	for _, c := range s.clocks {
		if c != nil {
			c.nextRead = now
		}
	}
}

// Deadline returns when WasSet and Tick are next due.
func (s *Set) Deadline() ptp.Mono {
	due := ptp.Never
	for _, c := range s.clocks {
		if c != nil {
			due = min(due, c.nextRead, c.acceptJumpAt, c.reset.repeatAt, c.steering.due, c.grain.trial.deadline())
		}
	}
	return due
}

// Tick reads and steers the clocks that are due, and carries on the search for their grains.
func (s *Set) Tick(now ptp.Mono, target *Target) {
	for _, c := range s.clocks {
		if c == nil {
			continue
		}
		if now >= c.reset.repeatAt {
			s.repeatFrequency(now, c)
		}
		s.readWhenDue(now, c)
		if now >= c.steering.due {
			s.steer(now, c, target)
		}
		c.grain.tick(now)
	}
}

// Name returns a clock's name.
func (s *Set) Name(id ID) string { return s.clocks[id].info.Name }

// Software reports whether a clock goes with software timestamps.
func (s *Set) Software(id ID) bool { return s.clocks[id].info.Software }

// Health is what is wrong with a clock. Both texts are empty if nothing is.
type Health struct {
	// Failure is why it does not work, and Refusal why its last adjustment failed.
	Failure, Refusal string
}

// Health says what is wrong with a clock.
func (s *Set) Health(id ID) Health {
	c := s.clocks[id]
	return Health{Failure: c.health.failure, Refusal: c.steering.refusal}
}

// IDs lists the clocks.
func (s *Set) IDs() []ID {
	var ids []ID
	for _, c := range s.clocks {
		if c != nil {
			ids = append(ids, c.id)
		}
	}
	return ids
}

// Status describes a clock.
func (s *Set) Status(id ID, target *Target) status.Clock {
	c := s.clocks[id]
	hardware := !c.info.Software
	described := status.Clock{
		Name: c.info.Name, Hardware: hardware, Steered: hardware && s.follows(c, target),
		Frequency: ppb(c.steering.request), Offset: c.steering.offset, Steps: c.step.count, Jumps: c.jumps,
	}
	if hardware {
		described.Model = status.ClockModel{
			Readings: c.readings.count, Discarded: c.readings.discarded,
			ReadTime: c.readings.duration, ReadWindow: c.readings.window, ReadSpread: c.mono.Noise(),
			StepLoss: c.step.shown, RateGrain: ppb(c.grain.model.size), NominalOffset: ppb(c.nominal.offset),
		}
	}
	return described
}

func ppb(rate ptp.Rate) float64 { return float64(rate / ptp.PPB) }
