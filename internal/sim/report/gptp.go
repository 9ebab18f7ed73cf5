package report

import (
	"fmt"
	"slices"
	"time"

	"gptpd/internal/sim/scenario"
)

// GPTP returns the report of a gPTP run.
func GPTP(result *scenario.Result, about string) *Report {
	r := &Report{
		title: fmt.Sprintf("%s: %v simulated, seed %d", result.Scenario, result.Duration, result.Seed),
		about: about, duration: result.Duration, from: result.From, figures: figuresOf(&result.Figures),
		events: table{Title: "Events", Folded: true, Head: []string{"time", "node", "kind", "what happened"}},
	}
	r.figures = append(r.figures, figure{"measured from", result.From.String()})
	r.addNodes(result)
	if len(result.Flows) > 0 {
		flows := table{Title: "Flows", Head: []string{"flow", "sent", "delivered", "overruns", "max latency"}}
		for _, f := range result.Flows {
			flows.Rows = append(flows.Rows, []string{f.Name, fmt.Sprint(f.Sent), fmt.Sprint(f.Delivered), fmt.Sprint(f.Overruns), f.MaxLatency.String()})
		}
		r.tables = append(r.tables, flows)
	}
	r.addVariants(result)
	for _, e := range result.Events {
		r.events.Rows = append(r.events.Rows, []string{fmt.Sprintf("%.6fs", e.At.Seconds()), e.Node, e.Kind, e.Text})
		if e.Kind == "fault" {
			r.faults = append(r.faults, fault{e.At, e.Node + ": " + e.Text})
		}
	}
	r.omitted(result.EventsOmitted)
	return r
}

func (r *Report) addNodes(result *scenario.Result) {
	nodes := table{Title: "Nodes", Head: []string{"node", "mean", "rms", "max"}}
	if result.Takeover != nil {
		nodes.Head = append(nodes.Head, "takeover", "first use")
	}
	nodes.Head = append(nodes.Head, "state at the end")
	for _, n := range result.Nodes {
		row := []string{n.Name, n.Mean.String(), n.RMS.String(), n.Max.String()}
		if result.Takeover != nil {
			row = append(row, optionalSpan(n.Takeover), optionalSpan(n.FirstUse))
		}
		state := string(n.State)
		if n.Reason != "" {
			state += ": " + n.Reason
		}
		nodes.Rows = append(nodes.Rows, append(row, state))
		if n.Series != nil {
			r.nodes = append(r.nodes, lineOf(n.Name, n.Series))
		}
	}
	r.tables = append(r.tables, nodes)
}

func optionalSpan(d *time.Duration) string {
	if d == nil {
		return "-"
	}
	return span(*d)
}

func (r *Report) omitted(events uint64) {
	if events > 0 {
		r.events.Rows = append(r.events.Rows, []string{"", "", "", fmt.Sprintf("and %d more", events)})
	}
}

func (r *Report) addVariants(result *scenario.Result) {
	variants := table{Title: "Variants", Head: []string{"variant", "mean", "median", "max", "settling"}}
	if result.Recovery != nil {
		variants.Head = append(variants.Head, "recovery")
	}
	if result.Overruns != nil {
		variants.Head = append(variants.Head, "overruns")
	}
	for _, v := range slices.Concat([]scenario.Variant{{Name: "as written", Figures: result.Figures}}, result.Variants) {
		r.worst = append(r.worst, lineOf(v.Name, v.Worst))
		row := []string{v.Name, v.Mean.String(), v.Median.String(), v.Max.String(), span(v.Settling)}
		if v.Recovery != nil {
			row = append(row, span(*v.Recovery))
		}
		if v.Overruns != nil {
			row = append(row, fmt.Sprint(*v.Overruns))
		}
		variants.Rows = append(variants.Rows, row)
	}
	if len(result.Variants) > 0 {
		r.tables = append(r.tables, variants)
	}
}

func figuresOf(f *scenario.Figures) []figure {
	lock := "not before measuring"
	if f.Lock != nil {
		lock = span(*f.Lock)
	}
	figures := []figure{
		{"mean error", f.Mean.String()}, {"rms error", f.RMS.String()}, {"max error", f.Max.String()},
		{"within 1us after", lock}, {"synchronised at the end", yesNo(f.Synchronised)},
	}
	if f.Takeover != nil {
		figures = append(figures, figure{"next grandmaster followed after", span(*f.Takeover)}, figure{"its first Sync used after", span(*f.FirstUse)})
	}
	if f.Recovery != nil {
		figures = append(figures, figure{"recovery", span(*f.Recovery)})
	}
	if p := f.Published; p != nil {
		figures = append(figures, claimFigures("published bound", &p.Claims)...)
		figures = append(figures, claimFigures("published worst case", &p.WorstCase)...)
	}
	if f.LinkDelayError != nil {
		figures = append(figures, figure{"link delay error", fmt.Sprintf("%.2fns", float64(*f.LinkDelayError))})
	}
	if f.Overruns != nil {
		figures = append(figures, figure{"overruns", fmt.Sprint(*f.Overruns)})
	}
	return figures
}

func claimFigures(name string, c *scenario.Claims) []figure {
	return []figure{
		{name, fmt.Sprintf("%v mean, %v max", c.MeanBound, c.MaxBound)},
		{"outside it", fmt.Sprintf("%d of %d readings", c.Misses, c.Readings)},
	}
}

func lineOf(name string, series []scenario.Point) line {
	l := line{name: name}
	for _, p := range series {
		l.points = append(l.points, point{p.At, p.Error, p.Bound})
	}
	return l
}
