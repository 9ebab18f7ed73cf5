// Package status describes a running gptpd at one moment. A Snapshot is what
// `gptpd status --json` prints, so that output decodes into it. Later releases
// may add fields and values.
package status

import "gptpd/ptp"

// State says whether a node, or one of its domains, has the network's time.
type State string

// The states.
const (
	Grandmaster State = "grandmaster" // it leads, and has a neighbour to lead
	Acquiring   State = "acquiring"   // it is on its way to being Locked or Grandmaster
	Locked      State = "locked"
	Holdover    State = "holdover" // it carries on a time that it no longer hears
	Freerun     State = "freerun"  // it has no time but its own
)

// Synchronised reports whether s is Locked or Grandmaster.
func (s State) Synchronised() bool { return s == Locked || s == Grandmaster }

// Snapshot is the whole of a daemon's state.
type Snapshot struct {
	// Sync is that of the domain that the clock follows; when there is no one
	// such domain, as in a vote, that of the first.
	Sync
	Identity ptp.ClockIdentity `json:"identity"`
	// Name is clock.name.
	Name    string   `json:"name,omitempty"`
	Profile string   `json:"profile"`
	Version string   `json:"version"`
	Uptime  ptp.Span `json:"uptime_ns"`
	// Time is network time when the snapshot was taken, in nanoseconds since 1970 on its Timescale. It is 0 without a clock.
	Time int64 `json:"time_ns"`
	// Frequency is the adjustment in force on the first clock, in parts per billion.
	Frequency float64 `json:"frequency_ppb"`
	// HoldoverFor is how long the time has gone without a source. A backup
	// grandmaster counts too. It is 0 outside holdover.
	HoldoverFor ptp.Span `json:"holdover_ns"`
	// ElectionPending is true while a better grandmaster may not have had the time to announce itself.
	ElectionPending bool `json:"election_pending"`
	// Alarms are faults that stand now and need a person.
	Alarms []Alarm `json:"alarms"`
	// TimescaleWarning says why network time does not seem to be on the timescale that it claims, and what cures that.
	TimescaleWarning string `json:"timescale_warning,omitempty"`
	// AbsoluteOffset counts the size of every offset measured while locked.
	AbsoluteOffset Histogram `json:"absolute_offset"`
	// Vouched is true while another program says, through the management socket, that it keeps the clock right.
	Vouched bool `json:"vouched,omitempty"`
	// Stalls counts the times that the daemon got no CPU for too long.
	Stalls uint64 `json:"stalls"`

	Ports       []Port       `json:"ports"`
	Clocks      []Clock      `json:"clocks"`
	Domains     []Domain     `json:"domains"`
	Redundancy  *Redundancy  `json:"redundancy,omitempty"`
	SystemClock *SystemClock `json:"system_clock,omitempty"`

	PulseInputs  []PulseInput  `json:"pps_in,omitempty"`
	PulseOutputs []PulseOutput `json:"pps_out,omitempty"`
	Publications []Publication `json:"published,omitempty"`
	// History is nil if none is kept.
	History *History `json:"history,omitempty"`
}

// Sync is how well the clock agrees with one grandmaster.
type Sync struct {
	State State `json:"state"`
	// Reason says why State is neither Locked nor Grandmaster.
	Reason string `json:"reason"`
	// Grandmaster is all zeros when there is none.
	Grandmaster  ptp.ClockIdentity `json:"grandmaster"`
	StepsRemoved uint16            `json:"steps_removed"`
	// Offset is the clock minus the grandmaster's time, as the last accepted Sync measured it.
	Offset ptp.Span `json:"offset_ns"`
	// ErrorBound limits the clock's distance to the time that the grandmaster serves, unknown
	// asymmetry aside. On a grandmaster it limits that to the source which it has or had.
	// It is 0 where there is none: in Freerun, before the first Sync, and on a node's own time.
	// Where no clock follows the time, as in a second domain, it is that of the time itself.
	ErrorBound ptp.Span `json:"error_bound_ns"`
	// WorstCase limits the distance to the source. It adds the links' asymmetry and the grandmaster's own error.
	WorstCase ptp.Span `json:"worst_case_ns"`
	// UnknownHops counts the bridges above that tell nothing of their errors.
	UnknownHops int `json:"unknown_hops"`
	// ErrorBudget has the terms of both bounds.
	ErrorBudget ErrorBudget `json:"error_budget"`
	// Timescale describes the grandmaster's time.
	Timescale Timescale `json:"timescale"`
}

// Timescale says what a grandmaster's time means.
type Timescale struct {
	// TAI is false for an arbitrary timescale.
	TAI bool `json:"tai"`
	// UTCOffset is TAI minus UTC, in seconds.
	UTCOffset      int16 `json:"utc_offset"`
	UTCOffsetValid bool  `json:"utc_offset_valid"`
	// Leap is 1 or -1 when the current UTC day ends with a second more or less.
	Leap               int8 `json:"leap_seconds"`
	TimeTraceable      bool `json:"time_traceable"`
	FrequencyTraceable bool `json:"frequency_traceable"`
	// Source is the timeSource of IEEE 1588, such as 0x20 for GNSS.
	Source uint8 `json:"time_source"`
}

// Alarm is a standing fault.
type Alarm struct {
	// Name is a short fixed word, fit for a metric's label.
	Name string `json:"name"`
	Text string `json:"text"`
}

// Clock is a clock that the daemon timestamps with.
type Clock struct {
	// Name is a device path, or "software".
	Name     string `json:"name"`
	Hardware bool   `json:"hardware"`
	// Steered is true while the daemon adjusts a hardware clock.
	Steered   bool    `json:"steered"`
	Frequency float64 `json:"frequency_ppb"`
	// Offset is the clock minus the time that it should show, at its last adjustment.
	Offset ptp.Span `json:"offset_ns"`
	// Steps counts the daemon's own steps, and Jumps those made by something else.
	Steps uint64 `json:"steps"`
	Jumps uint64 `json:"jumps"`
	// ReadMethod is how a hardware clock is read now: "precise" by cross timestamps,
	// "extended" within the driver's brackets, or "basic" within the kernel's.
	ReadMethod string `json:"read_method,omitempty"`
	// Slow is true while its calls take so long that the ports do not wait for them.
	Slow bool `json:"slow,omitempty"`
	// Model is what the daemon has learnt about a hardware clock.
	Model ClockModel `json:"model,omitzero"`
}

// ClockModel is a hardware clock's behaviour, as measured since the daemon opened it.
type ClockModel struct {
	// Readings counts the readings, and Discarded those that were too slow or that the next contradicted.
	Readings  uint64 `json:"readings"`
	Discarded uint64 `json:"readings_discarded"`
	// ReadTime is how long a reading usually takes, and ReadWindow how closely the driver brackets it.
	ReadTime   ptp.Span `json:"read_time_ns"`
	ReadWindow ptp.Span `json:"read_window_ns"`
	// ReadSpread is the standard deviation of the readings.
	ReadSpread ptp.Span `json:"read_spread_ns"`
	// StepLoss is how far a step falls short. It is 0 until a step has been seen to.
	StepLoss ptp.Span `json:"step_loss_ns"`
	// RateGrain is the smallest change of frequency that the clock makes, in
	// parts per billion. It is 0 while no coarseness has shown.
	RateGrain float64 `json:"rate_grain_ppb"`
	// NominalOffset is how fast the unadjusted clock runs, in parts per billion,
	// where that is more than a crystal's tolerance. Otherwise it is 0.
	NominalOffset float64 `json:"nominal_offset_ppb"`
}

// SystemClock describes the system clock, unless its mode is "off".
type SystemClock struct {
	Mode string `json:"mode"`
	// Active is false when the mode is not taking effect, and Reason then says why.
	// During a long slew, Reason says how long that will take.
	Active bool   `json:"active"`
	Reason string `json:"reason"`
	// Waiting is true while the mode waits for network time, or the clock is still on its way there.
	Waiting bool `json:"waiting"`
	// Synchronised is true while the daemon tells the kernel that the system clock is.
	Synchronised bool `json:"synchronised"`
	// Offset is the system clock minus network time, the UTC offset aside.
	Offset    ptp.Span `json:"offset_ns"`
	Frequency float64  `json:"frequency_ppb"`
	Steps     uint64   `json:"steps"`
}

// Histogram counts lengths of time.
type Histogram struct {
	// Counts[i] is the number of values above Bounds[i-1], up to Bounds[i].
	// The last count has no upper bound.
	Bounds []ptp.Span `json:"bounds_ns"`
	Counts []uint64   `json:"counts"`
	Sum    ptp.Span   `json:"sum_ns"`
	Max    ptp.Span   `json:"max_ns"`
}
