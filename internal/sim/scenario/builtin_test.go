package scenario

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"gptpd/ptp"
)

func builtin(t testing.TB, name string) *Scenario {
	t.Helper()
	data, ok := BuiltinFile(name)
	if !ok {
		t.Fatalf("there is no scenario %s", name)
	}
	s, err := Parse(name, data)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func run(t *testing.T, s *Scenario, seed uint64) *Result {
	t.Helper()
	r, err := s.Run(t.Context(), Options{Seed: seed})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// only returns a built-in scenario with only the named variants.
func only(t *testing.T, name string, variants ...string) *Scenario {
	t.Helper()
	s := builtin(t, name)
	s.Variants = slices.DeleteFunc(s.Variants, func(c Case) bool { return !slices.Contains(variants, c.Name) })
	if len(s.Variants) != len(variants) {
		t.Fatalf("%s lacks one of the variants %q", name, variants)
	}
	return s
}

// briefly ends a scenario after d, except in the long tests.
func briefly(s *Scenario, d time.Duration) *Scenario {
	if !longRun {
		s.SetDuration(d)
	}
	return s
}

func onSeeds(t *testing.T, s *Scenario, seeds uint64, check func(*testing.T, *Result)) {
	t.Parallel()
	if !longRun {
		seeds = 1
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed", seed+1), func(t *testing.T) { check(t, run(t, s, seed+1)) })
	}
}

func under(t *testing.T, figure string, got, limit ptp.Span) {
	t.Helper()
	if got >= limit {
		t.Errorf("%s is %v, and the limit is %v", figure, got, limit)
	}
}

// The limits below are two to three times the figures in docs/evidence/papers.md, which leaves room for other random draws and no more.

func TestCarRealistic(t *testing.T) {
	onSeeds(t, briefly(only(t, "car-realistic"), 1200*time.Millisecond), 1, func(t *testing.T, r *Result) {
		under(t, "mean_ns", r.Mean, 20)
		under(t, "max_ns", r.Max, 400)
	})
}

func TestCarAtStandardRates(t *testing.T) {
	onSeeds(t, only(t, "car-standard-rates"), 1, func(t *testing.T, r *Result) {
		under(t, "median_ns", r.Median, 80)
		under(t, "max_ns", r.Max, 2000)
	})
}

func TestCarInThePapersWindow(t *testing.T) {
	onSeeds(t, only(t, "car-paper-window"), 3, func(t *testing.T, r *Result) {
		under(t, "mean_ns", r.Mean, 150)
		under(t, "max_ns", r.Max, 800)
	})
}

func TestCarFailoverOnThePapersTimeline(t *testing.T) {
	onSeeds(t, only(t, "car-failover-paper-timeline"), 3, func(t *testing.T, r *Result) { under(t, "max_ns", r.Max, 200) })
}

// The paper has 200 ns at the start and 100 ns after, with a servo that only steps.
func TestCarIdeal(t *testing.T) {
	onSeeds(t, builtin(t, "car-ideal"), 3, func(t *testing.T, r *Result) {
		under(t, "max_ns", r.Max, 800)
		under(t, "max_ns of the paper's servo", r.Variants[1].Max, 300)
		under(t, "what a crystal drifts in a cycle", 90, r.Variants[1].Max)
	})
}

func TestCarIdealFailover(t *testing.T) {
	onSeeds(t, builtin(t, "car-ideal-failover"), 3, func(t *testing.T, r *Result) {
		nothing, elected, corrected := r.Variants[0], r.Variants[1], r.Variants[2]
		under(t, "max_ns", r.Max, 200)
		under(t, "max_ns with self-correction", corrected.Max, elected.Max/2)
		under(t, "max_ns with re-election", elected.Max, 400)
		under(t, "12 ms of drift", 1200, nothing.Max)
		if nothing.Takeover != nil || nothing.Synchronised {
			t.Error("a node took over, though none may")
		}
	})
}

// The message crosses three links and two switches to the second level, and one more of each to the third.
func TestTriggerMessage(t *testing.T) {
	s := builtin(t, "trigger-message")
	onSeeds(t, s, 1, func(t *testing.T, r *Result) {
		for i, want := range []ptp.Span{31e3, 31e3, 43e3, 43e3} {
			under(t, r.Nodes[i].Name+"'s distance from its delay", (r.Nodes[i].Mean - want).Abs(), 500)
		}
		under(t, "gptpd's max_ns", r.Variants[0].Max, 15)
	})
}

func TestCarSlotsTraffic(t *testing.T) {
	onSeeds(t, briefly(only(t, "car-slots-traffic"), 1200*time.Millisecond), 3, func(t *testing.T, r *Result) {
		under(t, "mean_ns", r.Mean, 0.5)
		under(t, "max_ns", r.Max, 5)
		if f := r.Flows[0]; f.Delivered < uint64(r.Duration/(301*time.Microsecond)) {
			t.Errorf("only %d frames of traffic arrived", f.Delivered)
		}
	})
}

func TestCarSlots(t *testing.T) {
	s := only(t, "car-slots")
	s.SetDuration(600 * time.Millisecond)
	onSeeds(t, s, 2, func(t *testing.T, r *Result) {
		under(t, "mean_ns", r.Mean, 0.6)
		under(t, "max_ns", r.Max, 5)
	})
}

// Requests that all leave at once queue behind each other, and requests on the nodes' own timers do not.
func TestCarWithoutSlots(t *testing.T) {
	s := only(t, "car-traffic", "the paper's servo", "requests on each node's own timer")
	s.SetDuration(time.Second + 100*time.Millisecond)
	onSeeds(t, briefly(s, 600*time.Millisecond), 1, func(t *testing.T, r *Result) {
		under(t, "gptpd's median", r.Median, 3)
		under(t, "a hundred times that", 100*r.Median, r.Variants[0].Median)
		under(t, "max_ns on their own timers", r.Variants[1].Max, 4)
	})
}

func TestCarFrequency(t *testing.T) {
	s := only(t, "car-frequency", "the paper's servo", "the paper's servo, frequency sync off")
	s.SetDuration(1200 * time.Millisecond)
	onSeeds(t, briefly(s, 500*time.Millisecond), 2, func(t *testing.T, r *Result) {
		under(t, "max_ns", r.Max, 5)
		under(t, "the median with frequency sync", r.Variants[0].Median, r.Variants[1].Median/3)
	})
}

func TestCarFailover(t *testing.T) {
	onSeeds(t, only(t, "car-failover"), 3, func(t *testing.T, r *Result) {
		under(t, "max_ns", r.Max, 5)
		under(t, "recovery_ns", ptp.SpanOf(*r.Recovery), 2_500_000)
		under(t, "the Sync timeout", 1_900_000, ptp.SpanOf(*r.Recovery))
		for _, n := range r.Nodes {
			under(t, "the Sync timeout", 1_900_000, ptp.SpanOf(*n.Takeover))
			under(t, n.Name+"'s takeover_ns", ptp.SpanOf(*n.Takeover), min(2_200_000, ptp.SpanOf(*n.FirstUse)))
			under(t, n.Name+"'s first_use_ns", ptp.SpanOf(*n.FirstUse), 2_500_000)
		}
	})
}

func TestCarGPTP(t *testing.T) {
	onSeeds(t, only(t, "car-gptp", "noise and heat"), 3, func(t *testing.T, r *Result) {
		under(t, "link_delay_error_ns", *r.LinkDelayError, 0.004)
		under(t, "max_ns", r.Max, 0.005)
		under(t, "max_ns with noise and heat", r.Variants[0].Max, 50)
	})
}

func TestLine64(t *testing.T) {
	onSeeds(t, briefly(only(t, "line64"), 40*time.Second), 3, func(t *testing.T, r *Result) { under(t, "max_ns", r.Max, 250) })
}

func TestHotStandby(t *testing.T) {
	onSeeds(t, only(t, "hot-standby"), 3, func(t *testing.T, r *Result) { under(t, "max_ns", r.Max, 20) })
}

func TestTree1000(t *testing.T) {
	t.Parallel()
	s := builtin(t, "tree1000")
	s.SetDuration(2 * time.Second)
	if r := run(t, s, 1); len(r.Nodes) != 999 || !r.Synchronised {
		t.Errorf("%d nodes measured, synchronised: %v", len(r.Nodes), r.Synchronised)
	}
}
