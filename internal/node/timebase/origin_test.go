package timebase

import (
	"testing"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
)

func (r *rig) wantOrigin(want budget.Origin, leastWorstCase ptp.Span) {
	r.t.Helper()
	whole := r.view.BudgetAt(r.clock.Crystal)
	if worst := whole.Totals().WorstCase; whole.Origin != want || worst < leastWorstCase {
		r.t.Errorf("the origin is %d and the worst case %v, want %d and at least %v", whole.Origin, worst, want, leastWorstCase)
	}
}

func TestAStandbySaysWhatItMakesOfThePrimary(t *testing.T) {
	r := newRig(t, func(c *Config) {
		holding(c)
		c.Selector = selector.Config{Mode: selector.HotStandby, Sources: []int{0, 1}, Reference: selector.None}
	})
	r.offers.Domains = append(r.offers.Domains, selector.Offer{Leading: true})
	r.offer().Budget.Origin = budget.Live
	r.loseOffer()
	r.wantOrigin(budget.OwnTime, hour)

	r.offer().Usable = true
	r.pass(second)
	r.wantOrigin(budget.Live, 0)
	r.loseOffer()
	r.wantOrigin(budget.Lost, 0)

	r.jump(1e9)
	r.offer().Usable = true
	r.pass(second)
	r.wantOrigin(budget.Refusing, 1e9-1)
	r.pass(r.config.Holdover)
	r.want(Own)
	r.wantOrigin(budget.Refusing, 1e9-1)
}

func TestARateThatIsBarelyKnownIsNotCarriedOn(t *testing.T) {
	for doubt, want := range map[ptp.Rate]ptp.Rate{300 * ptp.PPM: 0, 3 * ptp.PPM: 130 * ptp.PPM} {
		r := newRig(t, asIs)
		young := servo.Line(r.clock.Crystal, r.truth.At(r.clock.Crystal), 130*ptp.PPM)
		r.truth = young.WithRateError(doubt)
		r.offer().Mature = false
		r.pass(second)
		r.loseOffer()
		if got := r.view.Time.RateAt(r.clock.Crystal); (got - want).Abs() > ptp.PPB {
			t.Errorf("a rate that is known to %v is carried on as %v, want %v", doubt, got, want)
		}
		r.pass(second)
		if off := r.view.Time.At(r.clock.Crystal).Sub(young.At(r.clock.Crystal)); off.Abs() > r.view.Bound(r.clock.Crystal) {
			t.Errorf("the time is %v from the offer's, and its bound %v", off, r.view.Bound(r.clock.Crystal))
		}
	}
}

func TestAnnounceCoversTheDistanceToTheSource(t *testing.T) {
	const far ptp.Span = 500e3
	r := following(t, asIs)
	r.offer().Budget.Above[budget.Source] = far
	if change := r.pass(second); !change.Quality {
		t.Error("the election is not held again")
	}
	r.loseOffer()
	if got := r.Quality(r.clock.Now, r.clock.Crystal, backup, &r.offers.Outside).Accuracy; got != budget.ClockAccuracy(far) {
		t.Errorf("a backup announces the accuracy %#x", got)
	}
}
