package instance

import (
	"testing"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

func TestAGrandmasterTellsOfItsCorrectionsUntilFiltersHaveFollowed(t *testing.T) {
	const interval ptp.Span = 125e6
	var c course
	now := ptp.TimeOf(1e18)
	served := servo.Line(now, now, 30*ptp.PPM)
	send := func(syncs int) (b budget.Budget) {
		for range syncs {
			now = now.Add(interval)
			// Two ports send, one after the other.
			c.follow(&served, now, interval)
			c.follow(&served, now.Add(1e4), interval)
		}
		c.widen(&b)
		return b
	}
	want := func(when string, b budget.Budget, size ptp.Span, growth ptp.Rate) {
		t.Helper()
		gotGrowth, _ := b.Rates()
		if (b.Totals().ErrorBound-size).Abs() > 0.5 || (gotGrowth-growth).Abs() > ptp.PPB {
			t.Errorf("%s the bound is %v and grows by %v, want %v and %v", when, b.Totals().ErrorBound, gotGrowth, size, growth)
		}
	}
	want("on a steady course", send(10), 0, 0)

	next := now.Add(interval)
	served = servo.Line(next, served.At(next).Add(-80), 30*ptp.PPM-400*ptp.PPB)
	want("with the first Sync of a correction", send(1), 80, 400*ptp.PPB)
	want("with the second", send(1), errorMemory*(80+50), errorMemory*400*ptp.PPB)
	want("five seconds later", send(40), 0, 0)

	served = servo.Line(now, served.At(now).Add(37e9), served.RateAt(now))
	want("after a step", send(1), notableJump, 0)
}

func TestAnAccuracyThatHoversIsAnnouncedAtItsWorse(t *testing.T) {
	in := new(Instance)
	in.own.Quality = ptp.Quality{Class: 6, Accuracy: 0x24}
	for _, step := range []struct {
		second             ptp.Mono
		class, found, want uint8
	}{
		{1, 6, 0x22, 0x22}, {2, 6, 0x21, 0x21}, {3, 6, 0x22, 0x22}, {4, 6, 0x21, 0x22}, {50, 6, 0x22, 0x22},
		{100, 6, 0x21, 0x22}, {111, 6, 0x21, 0x21}, {112, 7, 0x23, 0x23}, {113, 7, 0x24, 0x24}, {114, 6, 0x21, 0x21},
	} {
		was := in.own.Quality
		in.own.Quality = ptp.Quality{Class: step.class, Accuracy: step.found}
		in.steadyAccuracy(step.second*1e9, was, true)
		if got := in.own.Quality.Accuracy; got != step.want {
			t.Errorf("%+v: it announces %#x", step, got)
		}
	}
}
