package sysclock

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

func TestEachDomainThatServesTheSystemGetsItsTimescale(t *testing.T) {
	w := newWorld(t, config.SystemClockOff, today)
	w.domains = []settings.DomainConfig{{}, {ServesSystem: true, HasTimescale: true, TAI: true}, {ServesSystem: true, HasTimescale: true}}
	w.run(period)
	utc := w.system.utc()
	if len(w.fed) != 2 || w.fed[1].Time != shift(utc, 37) || !w.fed[1].Timescale.TAI || w.fed[2].Time != utc || w.fed[2].Timescale.TAI {
		t.Errorf("at %v the node was fed %+v", utc, w.fed)
	}
}

func TestWithTheModeOffTheNodeIsFedOnlyUntilItsFix(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, config.SystemClockOff, today)
		fix := time.Now().Add(10 * time.Second)
		visits := make(chan bool, 1000)
		w.keeper.changed = make(chan struct{}, 1)
		w.keeper.visit = func(_ context.Context, f func(ptp.Mono, network)) error {
			clear(w.fed)
			w.awaitsFix = time.Now().Before(fix)
			f(w.now, w)
			visits <- len(w.fed) > 0
			return nil
		}
		go w.keeper.Run(t.Context())
		expect := func(after time.Duration, wantFed, wantOthers int) {
			t.Helper()
			time.Sleep(after)
			counts := map[bool]int{}
			for len(visits) > 0 {
				counts[<-visits]++
			}
			if counts[true] != wantFed || counts[false] != wantOthers {
				t.Errorf("it was fed %d times in %v, and visited %d more", counts[true], after, counts[false])
			}
		}
		expect(50*time.Millisecond, 4, 0)
		expect(time.Minute, 39, 1)
		w.keeper.Review()
		expect(time.Minute, 0, 2)
	})
}

func TestTheSystemClockDoesNotFollowItself(t *testing.T) {
	w := newWorld(t, config.SystemClockFollow, today)
	w.network.State, w.network.Own, w.network.FromSystem = status.Grandmaster, true, true
	w.run(3 * time.Second)
	if got := w.report().SystemClock; w.adjustments > 0 || got.Waiting || !strings.Contains(got.Reason, "system's own time") {
		t.Errorf("%d adjustments, status %+v", w.adjustments, got)
	}
}

func TestTheSystemClockFollowsTheDomainThatItIsGiven(t *testing.T) {
	w := newWorld(t, config.SystemClockFollow, today)
	w.domains = []settings.DomainConfig{{Number: 20}, {Number: 3}}
	w.keeper.options.HasDomain, w.keeper.options.Domain = true, 3
	date := w.network
	w.network.Time = ptp.TimeOf(int64(time.Hour))
	w.run(3 * time.Second)
	if w.adjustments > 0 {
		t.Error("the clock was adjusted before its domain had a time")
	}
	w.second = date
	w.run(10 * time.Second)
	if off := w.system.tai.Sub(w.second.Time); off.Abs() > 10 || !w.synchronised {
		t.Errorf("the clock is %v off", off)
	}
	w.wantAlarms()
}

func TestAStepOnRequestEndsASlewOrAHold(t *testing.T) {
	for _, policy := range []step.Action{step.Slew, step.Hold} {
		w := following(t)
		w.settings.StepPolicy = policy
		// A request with nothing to do is not kept for later.
		w.keeper.Step()
		w.run(time.Second)
		w.network.Time = shift(w.network.Time, 3)
		w.run(2 * time.Second)
		if w.offset().Abs() < 2e9 {
			t.Errorf("%s: stepped unasked", policy)
		}
		w.keeper.Step()
		w.network.State = status.Acquiring
		w.run(time.Second)
		w.network.State = status.Locked
		w.run(3 * time.Second)
		w.wantTracking(2)
		w.wantAlarms()
	}
}

func TestTheEpochChangesOnlyWithAStep(t *testing.T) {
	const uptime, epoch, tick = int64(time.Hour), int64(1e18) + 123, int64(4 * time.Millisecond)
	served := ptp.TimeOf(epoch + uptime + tick + 37e9)
	want := ptp.TimeOf(epoch + 37e9)
	for name, r := range map[string]reading{"usually": {coarse: uptime, epoch: epoch}, "after a leap second": {coarse: uptime, epoch: epoch - 1e9}} {
		if got := r.epochOf(served); got != want {
			t.Errorf("%s: it is %v off", name, got.Sub(want))
		}
	}
}
