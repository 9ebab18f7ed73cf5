//go:build long

package scenario

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"
	"text/tabwriter"
	"time"

	"gptpd/ptp"
)

var allSeeds = flag.Bool("papers", false, "have TestPapers use as many seeds as docs/evidence/papers.md does, and not just one")

// firstPaperSeed keeps the published figures clear of the low seeds, which are the ones that get debugged.
const firstPaperSeed = 1001

// experiment is a built-in scenario, with the number of seeds for it as written and for its variants.
type experiment struct {
	name                string
	seeds, variantSeeds int
	// limit is the paper's max error, or else 1 us.
	limit ptp.Span
}

var experiments = []experiment{
	{"car-failover-realistic", 100, 20, 200},
	{"car-realistic", 100, 20, 860},
	{"car-standard-rates", 100, 5, 860},
	{"car-ideal", 100, 100, 200},
	{"car-ideal-failover", 100, 100, 200},
	{"car-paper-window", 100, 100, 860},
	{"car-failover-paper-timeline", 100, 100, 200},
	{"car-failover", 10, 5, 200},
	{"car-frequency", 5, 5, 100},
	{"car-plain", 5, 5, 1000},
	{"car-traffic", 5, 5, 1000},
	{"car-slots", 5, 5, 120},
	{"car-slots-traffic", 10, 5, 860},
	{"car-assumptions", 5, 5, 860},
	{"car-gptp", 20, 20, 1000},
	{"line64", 20, 0, 1000},
	{"line100", 10, 10, 1000},
	{"guard-window", 5, 1, 1000},
	{"trigger-message", 20, 20, 1000},
	{"hot-standby", 20, 0, 1000},
	{"vote-bad-grandmaster", 20, 20, 1000},
	{"vote-bad-master", 20, 20, 1000},
	{"vote-bad-compression-master", 20, 20, 1000},
	{"vote-silent-grandmaster", 20, 20, 1000},
	{"vote-periods", 10, 10, 1000},
}

// TestPapers prints the figures of docs/evidence/papers.md. Other tests hold them to limits; this one only wants each case measured.
func TestPapers(t *testing.T) {
	for _, e := range experiments {
		t.Run(e.name, func(t *testing.T) {
			s := builtin(t, e.name)
			table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
			fmt.Fprintf(table, "%s\tseeds\tmean\tmedian\tmax: median\t95%%\tworst\tover %v\tothers: median / worst\n", e.name, e.limit)
			for i, c := range s.cases() {
				name, seeds := "as written", e.seeds
				if i > 0 {
					name, seeds = c.Name, e.variantSeeds
				}
				if !*allSeeds {
					seeds = 1
				}
				fmt.Fprintf(table, "  %s\t%d\t%s\n", name, seeds, summarise(runCase(t, s, c, seeds), e.limit))
			}
			if err := table.Flush(); err != nil {
				t.Error(err)
			}
		})
	}
}

func runCase(t *testing.T, s *Scenario, c *Case, seeds int) (runs []Figures) {
	alone := Scenario{Name: s.Name, Duration: s.Duration, Main: *c}
	for seed := range uint64(seeds) {
		r := run(t, &alone, firstPaperSeed+seed)
		if r.Samples == 0 {
			t.Fatalf("seed %d measured nothing", r.Seed)
		}
		runs = append(runs, r.Figures)
	}
	return runs
}

// ranking is one figure of each run that has it, from the least up.
type ranking []ptp.Span

func rankBy(runs []Figures, figure func(*Figures) *ptp.Span) (r ranking) {
	for i := range runs {
		if value := figure(&runs[i]); value != nil {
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

func maxOf(f *Figures) *ptp.Span { return &f.Max }

func spanOf(d *time.Duration) *ptp.Span {
	if d == nil {
		return nil
	}
	span := ptp.SpanOf(*d)
	return &span
}

// summarise returns a row of the table. The mean and the median are those of the median seed.
func summarise(runs []Figures, limit ptp.Span) string {
	means := rankBy(runs, func(f *Figures) *ptp.Span { return &f.Mean })
	medians := rankBy(runs, func(f *Figures) *ptp.Span { return &f.Median })
	maxima := rankBy(runs, maxOf)
	row := ""
	for _, figure := range []ptp.Span{means.percentile(50), medians.percentile(50), maxima.percentile(50), maxima.percentile(95), maxima.percentile(100)} {
		row += nanoseconds(figure) + "\t"
	}
	row += fmt.Sprint(maxima.over(limit), "\t")
	for _, other := range []struct {
		name   string
		figure func(*Figures) *ptp.Span
	}{
		{"takeover", func(f *Figures) *ptp.Span { return spanOf(f.Takeover) }},
		{"first use", func(f *Figures) *ptp.Span { return spanOf(f.FirstUse) }},
		{"recovery", func(f *Figures) *ptp.Span { return spanOf(f.Recovery) }},
		{"settling", func(f *Figures) *ptp.Span { return spanOf(&f.Settling) }},
		{"link delay error", func(f *Figures) *ptp.Span { return f.LinkDelayError }},
	} {
		if r := rankBy(runs, other.figure); r != nil {
			row += fmt.Sprintf("%s %v / %v; ", other.name, r.percentile(50), r.percentile(100))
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

func TestCarFailoverUnderLoadOnManySeeds(t *testing.T) {
	t.Parallel()
	s := builtin(t, "car-failover-realistic")
	runs := runCase(t, s, &s.Main, 100)
	maxima := rankBy(runs, maxOf)
	if over := maxima.over(200); over > 2 {
		t.Errorf("%d seeds of 100 are over the paper's 200 ns", over)
	}
	under(t, "the worst max_ns", maxima.percentile(100), 860)
	takeovers := rankBy(runs, func(f *Figures) *ptp.Span { return spanOf(f.Takeover) })
	under(t, "the median takeover_ns", takeovers.percentile(50), 2.5e6)
}
