package as6802

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"gptpd/internal/tomlfile"
)

// WriteTable lays the result out for a terminal.
func (r *Result) WriteTable(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "%s: %v, seed %d\n\n", tomlfile.Printable(r.Scenario), time.Duration(r.DurationNs), r.Seed)
	t := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintln(t, "node\trole\tstate\tstart-up ns\tmean ns\trms ns\tmax ns\tlosses")
	for _, n := range r.Nodes {
		state := n.State
		if state == "" {
			state = "replayed"
		}
		fmt.Fprintf(t, "%s\t%s\t%s\t%s\t%s\t%d\n", n.Name, n.Role, state, optional(n.StartupNs),
			errorCells(n.Samples, n.MeanNs, n.RMSNs, n.MaxNs), n.Losses)
	}
	fmt.Fprintf(t, "all\t\t\t%s\t%s\t\n", optional(r.StartupNs), errorCells(r.Samples, r.MeanNs, r.RMSNs, r.MaxNs))
	if len(r.Flows) > 0 {
		fmt.Fprintln(t, "\nflow\tsent\tmissed\tmax deviation ns")
	}
	for _, f := range r.Flows {
		fmt.Fprintf(t, "%s\t%d\t%d\t%.0f\n", f.Name, f.Sent, f.Missed, f.MaxDeviationNs)
	}
	_ = t.Flush() // a strings.Builder takes everything

	switch l := r.Loss; {
	case r.Synchronised:
		fmt.Fprintf(&b, "\nsynchronised throughout; clocks were at most %.0f ns apart\n", r.PrecisionNs)
	case l != nil:
		fmt.Fprintf(&b, "\n%s lost synchronisation in cycle %d, at %v (%s)\n", l.Node, l.Cycle, time.Duration(l.AtNs).Round(time.Microsecond), l.Reason)
	default:
		b.WriteString("\nnot synchronised: see each node's state\n")
	}
	if _, err := io.WriteString(w, b.String()); err != nil {
		return fmt.Errorf("write table: %w", err)
	}
	return nil
}

func optional(ns *float64) string {
	if ns == nil {
		return "-"
	}
	return fmt.Sprintf("%.0f", *ns)
}

func errorCells(samples int64, mean, rms, worst float64) string {
	if samples == 0 {
		return "-\t-\t-"
	}
	return fmt.Sprintf("%.1f\t%.1f\t%.1f", mean, rms, worst)
}
