package diagnose

import (
	"gptpd/internal/node/budget"
	"gptpd/status"
)

// Explained adds the words to a Sync that has this budget. reason is called only if it needs one.
func Explained(s status.Sync, whole *budget.Budget, reason func() Finding) status.Sync {
	if !s.State.Synchronised() {
		s.Reason = reason().String()
	}
	if s.ErrorBound > 0 {
		s.ErrorBudget.ErrorBoundNote = LargestTerm(whole, false).String()
	}
	if s.WorstCase > 0 {
		s.ErrorBudget.WorstCaseNote = LargestTerm(whole, true).String()
	}
	return s
}
