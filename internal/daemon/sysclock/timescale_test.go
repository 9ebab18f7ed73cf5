package sysclock

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/forecast"
	"gptpd/ptp"
	"gptpd/status"
)

var (
	unvouchedTAI = status.Timescale{TAI: true, UTCOffset: 37}
	arbitrary    = status.Timescale{UTCOffset: 37}
	sinceBoot    = ptp.TimeOf(int64(time.Minute))
)

// datedWorld has a system clock that shows the right date, and network time that is ahead seconds past that.
func datedWorld(t *testing.T, mode config.SystemClockMode, ahead int16, announced status.Timescale) *world {
	w := newWorld(t, mode, today)
	w.system.tai = at(today)
	w.network.Time = shift(at(today), ahead)
	w.network.Timescale = announced
	return w
}

func (w *world) lead() {
	w.network.State = status.Grandmaster
	w.network.Own = true
}

func (w *world) wantWarning(words ...string) {
	w.t.Helper()
	got := w.report().TimescaleWarning
	if len(words) == 0 && got != "" {
		w.t.Errorf("unwanted warning: %s", got)
	}
	for _, word := range words {
		if !strings.Contains(got, word) {
			w.t.Errorf("the warning %q lacks %q", got, word)
		}
	}
}

// Every mix of what a grandmaster holds, what it announces and what the receiver is told.
func TestTheDateNeverMovesUnwarnedAndTheCureWorks(t *testing.T) {
	announcements := []status.Timescale{
		unvouchedTAI, arbitrary, {TAI: true}, {TAI: true, UTCOffsetValid: true}, {TAI: true, UTCOffset: 37, UTCOffsetValid: true},
	}
	for holds, cure := range map[int16]string{0: "utc_offset = 0", 37: "utc_offset = 37"} {
		for _, announced := range announcements {
			for _, options := range []config.SystemClock{{}, {FixedOffset: true}, {FixedOffset: true, UTCOffset: 37}} {
				w := datedWorld(t, config.SystemClockFollow, holds, announced)
				options.Mode = config.SystemClockFollow
				w.keeper.options.SystemClock = options
				w.run(time.Minute)
				moved := !sameDate(shift(w.system.utc(), holds), w.network.Time)
				cured := options.FixedOffset && options.UTCOffset == holds
				switch {
				case moved && cured:
					t.Errorf("UTC + %d announced as %+v: the date moved in spite of the cure", holds, announced)
				case moved:
					w.wantWarning("37 s", cure)
				case cured || announced.UTCOffset == 37:
					w.wantWarning()
				default:
					w.wantWarning("offset of 0 s", "system_clock.utc_offset")
				}
			}
		}
	}
}

func TestWarningEndsWhenTheGrandmasterIsMended(t *testing.T) {
	for _, mend := range []func(*world){
		func(w *world) { w.network.Time = shift(w.network.Time, 37) },
		func(w *world) { w.network.Timescale = arbitrary },
	} {
		w := datedWorld(t, config.SystemClockFollow, 0, unvouchedTAI)
		var log strings.Builder
		w.keeper.options.Log = slog.New(slog.NewTextHandler(&log, nil))
		w.run(time.Minute)
		w.wantWarning("37 s back")
		if w.synchronised {
			t.Error("the kernel was told that a doubtful date is synchronised")
		}
		mend(w)
		w.run(time.Minute)
		w.wantWarning()
		if warnings := strings.Count(log.String(), "WARN"); warnings != 1 || !w.synchronised {
			t.Errorf("synchronised %v, after this log:\n%s", w.synchronised, &log)
		}
	}
}

func TestLeaderJudgesItsOwnTime(t *testing.T) {
	for name, test := range map[string]struct {
		time      ptp.Time
		announced status.Timescale
		words     []string
	}{
		"TAI":              {shift(at(today), 37), unvouchedTAI, nil},
		"UTC":              {at(today), arbitrary, nil},
		"no date":          {sinceBoot, arbitrary, nil},
		"UTC as TAI":       {at(today), unvouchedTAI, []string{"37 s back", `"source"`, `"utc"`}},
		"TAI as arbitrary": {shift(at(today), 37), arbitrary, []string{"37 s ahead", `"tai"`}},
		"1970 as TAI":      {sinceBoot, unvouchedTAI, []string{"1970", `"source"`, `"arbitrary"`}},
	} {
		t.Run(name, func(t *testing.T) {
			w := datedWorld(t, config.SystemClockOff, 0, test.announced)
			w.lead()
			w.network.Time = test.time
			w.run(time.Second)
			w.wantWarning(test.words...)
		})
	}
}

func TestReceiverOf1970IsWarned(t *testing.T) {
	w := datedWorld(t, config.SystemClockOff, 0, unvouchedTAI)
	w.network.Time = sinceBoot
	w.run(time.Second)
	w.wantWarning("1970", `"source"`)
}

func TestSourceServesUTC(t *testing.T) {
	for name, change := range map[string]func(*world){
		"timescale":  func(w *world) { w.settings.Timescale.TAI = false },
		"utc_offset": func(w *world) { w.keeper.options.FixedOffset = true },
	} {
		w := datedWorld(t, config.SystemClockSource, 0, unvouchedTAI)
		w.system = reading{tai: shift(at(today), 37), taiOffset: 37}
		change(w)
		w.run(time.Second)
		if w.reference.Time != w.system.utc() || w.announced.TAI != w.settings.Timescale.TAI {
			t.Errorf("%s: serves %v from UTC, as %+v", name, w.reference.Time.Sub(w.system.utc()), w.announced)
		}
	}
}

func TestKernelIsToldSynchronisedOnlyWhenItIs(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*world)
		want   bool
	}{
		"locked":       {func(*world) {}, true},
		"own crystal":  {(*world).lead, false},
		"own, class 6": {func(w *world) { w.lead(); w.settings.Quality.Class = 6 }, true},
		"own, traced":  {func(w *world) { w.lead(); w.network.Timescale.TimeTraceable = true }, true},
		"not the date": {func(w *world) { w.network.Time, w.keeper.options.AllowArbitrary = sinceBoot, true }, false},
	} {
		w := newWorld(t, config.SystemClockFollow, today)
		w.network.Bound = 50e3
		test.change(w)
		w.run(10 * time.Second)
		if got := w.report().SystemClock; w.synchronised != test.want || got.Synchronised != test.want || !got.Active || got.Waiting {
			t.Errorf("%s: the kernel is told %v; status %+v", name, w.synchronised, got)
		}
		w.keeper.release(true)
		if w.synchronised != test.want || w.bounds.errorBound < w.network.Bound {
			t.Errorf("%s: at exit the kernel is told %v, within %v", name, w.synchronised, w.bounds.errorBound)
		}
	}
}

func TestOwnCrystalIsNoReferenceForChrony(t *testing.T) {
	w := newWorld(t, config.SystemClockChrony, today)
	w.lead()
	w.run(time.Second)
	if got := w.report().SystemClock; got.Active || !strings.Contains(got.Reason, "own oscillator") || w.keeper.refclock.open {
		t.Errorf("status %+v", got)
	}
}

func TestAChosenGrandmasterWarnsAsSoonAsItServes(t *testing.T) {
	w := datedWorld(t, config.SystemClockOff, 0, unvouchedTAI)
	w.network.State = status.Acquiring
	w.network.Own = true
	w.run(time.Second)
	w.wantWarning()
	w.network.Served = true
	w.run(time.Second)
	w.wantWarning("37 s back")
}

func TestWithTheModeOffAReviewLooksTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := datedWorld(t, config.SystemClockOff, 0, unvouchedTAI)
		w.network.State = status.Acquiring
		w.network.Own = true
		w.keeper.changed = make(chan struct{}, 1)
		// Serving begins with no change of state, and so with no Review.
		began := time.Now()
		w.keeper.visit = func(_ context.Context, f func(ptp.Mono, network)) error {
			w.network.Served = time.Since(began) >= period
			f(w.now, w)
			return nil
		}
		go w.keeper.Run(t.Context())
		w.keeper.Review()
		synctest.Wait()
		w.wantWarning()

		time.Sleep(period)
		synctest.Wait()
		w.wantWarning("37 s back")
	})
}

// config check refuses a mode of "source" beside either, and each brings its own timescale.
func TestANodeWithASourceIsAdvisedNoSettingThatItRulesOut(t *testing.T) {
	system := reading{tai: at("2026-06-30 12:00:00")}
	for source, network := range map[string]forecast.Instant{"pulses": {Pulsed: true}, "IEEE 1588": {Upstream: true}} {
		network.State, network.Own, network.Timescale = status.Grandmaster, true, status.Timescale{TAI: true, UTCOffset: 37}
		for _, network.Time = range []ptp.Time{ptp.TimeOf(5e9), system.tai} {
			unfit := fitness(network, target{tai: network.Time, taiOffset: 37}, system, false)
			for _, text := range []string{leaderWarning(network, system, config.SystemClock{}), unfit.reason} {
				if !strings.Contains(text, source) || strings.Contains(text, " = ") {
					t.Errorf("the advice is %q", text)
				}
			}
		}
	}
}
