package timefile

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// State is a status.State as the file holds it.
type State uint8

// The states.
const (
	Stale State = iota // the daemon has stopped publishing
	Freerun
	Acquiring
	Locked
	Holdover
	Grandmaster
)

// stateNames is indexed by State.
var stateNames = [...]status.State{"stale", status.Freerun, status.Acquiring, status.Locked, status.Holdover, status.Grandmaster}

// StateOf returns the file's form of a state.
func StateOf(name status.State) State {
	for state, known := range &stateNames {
		if known == name {
			return State(state)
		}
	}
	return Freerun
}

// Name returns the state as status has it. A state of a later release passes for the one that claims least.
func (s State) Name() status.State {
	if int(s) >= len(stateNames) {
		return status.Freerun
	}
	return stateNames[s]
}

// The bits of Time.Flags.
const (
	flagTAI = 1 << iota
	flagUTCOffsetValid
	flagTimeTraceable
	flagFrequencyTraceable
)

const (
	// Unbounded is the Bound of a time that nothing vouches for.
	Unbounded time.Duration = -1
	// StaleGrowth is how fast the bound grows once a record has expired: the whole tolerance of a gPTP clock.
	StaleGrowth = 100 * ptp.PPM
	// SlewShift makes a Lead shrink by 1 ns in every 2,048, which is 488 ppm.
	SlewShift = 11
)

// Time maps CLOCK_MONOTONIC_RAW to one network time.
type Time struct {
	// The best estimate is Time at Anchor, and runs faster than the monotonic clock by Rate.
	Anchor ptp.Mono
	Time   int64
	Rate   ptp.Rate
	// Bound limits the estimate's error at Anchor, and grows by Growth from there, in both directions.
	Bound  time.Duration
	Growth ptp.Rate
	// ReadBound is the part of Bound that comes from reading the hardware clock. A hardware timestamp is free of it.
	ReadBound time.Duration
	// Expires is when a record that has not been replaced turns Stale.
	Expires ptp.Mono
	// Lead keeps the time from going back when the estimate does. It is added to
	// the estimate, and is slewed away so that none is left at LeadEnd.
	Lead    time.Duration
	LeadEnd ptp.Mono
	// Discontinuities counts the jumps of the time, in either direction.
	Discontinuities uint64
	Grandmaster     ptp.ClockIdentity
	State           State
	Domain          ptp.Domain
	Flags           uint8
	Leap            int8
	UTCOffset       int16
	Source          uint8
	Alarm           Alarm
	// WorstCase and WorstCaseGrowth are like Bound and Growth, for the distance to the source.
	// WorstCase is 0 if there is none, as in a file that 0.2.0 wrote.
	WorstCase       time.Duration
	WorstCaseGrowth ptp.Rate
	_               [16]byte
}

// Alarm is 1 while an alarm stands, and otherwise 0. It is no bool, as the file may hold any byte.
type Alarm uint8

// Estimate returns the best estimate of the time at an instant.
func (t *Time) Estimate(at ptp.Mono) int64 {
	elapsed := int64(at - t.Anchor)
	return t.Time + elapsed + int64(float64(elapsed)*float64(t.Rate))
}

// LeadAt returns what is left of Lead at an instant.
func (t *Time) LeadAt(at ptp.Mono) time.Duration {
	return min(max(t.LeadEnd.Sub(at)>>SlewShift, 0), t.Lead)
}

// BoundAt limits the error of Estimate, unless it is Unbounded.
func (t *Time) BoundAt(at ptp.Mono) time.Duration {
	if t.Bound < 0 {
		return Unbounded
	}
	return t.Bound + t.grown(t.Growth, at)
}

// WorstCaseAt limits the distance of Estimate to the source, unless it is Unbounded.
func (t *Time) WorstCaseAt(at ptp.Mono) time.Duration {
	if t.WorstCase <= 0 {
		return Unbounded
	}
	return t.WorstCase + t.grown(t.WorstCaseGrowth, at)
}

// grown returns what a bound with that growth has gained at an instant.
func (t *Time) grown(growth ptp.Rate, at ptp.Mono) time.Duration {
	grown := math.Abs(float64(at-t.Anchor)) * float64(growth)
	if at > t.Expires {
		grown += float64(at-t.Expires) * float64(StaleGrowth)
	}
	return time.Duration(grown)
}

// Timescale unpacks the record's description of its time.
func (t *Time) Timescale() status.Timescale {
	return status.Timescale{
		TAI: t.Flags&flagTAI != 0, UTCOffset: t.UTCOffset, UTCOffsetValid: t.Flags&flagUTCOffsetValid != 0, Leap: t.Leap,
		TimeTraceable: t.Flags&flagTimeTraceable != 0, FrequencyTraceable: t.Flags&flagFrequencyTraceable != 0, Source: t.Source,
	}
}

// SetTimescale is the inverse of Timescale.
func (t *Time) SetTimescale(scale status.Timescale) {
	t.Flags = flagIf(scale.TAI, flagTAI) | flagIf(scale.UTCOffsetValid, flagUTCOffsetValid) |
		flagIf(scale.TimeTraceable, flagTimeTraceable) | flagIf(scale.FrequencyTraceable, flagFrequencyTraceable)
	t.UTCOffset = scale.UTCOffset
	t.Leap = scale.Leap
	t.Source = scale.Source
}

func flagIf(set bool, flag uint8) uint8 {
	if set {
		return flag
	}
	return 0
}

// MaxStampAge is the age up to which a packet's timestamp can be converted.
const MaxStampAge = time.Second

// Clock maps a hardware clock's timestamps to CLOCK_MONOTONIC_RAW.
type Clock struct {
	// Index is the N of /dev/ptpN.
	Index int64
	// The clock showed Time at Anchor, and runs faster than the monotonic clock by Rate.
	Anchor ptp.Mono
	Time   int64
	Rate   ptp.Rate
	// Bound and Growth are what a conversion adds to those of a Time.
	Bound  time.Duration
	Growth ptp.Rate
	// Since is the earliest instant that the record is good for, as the clock was stepped before it.
	Since ptp.Mono
	_     [8]byte
}

// Instant returns when the clock showed a timestamp, and what that adds to the bound.
func (c *Clock) Instant(stamp int64) (at ptp.Mono, bound time.Duration) {
	elapsed := float64(stamp - c.Time)
	at = c.Anchor + ptp.Mono(elapsed/(1+float64(c.Rate)))
	return at, c.Bound + time.Duration(math.Abs(elapsed)*float64(c.Growth))
}
