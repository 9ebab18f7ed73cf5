package localclock

import (
	"time"

	"gptpd/ptp"
)

// Fitting a whole batch takes some 25 million instructions, and no frame may wait for that. So it is done in short turns.
const (
	// turnBudget is how many comparisons a turn books again, after which it only finishes the model in hand.
	turnBudget = 1536
	// turnInterval is the pause before each turn. Before the first, it lets the Sync that ended the batch leave.
	turnInterval = 5 * time.Millisecond
)

// trial is the fit of a batch. Each turn runs the fit from its start, with the costs that
// earlier turns have worked out. That is sound, as a fit always asks for them in the same order.
type trial struct {
	// batch is the start of the grain's, which may grow meanwhile.
	batch
	running bool
	due     ptp.Mono

	costs []float64
	// asked counts the costs that this turn has asked for, and budget is what is left of its turnBudget.
	asked, budget int
}

func (t *trial) start(now ptp.Mono, b batch) {
	*t = trial{batch: b, running: true, due: now.Add(turnInterval), costs: t.costs[:0]}
}

func (t *trial) deadline() ptp.Mono {
	if !t.running {
		return ptp.Never
	}
	return t.due
}

// turn carries the fit further, and reports whether it is finished.
func (t *trial) turn(now ptp.Mono, present grainModel) (finding, bool) {
	t.asked = 0
	t.budget = turnBudget
	result := t.fit(present)
	t.running = t.asked > len(t.costs)
	t.due = now.Add(turnInterval)
	return result, !t.running
}

// costOver is the cost of the comparisons from first up to end, or limit if that is less.
func (t *trial) costOver(model grainModel, alpha float64, first, end int, limit float64) float64 {
	t.asked++
	if t.asked > len(t.costs) && t.budget > 0 {
		t.costs = append(t.costs, t.rebook(model, alpha, first, end, limit))
	}
	if t.asked > len(t.costs) {
		// This turn's result will be thrown away.
		return limit
	}
	return t.costs[t.asked-1]
}
