package diagnose

import (
	"strings"
	"testing"

	"gptpd/internal/node/budget"
)

func TestOnlyATimeThatCameBySyncIsAdvisedToHaveMore(t *testing.T) {
	for terms, advised := range map[budget.Terms]bool{{budget.Estimate: 20}: false, {budget.Estimate: 20, budget.LinkDelay: 2}: true} {
		note := LargestTerm(&budget.Budget{Here: terms}, false).String()
		if strings.Contains(note, "sync_interval") != advised {
			t.Errorf("the note on %v is %q", terms, note)
		}
	}
}
