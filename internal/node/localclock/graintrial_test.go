package localclock

import (
	"math"
	"math/rand/v2"
	"testing"

	"gptpd/ptp"
)

// coarseBatch is a full batch from a clock that takes the model's rates, while its book has the requests.
func coarseBatch(model grainModel) batch {
	const interval ptp.Span = 125e6
	random := rand.New(rand.NewPCG(1, 2))
	var b batch
	var ahead ptp.Span
	for i := range lastBatch {
		at := ptp.Span(i) * interval
		request := 2 * model.size * ptp.Rate(random.Float64())
		b.comparisons = append(b.comparisons, comparison{at, ahead + ptp.Span(random.NormFloat64())})
		b.changes = append(b.changes, rateChange{at, request, request})
		ahead += interval * ptp.Span(model.applied(request)-request)
	}
	return b
}

func TestATrialInShortTurnsFindsWhatOneLongTurnDoes(t *testing.T) {
	truth := grainModel{size: 127 * ptp.PPB}
	whole := trial{batch: coarseBatch(truth), budget: math.MaxInt}
	want := whole.fit(grainModel{})
	if (want.model.size-truth.size).Abs() > truth.size/10 || want.evidence < firstEvidence {
		t.Fatalf("found %+v", want)
	}

	var sliced trial
	sliced.start(0, whole.batch)
	for turns := 1; ; turns++ {
		got, finished := sliced.turn(sliced.deadline(), grainModel{})
		if sliced.budget < -lastBatch {
			t.Fatalf("turn %d booked %d comparisons", turns, turnBudget-sliced.budget)
		}
		if !finished {
			continue
		}
		if got != want || turns == 1 || sliced.deadline() != ptp.Never {
			t.Errorf("%d turns found %+v, want %+v", turns, got, want)
		}
		return
	}
}
