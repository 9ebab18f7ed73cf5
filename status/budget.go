package status

import "gptpd/ptp"

// ErrorBudget says what a time's bounds are made of. Each term is summed over the path from the grandmaster.
// ErrorBound is the sum of all but Asymmetry and Source, and WorstCase that of all. Later releases may add terms.
type ErrorBudget struct {
	// Estimate is the noise and the wander that filtering leaves.
	Estimate ptp.Span `json:"estimate_ns"`
	// LinkDelay is the error of measuring the links' mean delays.
	LinkDelay ptp.Span `json:"link_delay_ns"`
	// Queueing is the time that frames spend in kernels or in plain switches, all of which may lie in one direction.
	Queueing ptp.Span `json:"queueing_ns"`
	// Hardware comes from coarse ticks and rates, and from comparing one clock with another.
	Hardware ptp.Span `json:"hardware_ns"`
	// Rejected is how far off the time is if Syncs that it does not follow are right.
	Rejected ptp.Span `json:"rejected_sync_ns"`
	// Slew is how far the clock has yet to go.
	Slew ptp.Span `json:"slew_ns"`
	// Holdover is what may have built up since the time lost its source.
	Holdover ptp.Span `json:"holdover_ns"`
	// UnknownHops is unknown_hop_error for each bridge that tells nothing.
	UnknownHops ptp.Span `json:"unknown_hops_ns"`
	// Asymmetry is the sum of the links' asymmetry_bound.
	Asymmetry ptp.Span `json:"asymmetry_ns"`
	// Source is the grandmaster's own distance from its source.
	Source ptp.Span `json:"source_ns"`

	// ErrorBoundNote and WorstCaseNote say in words what most of each bound is, and what would shrink it.
	ErrorBoundNote string `json:"error_bound_note,omitempty"`
	WorstCaseNote  string `json:"worst_case_note,omitempty"`
}
