package localclock

import (
	"testing"
	"time"

	"gptpd/ptp"
)

// shiftTarget moves the time that a rig without Syncs follows.
func (r *rig) shiftTarget(by, bias ptp.Span) {
	crystal := r.set.CrystalAt(r.now)
	r.target.Time = r.target.Time.Through(crystal, r.target.Time.At(crystal).Add(by), r.target.Time.RateAt(crystal))
	r.target.Bias = bias
	r.set.Steer(r.now, &r.target)
	r.serve()
}

// lockedRig has followed Syncs until it is settled, and gets no more.
func lockedRig(t *testing.T, clock *phc) *rig {
	r := newRig(t, clock)
	r.follow = true
	r.run(10 * time.Second)
	r.follow = false
	return r
}

func TestSteeringThatIsSwitchedOffLeavesNoSlew(t *testing.T) {
	// The second offset is stepped, and the step's loss slewed.
	for _, offset := range []ptp.Span{90e3, 1e9} {
		clock := &phc{offset: 30 * ptp.PPM, window: us, stepLoss: 400 * us}
		r := lockedRig(t, clock)
		clock.stepLoss = 800 * us
		r.shiftTarget(offset, 0)
		r.run(40 * ms)
		rate := func() ptp.Rate { return clock.offset.Times(clock.adjustment).Abs() }
		if rate() < 99*ptp.PPM {
			t.Fatalf("the slew is only %v", rate())
		}
		config := r.set.config
		config.Steer = false
		r.set.Configure(config)
		r.run(ms)
		adjustments := r.events[Adjust]
		r.run(5 * time.Second)
		r.wantEvents(Adjust, adjustments)
		if rate() > ptp.PPM {
			t.Errorf("the clock is left %v from the network's rate", rate())
		}
	}
}

func TestAClockIsNotSteppedInsideItsNoise(t *testing.T) {
	const offset = 300e3 // three times the step threshold
	for bound, wantSteps := range map[ptp.Span]int{0.6 * offset: 0, 0.4 * offset: 1} {
		clock := &phc{window: us}
		r := lockedRig(t, clock)
		before := clock.steps
		r.shiftTarget(offset, bound)
		r.run(time.Second)
		if steps := clock.steps - before; steps != wantSteps {
			t.Errorf("%d steps for an offset of %v with a bound of %v", steps, ptp.Span(offset), bound)
		}
	}
}
