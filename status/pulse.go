package status

import "gptpd/ptp"

// PulseInput is a pin that takes a pulse per second from a receiver.
type PulseInput struct {
	Interface string `json:"interface"`
	Pin       int    `json:"pin"`
	Channel   int    `json:"channel"`
	// TimeOfDay is what says which second a pulse marks, as the config names it.
	TimeOfDay string `json:"time_of_day"`
	// Locked is true while the pulses give a time that the node vouches for. Otherwise Reason says why not, and ReasonCode is a fixed word for that.
	Locked     bool   `json:"locked"`
	Reason     string `json:"reason"`
	ReasonCode string `json:"reason_code"`
	// Followed is true while their time goes into the clock, as it does even in doubt if there is no other.
	Followed bool `json:"followed"`
	// Offset is the node's time minus the last pulse's, and Noise the standard deviation of one pulse.
	Offset ptp.Span `json:"offset_ns"`
	Noise  ptp.Span `json:"noise_ns"`
	// Pulses counts those that were used, and Faults, by name, what was set aside.
	Pulses uint64            `json:"pulses"`
	Faults map[string]uint64 `json:"faults"`
	// Notes name what is being coped with now, such as a driver that stamps both edges.
	Notes []string `json:"notes"`
	// LeapWarning says why a leap second would come unannounced, or is empty.
	LeapWarning string `json:"leap_warning"`
}

// PulseOutput is a pin that shows the node's time as pulses.
type PulseOutput struct {
	Interface string `json:"interface"`
	Pin       int    `json:"pin"`
	Channel   int    `json:"channel"`
	// Frequency is 0 unless the config gives one. Period is then the nearest in whole nanoseconds.
	Period    ptp.Span `json:"period_ns"`
	Frequency int64    `json:"frequency_hz"`
	// Running is true while the pin pulses. Otherwise Reason says why it does not.
	Running bool   `json:"running"`
	Reason  string `json:"reason"`
	// Warning says what the driver is known to make of these settings, if that is something else.
	Warning string `json:"warning"`
	// Starts counts the times that the pulses were started, as they are after each step of the clock.
	Starts uint64 `json:"starts"`
}

// Publication is a file in which the daemon publishes its time for applications.
type Publication struct {
	// Format is "gptpd" or "fbclock".
	Format string `json:"format"`
	Path   string `json:"path"`
	// Active is true while the daemon writes the file. Otherwise Reason says why it does not.
	Active bool   `json:"active"`
	Reason string `json:"reason"`
	// Bound is how far from the truth the time that applications read now may be, or 0 if nothing vouches for it.
	Bound ptp.Span `json:"bound_ns"`
	// Discontinuities counts the jumps of that time. Only the format "gptpd" has such a count.
	Discontinuities uint64 `json:"discontinuities"`
}
