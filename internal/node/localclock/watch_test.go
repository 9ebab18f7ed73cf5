package localclock

import (
	"testing"
	"time"
)

// A change of rate could have moved the clock as far between two readings.
func TestAFirstSmallJumpIsNotTakenForANewRate(t *testing.T) {
	r := newRig(t, &phc{})
	r.run(10 * time.Second)
	r.phc.move(r.now, 500*us)
	r.run(1200 * ms)
	r.wantEvents(MaybeSet, 1)
}

func TestAClockIsReadOftenOnlyWhileItMayBeReloaded(t *testing.T) {
	r := newRig(t, &phc{})
	r.set.SetLinkUp(0, true)
	r.run(10 * time.Second)
	r.set.ExpectReload(r.now, 0, &r.target)
	r.serve()
	readingsIn := func(d time.Duration) uint64 {
		before := r.model().Readings
		r.run(d)
		return r.model().Readings - before
	}
	during := readingsIn(resetSpan)
	after := readingsIn(resetSpan)
	if during < 15 || after > 4 {
		t.Errorf("%d readings in the %v after a link event, and %d in the next", during, resetSpan, after)
	}
}

func TestATimestampLongAfterAShortStepBackHasTheLaterMeaning(t *testing.T) {
	r := newRig(t, &phc{})
	r.run(10 * time.Second)
	r.target.Own = false
	r.target.Time = r.target.Time.Through(r.set.CrystalAt(r.now), r.phc.timeAt(r.now).Add(-50e6), 0)
	r.set.PutBack(r.now, &r.target)
	r.serve()
	r.run(2 * stampLag)
	crystal, ok := r.set.Convert(r.now, 0, r.phc.timeAt(r.now), r.now.Add(-100*ms))
	if off := crystal.Sub(r.set.CrystalAt(r.now)); !ok || r.phc.steps != 1 || off.Abs() > 1e3 {
		t.Errorf("after %d steps a timestamp converts (%v) to %v from now", r.phc.steps, ok, off)
	}
}

func TestTimestampsOfAnotherClockAskForOneLookAtTheLinks(t *testing.T) {
	r := newRig(t, &phc{})
	r.run(10 * time.Second)
	for range 8 {
		if _, ok := r.set.Convert(r.now, 0, r.phc.timeAt(r.now).Add(50e9), r.now.Add(-100*ms)); ok {
			t.Fatal("a timestamp that is 50 s ahead was converted")
		}
		r.run(125 * ms)
	}
	r.wantEvents(Strayed, 1)
}
