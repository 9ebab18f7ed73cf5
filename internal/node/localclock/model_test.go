package localclock

import (
	"fmt"
	"math"
	"testing"
	"time"

	"gptpd/ptp"
)

func TestAStepThatFallsShortIsFinished(t *testing.T) {
	for _, clock := range []phc{
		{stepLoss: 0, window: 200 * us},
		{stepLoss: 4 * us, window: us},
		{stepLoss: 25 * us, window: 10 * us},
		{stepLoss: 1500 * us, window: 70 * us},
		{stepLoss: 20 * ms, window: 3 * ms},
		{stepLoss: -300 * us, window: us},
	} {
		t.Run(clock.stepLoss.String(), func(t *testing.T) {
			clock.offset = 40 * ptp.PPM
			r := newRig(t, &clock)
			r.follow = true
			for range 200 {
				r.run(10 * ms)
				state := r.set.State(r.now)
				claimed := r.target.Time.Bound(state.Crystal) + state.Reading.Sub(r.target.Time.At(state.Crystal)).Abs()
				if r.target.Following && !state.Stepping {
					r.wantWithin(claimed)
				}
			}
			r.wantWithin(50)
			r.wantEvents(Jumped, 0)
			if clock.steps > 2 {
				t.Errorf("it took %d steps", clock.steps)
			}
			if got := r.model().StepLoss; (got - ptp.SpanOf(clock.stepLoss)).Abs() > ptp.SpanOf(clock.window)/10+100 {
				t.Errorf("the loss was learnt as %v", got)
			}
		})
	}
}

func TestAStepIsKeptWhenTheRateIsRefused(t *testing.T) {
	clock := &phc{window: us, refuseRate: true}
	r := newRig(t, clock)
	r.follow = true
	r.run(2 * time.Second)
	r.wantWithin(10)
	r.wantEvents(Jumped, 0)
	if health := r.set.Health(0); clock.steps != 1 || health.Refusal != "busy" {
		t.Errorf("%d steps, and %+v", clock.steps, health)
	}
}

func TestNoSingleReadingMovesTheClock(t *testing.T) {
	for name, spoil := range map[string]func(*Reading){
		"misread":       func(r *Reading) { r.Time = r.Time.Add(1 << 32) },
		"a little off":  func(r *Reading) { r.Time = r.Time.Add(300e3) },
		"slow and late": func(r *Reading) { r.Time, r.Window = r.Time.Add(4e6), 10*ms },
	} {
		// Every place is tried, from the reading that the clock comes with to those that check its step.
		for place := range 20 {
			for _, follow := range []bool{false, true} {
				t.Run(fmt.Sprint(name, place, follow), func(t *testing.T) {
					count := 0
					clock := &phc{window: 2 * us, spoil: func(r *Reading) {
						if count == place {
							spoil(r)
						}
						count++
					}}
					r := newRig(t, clock)
					r.follow = follow
					r.run(12 * time.Second)
					r.wantEvents(Jumped, 0)
					r.wantEvents(MaybeSet, 0)
					r.wantEvents(Rescaled, 0)
					wantSteps := 0
					if follow {
						wantSteps = 1
						r.wantWithin(10)
					}
					if clock.steps != wantSteps || count <= place {
						t.Errorf("%d steps in %d readings", clock.steps, count)
					}
				})
			}
		}
	}
}

func TestReadingsThatStaySlowBecomeTheUsual(t *testing.T) {
	clock := &phc{}
	r := newRig(t, clock)
	r.run(3 * time.Second)
	clock.window = 500 * us
	r.run(20 * time.Second)
	r.wantEvents(MaybeSet, 0)
	if model := r.model(); model.ReadWindow != 500e3 || model.Discarded > slowRun {
		t.Errorf("%+v", model)
	}
	if bound := r.set.MonoError(r.now); bound < 250e3 {
		t.Errorf("readings are vouched for to %v", bound)
	}
}

func TestABusThatIsMostlyBusy(t *testing.T) {
	for _, tightOneIn := range []int{2, 5, 30} {
		count := 0
		clock := &phc{window: us, stepLoss: 4 * us, spoil: func(r *Reading) {
			// A reading that waits for the bus is latched at the end of its window.
			if count++; count%tightOneIn != 0 {
				r.Time, r.Window = r.Time.Add(1e6), 2*ms
			}
		}}
		r := newRig(t, clock)
		r.follow = true
		r.run(30 * time.Second)
		r.wantWithin(20)
		r.wantEvents(Jumped, 0)
	}
}

func TestAGrandmastersJumpIsPutBackOnlyAfterALinkEvent(t *testing.T) {
	for _, linkEvent := range []bool{true, false} {
		clock := &phc{time: ptp.TimeOf(epoch), window: us, stepLoss: 1500 * us}
		r := newRig(t, clock)
		r.run(5 * time.Second)
		clock.move(r.now, -37*time.Second)
		want := ptp.Span(-37e9)
		if linkEvent {
			want = 0
			r.set.ExpectReload(r.now, 0, &r.target)
			r.serve()
		}
		r.run(10 * time.Second)
		if offset := r.offset(); (offset-want).Abs() > 1e3 || r.set.State(r.now).Displaced {
			t.Errorf("link event %v: the clock is %v off", linkEvent, offset)
		}
	}
}

func TestAClockFarFromNominalIsBroughtToIt(t *testing.T) {
	for _, clock := range []phc{
		{offset: -1600 * ptp.PPM, window: 2 * us},
		{offset: 700 * ptp.PPM},
		{offset: 8000 * ptp.PPM, window: 200 * us},
	} {
		t.Run(clock.offset.String(), func(t *testing.T) {
			r := newRig(t, &clock)
			r.run(4 * time.Second)
			r.wantEvents(Rescaled, 1)
			r.wantEvents(MaybeSet, 0)
			if crystal, own := r.set.CrystalRate(r.now), clock.offset.Times(clock.adjustment); max(crystal.Abs(), own.Abs()) > 100*ptp.PPM {
				t.Errorf("crystal time runs at %v, and the clock at %v", crystal, own)
			}
			r.follow = true
			r.run(3 * time.Second)
			r.wantWithin(20)
		})
	}
}

func TestAnOrdinaryCrystalIsLeftAlone(t *testing.T) {
	r := newRig(t, &phc{offset: 300 * ptp.PPM, window: 200 * us})
	r.run(30 * time.Second)
	r.wantEvents(Rescaled, 0)
	r.wantEvents(Adjust, 0)
}

func TestALostRateIsWrittenAgain(t *testing.T) {
	clock := &phc{window: us}
	r := newRig(t, clock)
	r.set.Restore(0, 40*ptp.PPM)
	r.serve()
	r.run(10 * time.Second)
	clock.move(r.now, 0)
	clock.adjustment = 0
	r.run(10 * time.Second)
	if (clock.adjustment - 40*ptp.PPM).Abs() > ptp.PPB {
		t.Errorf("the clock is left at %v", clock.adjustment)
	}
}

func TestTheRateGrainIsLearnt(t *testing.T) {
	for _, grain := range []ptp.Rate{0, 127 * ptp.PPB, 488 * ptp.PPB, 2 * ptp.PPM} {
		t.Run(grain.String(), func(t *testing.T) {
			r := newRig(t, &phc{offset: 31_234 * ptp.PPB, grain: grain, window: us})
			r.follow = true
			r.syncNoise = 6
			r.run(90 * time.Second)
			if got := ptp.Rate(r.model().RateGrain) * ptp.PPB; (got - grain).Abs() > grain/4 {
				t.Errorf("the grain was learnt as %v", got)
			}
			const readings = 1000
			var squares float64
			for range readings {
				r.run(17 * ms)
				squares += float64(r.offset() * r.offset())
			}
			// One rate held for a whole Sync interval would give twice this ripple.
			limit := 3 + float64(grain)*float64(coarseHold)/math.Sqrt(12)
			if rms := math.Sqrt(squares / readings); rms > limit {
				t.Errorf("%.1f ns rms, want at most %.1f", rms, limit)
			}
		})
	}
}
