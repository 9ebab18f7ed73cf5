package series

import (
	"gptpd/ptp"
	"gptpd/status"
)

// writeBounds leaves out a bound that does not exist. That is 0 in the snapshot, which would read as perfect.
func writeBounds(s scope, y *status.Sync) {
	if y.ErrorBound > 0 {
		s.gauge("error_bound_seconds", y.ErrorBound.Seconds(), "Limit on the distance to the grandmaster's time, unknown asymmetry aside; absent when there is none.")
	}
	if y.WorstCase <= 0 {
		return
	}
	s.gauge("worst_case_seconds", y.WorstCase.Seconds(), "Limit on the distance to the source, with asymmetry and the grandmaster's own error; absent when there is none.")
	s.gauge("unknown_hops", float64(y.UnknownHops), "Bridges above that tell nothing of their errors.")
	b := &y.ErrorBudget
	terms := [...]struct {
		name string
		size ptp.Span
	}{
		{"estimate", b.Estimate}, {"link_delay", b.LinkDelay}, {"queueing", b.Queueing}, {"hardware", b.Hardware},
		{"rejected_sync", b.Rejected}, {"slew", b.Slew}, {"holdover", b.Holdover}, {"unknown_hops", b.UnknownHops},
		{"asymmetry", b.Asymmetry}, {"source", b.Source},
	}
	for _, term := range &terms {
		s.with("term", term.name).gauge("error_budget_seconds", term.size.Seconds(), "One term of the bounds. All add up to the worst case.")
	}
}
