//go:build long

package scenario

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"gptpd/ptp"
)

// These tests print the figures of docs/evidence/papers.md, and hold the tails to limits.

var seedFactor = flag.Int("seeds", 1, "run the papers' experiments on this many times as many seeds")

// firstPaperSeed keeps the published figures clear of the low seeds, which are the ones that get debugged.
const firstPaperSeed = 1001

// experiment is a built-in scenario, with the number of seeds for it as written and for its variants.
type experiment struct {
	name                string
	seeds, variantSeeds int
	// mark is the paper's max error, or else 1 us. The table counts the seeds that are over it.
	mark ptp.Span
	// limit is what no seed of the scenario as written may reach.
	limit ptp.Span
}

func TestPapersCarFailoverUnderLoad(t *testing.T) {
	runs, _ := experiment{"car-failover-realistic", 100, 10, 200, 860}.run(t)
	if over := rankBy(runs, maxOf).over(200); 50*over > len(runs) {
		t.Errorf("%d seeds of %d are over the paper's 200 ns", over, len(runs))
	}
	under(t, "the worst takeover_ns", rankBy(runs, takeoverOf).percentile(100), 2.5e6)
	for i, n := range runs[0].Nodes {
		takeovers := rankBy(runs, func(r *Result) *ptp.Span { return spanOf(r.Nodes[i].Takeover) })
		uses := rankBy(runs, func(r *Result) *ptp.Span { return spanOf(r.Nodes[i].FirstUse) })
		fmt.Printf("  %s: takeover %v; first use %v\n", n.Name, takeovers, uses)
	}
}

func TestPapersCarUnderLoad(t *testing.T) {
	runExperiments(t, experiment{"car-standard-rates", 100, 5, 860, 2000}, experiment{"car-realistic", 30, 5, 860, 860})
}

func TestPapersCarAsModelled(t *testing.T) {
	runExperiments(t,
		experiment{"car-ideal", 100, 100, 200, 1000},
		experiment{"car-ideal-failover", 100, 100, 200, 1000},
		experiment{"car-paper-window", 100, 100, 860, 5000},
		experiment{"car-failover-paper-timeline", 100, 100, 200, 1000},
		experiment{"car-frequency", 3, 3, 100, 5},
		experiment{"car-plain", 3, 3, 1000, 150e3},
		experiment{"car-traffic", 3, 3, 1000, 150e3},
		experiment{"car-slots", 3, 3, 120, 5},
		experiment{"car-slots-traffic", 3, 3, 860, 5},
		experiment{"car-assumptions", 1, 3, 860, 5},
	)
	runs, _ := experiment{"car-failover", 20, 3, 200, 10}.run(t)
	under(t, "the worst recovery_ns", rankBy(runs, recoveryOf).percentile(100), 2.5e6)
}

func TestPapersBridges(t *testing.T) {
	runExperiments(t,
		experiment{"car-gptp", 20, 20, 1000, 0.005},
		experiment{"trigger-message", 10, 10, 1000, 45e3},
		experiment{"guard-window", 3, 1, 1000, 1000},
		experiment{"line64", 10, 0, 1000, 250},
	)
}

func TestPapersHundredHops(t *testing.T) {
	_, variants := experiment{"line100", 2, 1, 1000, 250}.run(t)
	under(t, "max_ns of line100 with 15 ms of residence", rankBy(variants[0], maxOf).percentile(100), 500)
}

func TestPapersVoting(t *testing.T) {
	runExperiments(t,
		experiment{"hot-standby", 20, 0, 1000, 30},
		experiment{"vote-bad-grandmaster", 10, 10, 1000, 200},
		experiment{"vote-bad-master", 10, 3, 1000, 50},
		experiment{"vote-bad-compression-master", 10, 10, 1000, 50},
		experiment{"vote-silent-grandmaster", 10, 10, 1000, 50},
		experiment{"vote-periods", 5, 5, 1000, 3000},
	)
}

func runExperiments(t *testing.T, experiments ...experiment) {
	for _, e := range experiments {
		t.Run(e.name, func(t *testing.T) { e.run(t) })
	}
}

// run prints a row for each case, and returns the runs of the scenario as written and of each variant.
func (e experiment) run(t *testing.T) (runs []*Result, variants [][]*Result) {
	s := builtin(t, e.name)
	runs = runCase(t, s, &s.Main, e.seeds)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s\tseeds\tmean\tmedian\tmax: median\t95%%\tworst\tover %v\tothers: median / 95%% / worst\n", e.name, e.mark)
	fmt.Fprintf(table, "  as written\t%s\n", summarise(runs, e.mark))
	for i := range s.Variants {
		variants = append(variants, runCase(t, s, &s.Variants[i], e.variantSeeds))
		fmt.Fprintf(table, "  %s\t%s\n", s.Variants[i].Name, summarise(variants[i], e.mark))
	}
	if err := table.Flush(); err != nil {
		t.Error(err)
	}
	for _, r := range runs {
		under(t, fmt.Sprint("max_ns of seed ", r.Seed), r.Max, e.limit)
		// The cars' clocks take any rate exactly, but queues can make it look otherwise.
		if r.grained != nil && strings.HasPrefix(e.name, "car-") {
			t.Errorf("seed %d: %q have learnt a rate grain", r.Seed, r.grained)
		}
	}
	return runs, variants
}

func runCase(t *testing.T, s *Scenario, c *Case, seeds int) (runs []*Result) {
	alone := Scenario{Name: s.Name, Duration: s.Duration, Main: *c}
	for seed := range uint64(seeds * *seedFactor) {
		r := run(t, &alone, firstPaperSeed+seed)
		if r.Samples == 0 {
			t.Fatalf("seed %d measured nothing", r.Seed)
		}
		runs = append(runs, r)
	}
	return runs
}

// ranking is one figure of each run that has it, from the least up.
type ranking []ptp.Span

func rankBy(runs []*Result, figure func(*Result) *ptp.Span) (r ranking) {
	for _, result := range runs {
		if value := figure(result); value != nil {
			r = append(r, *value)
		}
	}
	slices.Sort(r)
	return r
}

// percentile returns the least figure that so many percent of the runs are within.
func (r ranking) percentile(percent int) ptp.Span { return r[(len(r)*percent+99)/100-1] }

func (r ranking) over(limit ptp.Span) int {
	return len(slices.DeleteFunc(slices.Clone(r), func(value ptp.Span) bool { return value <= limit }))
}

func (r ranking) String() string {
	return fmt.Sprintf("%v / %v / %v", r.percentile(50), r.percentile(95), r.percentile(100))
}

func maxOf(r *Result) *ptp.Span      { return &r.Max }
func takeoverOf(r *Result) *ptp.Span { return spanOf(r.Takeover) }
func recoveryOf(r *Result) *ptp.Span { return spanOf(r.Recovery) }

func spanOf(d *time.Duration) *ptp.Span {
	if d == nil {
		return nil
	}
	span := ptp.SpanOf(*d)
	return &span
}

// summarise returns a row of the table. The mean and the median are those of the median seed.
func summarise(runs []*Result, mark ptp.Span) string {
	means := rankBy(runs, func(r *Result) *ptp.Span { return &r.Mean })
	medians := rankBy(runs, func(r *Result) *ptp.Span { return &r.Median })
	maxima := rankBy(runs, maxOf)
	row := fmt.Sprint(len(runs), "\t")
	for _, figure := range []ptp.Span{means.percentile(50), medians.percentile(50), maxima.percentile(50), maxima.percentile(95), maxima.percentile(100)} {
		row += nanoseconds(figure) + "\t"
	}
	row += fmt.Sprint(maxima.over(mark), "\t")
	for _, other := range []struct {
		name   string
		figure func(*Result) *ptp.Span
	}{
		{"takeover", takeoverOf},
		{"first use", func(r *Result) *ptp.Span { return spanOf(r.FirstUse) }},
		{"recovery", recoveryOf},
		{"settling", func(r *Result) *ptp.Span { return spanOf(&r.Settling) }},
		{"link delay error", func(r *Result) *ptp.Span { return r.LinkDelayError }},
	} {
		if r := rankBy(runs, other.figure); r != nil {
			row += fmt.Sprintf("%s %v; ", other.name, r)
		}
	}
	if overruns := runs[0].Overruns; overruns != nil {
		row += fmt.Sprint(*overruns, " overruns on the first seed")
	}
	return row
}

// nanoseconds gives three significant digits or more.
func nanoseconds(s ptp.Span) string {
	if s < 100 {
		return fmt.Sprintf("%.3g", float64(s))
	}
	return fmt.Sprintf("%.0f", float64(s))
}
