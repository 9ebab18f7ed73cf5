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

func TestOnlyAnotherNodeIsReferredToTheGrandmaster(t *testing.T) {
	for terms, want := range map[budget.Terms]string{
		{budget.Source: 100}: "pps_in.accuracy", {budget.Source: 100, budget.LinkDelay: 2}: "status of the grandmaster",
	} {
		if note := LargestTerm(&budget.Budget{Here: terms, Origin: budget.Live}, true).String(); !strings.Contains(note, want) {
			t.Errorf("the note on %v is %q", terms, note)
		}
	}
}
