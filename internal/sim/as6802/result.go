package as6802

// Result is the outcome of a run or a replay. An error is a synchronised
// clock's distance from network time, the median of the synchronisation
// masters' clocks. Nodes are left out while an injected fault affects them.
type Result struct {
	Scenario   string  `json:"scenario"`
	Protocol   string  `json:"protocol"`
	Seed       uint64  `json:"seed"`
	DurationNs float64 `json:"duration_ns"`

	// MeanNs, RMSNs and MaxNs describe the absolute error over all nodes.
	// They mean nothing if Samples is zero.
	MeanNs  float64 `json:"mean_ns"`
	RMSNs   float64 `json:"rms_ns"`
	MaxNs   float64 `json:"max_ns"`
	Samples int64   `json:"samples"`
	// PrecisionNs is the furthest that any two clocks were apart.
	PrecisionNs float64 `json:"precision_ns"`
	// StartupNs runs from the first coldstart frame until the last node is
	// synchronised. It is nil if one never was, and in a replay.
	StartupNs *float64 `json:"startup_ns"`
	// Synchronised reports that no node lost synchronisation except through a
	// fault of its own, and that all without a fault had it at the end.
	Synchronised bool `json:"synchronised"`
	// Loss is the first loss of synchronisation by a node without a fault.
	Loss *Loss `json:"first_loss,omitempty"`
	// Frames counts protocol control frames, once for each link.
	Frames int64 `json:"control_frames"`

	Nodes []NodeResult `json:"nodes"`
	Flows []FlowResult `json:"flows,omitempty"`
	// Events holds the first changes of state; EventsOmitted counts the rest.
	Events        []Event `json:"events,omitempty"`
	EventsOmitted int64   `json:"events_omitted,omitempty"`

	errors *histogram
}

// NodeResult is one node's share of a Result.
type NodeResult struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	// State is the protocol state at the end; a replay has none.
	State           string   `json:"state,omitempty"`
	MeanNs          float64  `json:"mean_ns"`
	RMSNs           float64  `json:"rms_ns"`
	MaxNs           float64  `json:"max_ns"`
	Samples         int64    `json:"samples"`
	StartupNs       *float64 `json:"startup_ns"`
	MaxCorrectionNs float64  `json:"max_correction_ns"`
	Losses          int64    `json:"sync_losses"`
	// Series has the largest error, with its sign, in each thousandth of the
	// run in which the node was measured.
	Series []Point `json:"-"`
}

// Point is a node's error at one moment. A positive error is a clock ahead.
type Point struct {
	AtNs    float64
	ErrorNs float64
}

// FlowResult counts the frames of a time-triggered flow.
type FlowResult struct {
	Name string `json:"name"`
	Sent int64  `json:"sent"`
	// Missed counts frames that came outside the receiver's window, or while
	// it was not synchronised.
	Missed int64 `json:"missed"`
	// MaxDeviationNs is the furthest from its schedule that a frame came, by the receiver's clock.
	MaxDeviationNs float64 `json:"max_deviation_ns"`
}

// Event is a node's change of protocol state.
type Event struct {
	AtNs   float64 `json:"at_ns"`
	Node   string  `json:"node"`
	State  string  `json:"state"`
	Reason string  `json:"reason"`
}

// Loss says who lost synchronisation, when and why.
type Loss struct {
	AtNs   float64 `json:"at_ns"`
	Cycle  int64   `json:"cycle"`
	Node   string  `json:"node"`
	Reason string  `json:"reason"`
}

// Distance is the two-sample Kolmogorov-Smirnov statistic of two results'
// signed errors: the largest gap between their cumulative distributions, 0 if
// alike and 1 if disjoint. Both must have samples, and the same precision
// setting, which sets the width of the bins; otherwise it is 1.
func Distance(a, b *Result) float64 {
	if a.Samples == 0 || b.Samples == 0 || a.errors.reach != b.errors.reach {
		return 1
	}
	var belowA, belowB int64
	var gap float64
	for i := range a.errors.bins {
		belowA += a.errors.bins[i]
		belowB += b.errors.bins[i]
		d := float64(belowA)/float64(a.Samples) - float64(belowB)/float64(b.Samples)
		gap = max(gap, d, -d)
	}
	return gap
}
