package instance

import (
	"testing"

	"gptpd/ptp"
)

func TestHowManyRejectedSyncsCountInTheBound(t *testing.T) {
	for name, test := range map[string]struct {
		innovation ptp.Span
		queued     bool
		needed     int
	}{
		"late on a cable":       {-500, false, 1},
		"late behind a switch":  {-500, true, queuedRun},
		"later than any queue":  {-1e9, true, 1},
		"early behind a switch": {500, true, 1},
	} {
		var d dispute
		for count := 1; count <= test.needed; count++ {
			d.reject(test.innovation, ptp.SpanOf(syncPeriod), test.queued)
			if counts := d.size >= test.innovation.Abs(); counts != (count == test.needed) {
				t.Errorf("%s: after %d Syncs the dispute is %v", name, count, d.size)
			}
		}
	}
}

func TestAnAcceptedSyncCountsOnlyBeyondItsNoise(t *testing.T) {
	for residual, want := range map[ptp.Span]ptp.Span{20: 0, -100: 70} {
		var d dispute
		d.accept(residual, 10)
		if d.size != want {
			t.Errorf("a residual of %v with 10 ns of noise leaves %v, want %v", residual, d.size, want)
		}
	}
}

func TestTheBudgetCoversALinkDelayOfFewExchanges(t *testing.T) {
	const deviation ptp.Span = 100
	b := followingBridge()
	var few, many syncSample
	b.addLink(&few, &Link{Exchanges: 2, DelayDeviation: deviation}, &PortConfig{})
	b.addLink(&many, &Link{Exchanges: 1000, DelayDeviation: deviation}, &PortConfig{})
	if few.budget.Local()-many.budget.Local() < deviation {
		t.Errorf("the budget is %v after two exchanges, and %v after a thousand", few.budget.Local(), many.budget.Local())
	}
}

func TestASurprisingSyncMayHaveBeenAChangeOfRate(t *testing.T) {
	var d dispute
	d.accept(0, 10)
	d.surprise(-30, 10, 1)
	if d.size != 0 {
		t.Errorf("noise leaves %v", d.size)
	}
	d.surprise(-540, 10, 1)
	if d.size != 500 {
		t.Errorf("a Sync that was 500 ns beyond its noise leaves %v", d.size)
	}
}
