package report

import (
	"fmt"
	"slices"

	"gptpd/internal/sim/scenario"
)

// GPTP returns the report of a gPTP run.
func GPTP(result *scenario.Result, about string) *Report {
	r := &Report{
		title: fmt.Sprintf("%s: %v simulated, seed %d", result.Scenario, result.Duration, result.Seed),
		about: about, duration: result.Duration, from: result.From, figures: figuresOf(&result.Figures),
		events: table{Title: "Events", Head: []string{"time", "node", "kind", "what happened"}},
	}
	r.figures = append(r.figures, figure{"measured from", result.From.String()})
	nodes := table{Title: "Nodes", Head: []string{"node", "mean", "rms", "max", "state at the end"}}
	for _, n := range result.Nodes {
		state := string(n.State)
		if n.Reason != "" {
			state += ": " + n.Reason
		}
		nodes.Rows = append(nodes.Rows, []string{n.Name, n.Mean.String(), n.RMS.String(), n.Max.String(), state})
		if n.Series != nil {
			r.nodes = append(r.nodes, lineOf(n.Name, n.Series))
		}
	}
	r.tables = []table{nodes}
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
			r.faults = append(r.faults, e.At)
		}
	}
	r.omitted(result.EventsOmitted)
	return r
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
	if f.Recovery != nil {
		figures = append(figures, figure{"recovery", span(*f.Recovery)})
	}
	if p := f.Published; p != nil {
		figures = append(figures, figure{"published bound", fmt.Sprintf("%v mean, %v max", p.MeanBound, p.MaxBound)},
			figure{"outside it", fmt.Sprintf("%d of %d readings", p.Misses, p.Readings)})
	}
	if f.LinkDelayError != nil {
		figures = append(figures, figure{"link delay error", fmt.Sprintf("%.2fns", float64(*f.LinkDelayError))})
	}
	if f.Overruns != nil {
		figures = append(figures, figure{"overruns", fmt.Sprint(*f.Overruns)})
	}
	return figures
}

func lineOf(name string, series []scenario.Point) line {
	l := line{name: name}
	for _, p := range series {
		l.points = append(l.points, point{p.At, p.Error})
	}
	return l
}
