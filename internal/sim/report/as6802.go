package report

import (
	"fmt"
	"time"

	"gptpd/internal/sim/as6802"
	"gptpd/ptp"
)

// AS6802 returns the report of an AS6802 run or replay.
func AS6802(result *as6802.Result, about string) *Report {
	ns := func(x float64) string { return ptp.Span(x).String() }
	r := &Report{
		title: fmt.Sprintf("%s: %v simulated, seed %d", result.Scenario, time.Duration(result.DurationNs), result.Seed),
		about: about, duration: time.Duration(result.DurationNs),
		events: table{Title: "Events", Folded: true, Head: []string{"time", "node", "state", "why"}},
	}
	if result.Samples > 0 {
		r.figures = []figure{
			{"mean error", ns(result.MeanNs)}, {"rms error", ns(result.RMSNs)}, {"max error", ns(result.MaxNs)},
			{"precision", ns(result.PrecisionNs)},
		}
	}
	if result.StartupNs != nil {
		r.figures = append(r.figures, figure{"start-up", fmt.Sprintf("%.0fns", *result.StartupNs)})
	}
	r.figures = append(r.figures, figure{"stayed synchronised", yesNo(result.Synchronised)})
	if l := result.Loss; l != nil {
		r.figures = append(r.figures, figure{"first loss", fmt.Sprintf("%s in cycle %d: %s", l.Node, l.Cycle, l.Reason)})
		r.faults = []fault{{time.Duration(l.AtNs), l.Node + ": first loss"}}
	}
	nodes := table{Title: "Nodes", Head: []string{"node", "role", "mean", "rms", "max", "losses", "state at the end"}}
	for _, n := range result.Nodes {
		nodes.Rows = append(nodes.Rows, []string{n.Name, string(n.Role), ns(n.MeanNs), ns(n.RMSNs), ns(n.MaxNs), fmt.Sprint(n.Losses), n.State})
		l := line{name: n.Name}
		for _, p := range n.Series {
			l.points = append(l.points, point{at: time.Duration(p.AtNs), error: ptp.Span(p.ErrorNs)})
		}
		r.nodes = append(r.nodes, l)
	}
	if len(result.Nodes) > 0 && result.Nodes[0].State == "" { // a replay has no states
		nodes.Head = nodes.Head[:len(nodes.Head)-1]
		for i, row := range nodes.Rows {
			nodes.Rows[i] = row[:len(nodes.Head)]
		}
	}
	r.tables = []table{nodes}
	if len(result.Flows) > 0 {
		flows := table{Title: "Flows", Head: []string{"flow", "sent", "missed", "max deviation"}}
		for _, f := range result.Flows {
			flows.Rows = append(flows.Rows, []string{f.Name, fmt.Sprint(f.Sent), fmt.Sprint(f.Missed), ns(f.MaxDeviationNs)})
		}
		r.tables = append(r.tables, flows)
	}
	for _, e := range result.Events {
		r.events.Rows = append(r.events.Rows, []string{fmt.Sprintf("%.9fs", e.AtNs/1e9), e.Node, e.State, e.Reason})
	}
	r.omitted(uint64(result.EventsOmitted))
	return r
}
