package scenario

import (
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// Result is the outcome of a run, as `gptpsim run --json` prints it.
type Result struct {
	Scenario string        `json:"scenario"`
	Protocol string        `json:"protocol"`
	Seed     uint64        `json:"seed"`
	Duration time.Duration `json:"duration_ns"`
	// From is when measuring began.
	From time.Duration `json:"from_ns"`
	Figures
	Nodes []NodeResult `json:"nodes"`
	Flows []FlowResult `json:"flows,omitempty"`
	// Events are the faults and the first notices; EventsOmitted counts the rest.
	Events        []Event   `json:"events,omitempty"`
	EventsOmitted uint64    `json:"events_omitted,omitempty"`
	Variants      []Variant `json:"variants,omitempty"`

	// grained names the measured nodes that ended up believing that their clock rounds its rate.
	grained []string
}

// Errors sums up true absolute errors from Result.From to the end.
type Errors struct {
	Mean ptp.Span `json:"mean_ns"`
	RMS  ptp.Span `json:"rms_ns"`
	Max  ptp.Span `json:"max_ns"`
}

// Figures describe one run over all of its measured nodes.
type Figures struct {
	Errors
	// Median is good to about 1%.
	Median  ptp.Span `json:"median_ns"`
	Samples uint64   `json:"samples"`
	// Synchronised is true if some measured nodes run at the end, and each is locked or leads.
	Synchronised bool `json:"synchronised"`
	// Lock is when all came within 1 us to stay so until Result.From; nil if they did not.
	Lock *time.Duration `json:"lock_ns"`
	// Settling is when all came within twice Max, for good.
	Settling time.Duration `json:"settling_ns"`
	Failover
	// LinkDelayError is the worst in any measured delay of a link between two nodes.
	LinkDelayError *ptp.Span `json:"link_delay_error_ns,omitempty"`
	// Overruns counts the frames that missed their window, if any flow has one.
	Overruns *uint64 `json:"overruns,omitempty"`
	// Published is nil unless the scenario asks for it.
	Published *Published `json:"published,omitempty"`
	// Worst is the size of the largest error over the whole run.
	Worst []Point `json:"-"`
}

// Variant is the outcome of one of a scenario's variants.
type Variant struct {
	Name string `json:"name"`
	Figures
}

// NodeResult is one measured node's share of a Result.
type NodeResult struct {
	Name string `json:"name"`
	// State is that at the end, or "down"; Reason says why it is not in sync.
	State  status.State `json:"state"`
	Reason string       `json:"reason,omitempty"`
	Errors
	Failover
	// Series is the signed error over the whole run. In a large network it has fewer points.
	Series []Point `json:"-"`
}

// FlowResult counts one flow's frames.
type FlowResult struct {
	Name       string   `json:"name"`
	Sent       uint64   `json:"sent"`
	Delivered  uint64   `json:"delivered"`
	Overruns   uint64   `json:"overruns"`
	MaxLatency ptp.Span `json:"max_latency_ns"`
}

// Event is a fault, or a node's notice.
type Event struct {
	At   time.Duration `json:"at_ns"`
	Node string        `json:"node"`
	// Kind is "fault", or the kind of notice.
	Kind string `json:"kind"`
	Text string `json:"text"`
}

// Point is the largest error in a stretch of the run, and when it came.
type Point struct {
	At    time.Duration
	Error ptp.Span
	// Bound is the error bound that the node gave at that moment, or 0. It is only in a NodeResult's Series.
	Bound ptp.Span
}
