package as6802

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// Precision is how far two crystals that drift opposite ways part in one
// cycle: equation 6 of the paper.
func Precision(a, b Drift, cycle time.Duration) time.Duration {
	return time.Duration(math.Round((math.Abs(float64(a)) + math.Abs(float64(b))) * float64(cycle) / 1e9))
}

// AllowedDrift is the largest sum of two crystals' drifts that keeps a wanted
// precision. The cycle must be positive.
func AllowedDrift(precision, cycle time.Duration) Drift {
	return Drift(float64(precision) * 1e9 / float64(cycle))
}

// StartupTime is the best-case time from the first coldstart frame to
// synchronisation: equation 13 of the paper.
func StartupTime(s *Scenario) time.Duration {
	relay := 2*s.maxDelay + s.forward
	return s.span(relay + s.csOffset + s.roundTrip() + s.caOffset + s.roundTrip()).duration()
}

// Budget is what a scenario's parameters promise, with nothing simulated.
type Budget struct {
	Scenario string `json:"scenario"`
	Protocol string `json:"protocol"`
	// WorstNodes are the two nodes that may drift most.
	WorstNodes [2]string `json:"worst_nodes"`
	// DriftPPM is the sum of their largest drifts, and PrecisionNs what it comes to in a cycle.
	DriftPPM    float64 `json:"drift_ppm"`
	PrecisionNs float64 `json:"precision_ns"`
	// WantedPrecisionNs is the scenario's setting, and AllowedDriftPPM the sum of two drifts that keeps it.
	WantedPrecisionNs float64 `json:"wanted_precision_ns"`
	AllowedDriftPPM   float64 `json:"allowed_drift_ppm"`
	// Feasible reports whether the drift is within what is allowed.
	Feasible bool `json:"feasible"`
	// AcceptanceWindowNs is also the shortest slot for a time-triggered frame.
	AcceptanceWindowNs float64 `json:"acceptance_window_ns"`
	// SyncSlotNs is the start of each cycle that synchronisation takes.
	SyncSlotNs float64 `json:"sync_slot_ns"`
	// StartupNs is the best-case start-up time.
	StartupNs float64 `json:"startup_ns"`
}

// Plan computes a scenario's budget. Injected faults play no part in it.
func Plan(s *Scenario) Budget {
	nodes := slices.Clone(s.nodes)
	slices.SortStableFunc(nodes, func(a, b nodeSpec) int { return int(b.maxDrift - a.maxDrift) })
	a, b := nodes[0], nodes[1]
	cycle, wanted := s.span(s.cycle).duration(), s.span(s.precision).duration()
	allowed := AllowedDrift(wanted, cycle)
	return Budget{
		Scenario: s.Name, Protocol: Protocol,
		WorstNodes:         [2]string{a.name, b.name},
		DriftPPM:           (a.maxDrift + b.maxDrift).PPM(),
		PrecisionNs:        float64(Precision(a.maxDrift, b.maxDrift, cycle)),
		WantedPrecisionNs:  float64(wanted),
		AllowedDriftPPM:    allowed.PPM(),
		Feasible:           a.maxDrift+b.maxDrift <= allowed,
		AcceptanceWindowNs: float64(2 * wanted),
		SyncSlotNs:         s.span(s.syncSlot()).nanos(),
		StartupNs:          float64(StartupTime(s)),
	}
}

// String lays the budget out for a terminal, one figure a line.
func (b Budget) String() string {
	verdict := "the crystals keep the wanted precision"
	if !b.Feasible {
		verdict = "the crystals may miss the wanted precision: shorten the cycle, widen the precision or use better crystals"
	}
	return fmt.Sprintf(`worst drift         %g ppm between %s and %s
precision from it   %.0f ns
wanted precision    %.0f ns
allowed drift       %g ppm between any two nodes
acceptance window   %.0f ns
sync slot           %.0f ns at the start of each cycle
best-case start-up  %.0f ns
%s
`, b.DriftPPM, b.WorstNodes[0], b.WorstNodes[1], b.PrecisionNs, b.WantedPrecisionNs,
		b.AllowedDriftPPM, b.AcceptanceWindowNs, b.SyncSlotNs, b.StartupNs, verdict)
}
