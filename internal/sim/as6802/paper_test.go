package as6802

import (
	"fmt"
	"math"
	"testing"
	"time"
)

func TestStartupMatchesThePaper(t *testing.T) {
	s := builtin(t, "as6802-startup", 0)
	low, high := math.Inf(1), 0.0
	for seed := range uint64(100) {
		r := run(t, s, seed)
		if !r.Synchronised || math.Abs(*r.StartupNs-209_440) > 550 {
			t.Fatalf("seed %d: synchronised %v after %v ns, want 209440 within 550", seed, r.Synchronised, *r.StartupNs)
		}
		low, high = min(low, *r.StartupNs), max(high, *r.StartupNs)
	}
	t.Logf("start-up takes %.0f to %.0f ns", low, high)
}

// The simulation never consults the planner, so the two check each other.
func TestStartupFollowsEachParameter(t *testing.T) {
	for _, line := range []string{
		"max_transmission_delay = '20us'", "precision = '10us'", "calculation_overhead = '4us'",
		"dispatch_delay = '30us'", "forward_delay = '8us'", "cs_offset = '100us'", "ca_offset = '20us'",
		"faulty_masters = 1", "tick = '8ns'",
	} {
		s := parse(t, cluster(4, 1, "listen_timeout = '0s'\n"+line))
		s.Duration = 2 * time.Millisecond
		// Each of six hops rounds by a tick or so.
		got, want := *run(t, s, 1).StartupNs, float64(StartupTime(s))
		if math.Abs(got-want) > s.span(8).nanos() {
			t.Errorf("%s: start-up took %v ns, planned %v", line, got, want)
		}
	}
}

func TestExamples1To3StaySynchronised(t *testing.T) {
	for _, name := range []string{"as6802-example1", "as6802-example2", "as6802-example3"} {
		s := builtin(t, name, 0)
		if testing.Short() {
			s.Duration /= 8
		}
		r := run(t, s, s.Seed)
		// Two clocks may each be off by two ticks of rounding.
		bound := Plan(s).PrecisionNs + s.span(4).nanos()
		if !r.Synchronised || r.PrecisionNs > bound || r.PrecisionNs < bound/2 {
			t.Errorf("%s: loss %+v, precision %v ns, want none and just under %v", name, r.Loss, r.PrecisionNs, bound)
		}
	}
}

func TestExample4LosesSynchronisation(t *testing.T) {
	s := builtin(t, "as6802-example4", 10*time.Second)
	for seed := range uint64(5) {
		r := run(t, s, seed)
		if r.Synchronised || r.Loss == nil || r.Loss.Node != "unit1" {
			t.Fatalf("seed %d: loss %+v, want unit1 to lose it", seed, r.Loss)
		}
	}
}

// Section 4.2: 512 ps a tick fills the 6400 ns window in one cycle.
func TestAcceptanceWindowEndsAt512Picoseconds(t *testing.T) {
	for drift, want := range map[string]bool{"490ps": true, "-490ps": true, "530ps": false, "-530ps": false} {
		s := parse(t, `protocol = "as6802"
duration = "50ms"
node = [{name = "m", role = "sync-master"}, {name = "c", role = "compression-master"},
        {name = "poor", role = "sync-client", drift = "`+drift+`"}]`)
		if got := run(t, s, 1).Synchronised; got != want {
			t.Errorf("drift %s: synchronised = %v", drift, got)
		}
	}
}

func TestPlanMatchesThePaper(t *testing.T) {
	for name, want := range map[string]struct {
		precision float64
		feasible  bool
	}{
		"as6802-example1": {6250, true},
		"as6802-example2": {6400, true},
		"as6802-example3": {563, true}, // the paper adds 23 and 22 to 55, and gets 687.5
		"as6802-example4": {18750, false},
	} {
		b := Plan(builtin(t, name, 0))
		if b.PrecisionNs != want.precision || b.Feasible != want.feasible || b.StartupNs != 209_440 || b.AllowedDriftPPM != 6400 {
			t.Errorf("%s:\n%v", name, b)
		}
	}
}

// tableThreeSizes are the numbers of nodes in the paper's table 3.
var tableThreeSizes = []int{5, 9, 23}

func TestTheNetworksOfTableThreeCarryTheirTraffic(t *testing.T) {
	for _, nodes := range tableThreeSizes {
		r := run(t, builtin(t, fmt.Sprint("as6802-", nodes), time.Second), 1)
		if !r.Synchronised || len(r.Nodes) != nodes || len(r.Flows) != nodes-1 {
			t.Fatalf("loss %+v, %d nodes, %d flows", r.Loss, len(r.Nodes), len(r.Flows))
		}
		for _, f := range r.Flows {
			if f.Sent < 998 || f.Missed != 0 || f.MaxDeviationNs == 0 || f.MaxDeviationNs > r.PrecisionNs {
				t.Errorf("%+v, with precision %v ns", f, r.PrecisionNs)
			}
		}
	}
}

func reportSpeed(b *testing.B, simulated time.Duration) {
	b.ReportMetric(float64(b.N)*simulated.Seconds()/b.Elapsed().Seconds(), "x-real-time")
}

func BenchmarkTableThree(b *testing.B) {
	for _, nodes := range tableThreeSizes {
		s := builtin(b, fmt.Sprint("as6802-", nodes), 0)
		b.Run(fmt.Sprint("full-", nodes), func(b *testing.B) {
			for b.Loop() {
				run(b, s, 1)
			}
			reportSpeed(b, s.Duration)
		})
		b.Run(fmt.Sprint("replay-", nodes), func(b *testing.B) {
			rec, _ := record(b, s, 1)
			for b.Loop() {
				replay(b, rec, ReplayOptions{})
			}
			reportSpeed(b, rec.Duration())
		})
	}
}
