package diagnose

import (
	"fmt"

	"gptpd/internal/node/budget"
)

// terms has what each term of a budget is, and what would shrink it.
var terms = [...]Finding{
	budget.Estimate: {
		Symptom: "the noise of timestamps and the wander of crystals",
		Remedy:  "a shorter sync_interval or a steadier temperature would shrink it",
	},
	budget.LinkDelay: {
		Symptom: "the error of measuring link delays",
		Remedy:  "it shrinks with each exchange, and faster with a shorter pdelay_interval",
	},
	budget.Queueing: {
		Symptom: "time that frames spend in a kernel or a plain switch",
		Remedy:  "hardware timestamps at both ends of a direct cable would remove it",
	},
	budget.Hardware: {
		Symptom: "a NIC's coarse tick or rate, or comparing two clocks",
		Remedy:  "NICs with finer clocks, and one clock for all of a bridge's ports, would shrink it",
	},
	budget.Rejected: {
		Symptom: "Sync that disagrees with the time in use",
		Remedy:  "it ends when Sync agrees again or is followed",
	},
	budget.Slew: {
		Symptom: "the way that the clock has yet to go",
		Remedy:  `"gptpd step" ends it now, and a higher max_slew sooner`,
	},
	budget.Holdover: {
		Symptom: "holdover",
		Remedy:  "it grows until the source is back",
	},
	budget.UnknownHops: {
		Symptom: "the allowance for bridges that tell nothing of their errors",
		Remedy:  `run gptpd on them with exchange_budget not "off", or set unknown_hop_error to what their maker states`,
	},
	budget.Asymmetry: {
		Symptom: "asymmetry that links may have",
		Remedy:  "calibrate each link, and set its asymmetry_bound",
	},
	budget.Source: {
		Symptom: "the grandmaster's own distance from its source",
		Remedy:  "see the status of the grandmaster, or of the appliance above it",
	},
}

// origins has the remedy for the term Source where the grandmaster says more.
var origins = map[budget.Origin]string{
	budget.Lost:     "it has lost that source, and this grows until the source is back",
	budget.OwnTime:  "it has had no time from that source yet",
	budget.Refusing: "it hears that source and refuses it",
}

// LargestTerm says what the largest part of a budget's error bound, or of its worst case, is.
func LargestTerm(b *budget.Budget, worstCase bool) Finding {
	term, above := b.Largest(worstCase)
	finding := terms[term]
	if b.Size(term) < budget.Unlimited {
		finding.Symptom = fmt.Sprintf("%v of it is %s", b.Size(term), finding.Symptom)
	} else {
		finding.Symptom = "nothing limits " + finding.Symptom
	}
	// A time that has crossed no link has not come by Sync.
	local := b.Size(budget.LinkDelay) == 0
	switch {
	case term == budget.Source && origins[b.Origin] != "":
		finding.Remedy = origins[b.Origin]
	case term == budget.Source && local && b.Size(term) < budget.Unlimited:
		finding.Remedy = "it comes from this node's pps_in.accuracy or clock.accuracy"
	case term == budget.Estimate && local:
		finding.Remedy = "a steadier temperature would shrink it"
	case above && term < budget.UnknownHops:
		finding.Symptom += ", mostly above this node"
	}
	return finding
}
