package sysclock

import (
	"bytes"
	"encoding/binary"
	"math"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/linux/timex"
	"gptpd/internal/node"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

const today = "2026-03-01 09:00:00"

func following(t *testing.T) *world {
	w := newWorld(t, config.SystemClockFollow, today)
	w.run(10 * time.Second)
	return w
}

func TestFollowStepsOnceAndTracks(t *testing.T) {
	for _, rate := range []ptp.Rate{0, 40 * ptp.PPM, -730 * ptp.PPM} {
		w := newWorld(t, config.SystemClockFollow, today)
		w.network.Rate, w.settings.StepPolicy, w.system.looped = rate, step.Hold, true
		w.run(10 * time.Second)
		w.wantTracking(1)
		w.wantAlarms()
		if w.system.taiOffset != 37 {
			t.Errorf("the kernel's TAI offset is %d", w.system.taiOffset)
		}
	}
}

func TestWhichTimeIsFollowed(t *testing.T) {
	boot := ptp.TimeOf(int64(time.Hour))
	for name, test := range map[string]struct {
		change func(*world)
		reason string // empty if the clock is to be steered
	}{
		"acquiring":         {func(w *world) { w.network.State = status.Acquiring }, "waiting"},
		"freerun":           {func(w *world) { w.network.State = status.Freerun }, "waiting"},
		"holdover":          {func(w *world) { w.network.State = status.Holdover }, ""},
		"backup leads":      {func(w *world) { w.network.State = status.Grandmaster }, ""},
		"leads with a date": {func(w *world) { w.network.State, w.network.Own = status.Grandmaster, true }, ""},
		"leads in 1970":     {func(w *world) { w.network.State, w.network.Own, w.network.Time = status.Grandmaster, true, boot }, `"source"`},
		"leads with UTC": {func(w *world) {
			w.network.State, w.network.Own, w.network.Time = status.Grandmaster, true, w.system.utc()
		}, "37 s off"},
		"counts from boot": {func(w *world) { w.network.Time = boot }, "allow_arbitrary"},
		"allowed to":       {func(w *world) { w.network.Time, w.keeper.options.AllowArbitrary = boot, true }, ""},
	} {
		w := newWorld(t, config.SystemClockFollow, today)
		test.change(w)
		w.run(3 * time.Second)
		got := w.report().SystemClock
		if steered := test.reason == ""; got.Active != steered || (w.adjustments > 0) != steered || !strings.Contains(got.Reason, test.reason) {
			t.Errorf("%s: %d adjustments, status %+v", name, w.adjustments, got)
		}
	}
}

func TestUTCOffset(t *testing.T) {
	for name, test := range map[string]struct {
		scale          status.Timescale
		behind, offset int16
	}{
		"valid":     {status.Timescale{TAI: true, UTCOffset: 38, UTCOffsetValid: true}, 38, 38},
		"not valid": {status.Timescale{TAI: true, UTCOffset: 0}, 0, 0},
		"absurd":    {status.Timescale{TAI: true, UTCOffset: -9}, 37, 37},
		"arbitrary": {status.Timescale{UTCOffset: 12}, 0, 37},
	} {
		w := newWorld(t, config.SystemClockFollow, today)
		w.network.Timescale = test.scale
		w.run(10 * time.Second)
		if miss := shift(w.system.utc(), test.behind).Sub(w.network.Time); miss.Abs() > 10 || w.system.taiOffset != test.offset {
			t.Errorf("%s: UTC is %v out, and the TAI offset %d", name, miss, w.system.taiOffset)
		}
	}
}

func TestStepPolicies(t *testing.T) {
	const jump = ptp.Span(time.Millisecond)
	jumped := func(policy step.Action) *world {
		w := following(t)
		w.settings.StepPolicy, w.network.Time = policy, w.network.Time.Add(jump)
		w.run(5 * time.Second)
		return w
	}
	jumped(step.Step).wantTracking(2)

	w := jumped(step.Slew)
	if moved := jump + w.offset(); moved < 350e3 || moved > 500e3 || w.synchronised {
		t.Errorf("slewed %v in 5 s at 100 ppm; synchronised %v", moved, w.synchronised)
	}
	w.run(15 * time.Second)
	w.wantTracking(1)

	w = jumped(step.Hold)
	w.wantAlarms(alarmHeld)
	if moved := jump + w.offset(); moved.Abs() > 100 || w.synchronised {
		t.Errorf("moved %v while holding; synchronised %v", moved, w.synchronised)
	}
}

func TestBriefJumpIsNotPassedOn(t *testing.T) {
	w := following(t)
	w.network.Time, w.network.Rate = shift(w.network.Time, -37), 900*ptp.PPM
	w.run(period)
	w.network.Time, w.network.Rate = shift(w.network.Time, 37).Add(-ptp.Span(period)*860e-6), 40*ptp.PPM
	w.wantTracking(1)
}

func TestOwnTimeLeavesTheFirstStepUnspent(t *testing.T) {
	w := newWorld(t, config.SystemClockFollow, today)
	w.settings.StepPolicy, w.network.State, w.network.Own = step.Slew, status.Grandmaster, true
	w.run(2 * time.Second)
	w.network.State, w.network.Own, w.network.Time = status.Locked, false, shift(w.network.Time, 500)
	w.run(10 * time.Second)
	w.wantTracking(2)
}

func TestLosingTheTimeReleasesTheClock(t *testing.T) {
	w := following(t)
	w.network.State = status.Freerun
	before := w.adjustments
	if worst := w.run(10 * time.Second); worst > 100 || w.synchronised || w.adjustments != before+1 {
		t.Errorf("error %v, synchronised %v, %d adjustments", worst, w.synchronised, w.adjustments-before)
	}
}

func TestRivalIsNamed(t *testing.T) {
	for deed, meddle := range map[string]func(*reading){
		"moved it by 50.00us": func(r *reading) { r.tai = r.tai.Add(50e3) },
		"frequency":           func(r *reading) { r.frequency = 3 * ptp.PPM },
		"phase-locked":        func(r *reading) { r.looped = true },
	} {
		w := following(t)
		meddle(&w.system)
		w.run(10 * time.Second)
		w.wantAlarms(alarmRival)
		if text := w.report().Alarms[0].Text; !strings.Contains(text, deed) || !strings.Contains(text, "ntpd (pid 7)") {
			t.Errorf("alarm %q does not give %q and the rival", text, deed)
		}
		w.run(rivalMemory)
		w.wantAlarms()
		w.wantTracking(1)
	}
}

func TestMissingPrivilege(t *testing.T) {
	w := newWorld(t, config.SystemClockFollow, today)
	w.refuse = unix.EPERM
	w.run(time.Second)
	w.wantAlarms(alarmFailed)
	if got := w.report().SystemClock; got.Active || !strings.Contains(got.Reason, "CAP_SYS_TIME") {
		t.Errorf("status %+v", got)
	}
}

func TestLeapSecond(t *testing.T) {
	for _, leap := range []int8{1, -1} {
		// The grandmaster may bring its offset up to date early, late or never.
		for _, update := range []time.Duration{-750 * time.Millisecond, 0, 4 * time.Second, time.Hour} {
			w := newWorld(t, config.SystemClockFollow, "2026-06-30 23:59:30")
			w.network.Timescale.Leap = leap
			w.run(10 * time.Second)
			w.system.tai = shift(w.system.tai, -3) // a step must not lose the leap
			w.run(10 * time.Second)
			worst := w.run(min(10*time.Second+update, 30*time.Second))
			if update < time.Hour {
				w.network.Timescale.Leap, w.network.Timescale.UTCOffset = 0, 37+int16(leap)
			}
			worst = max(worst, w.run(10*time.Second))
			if steps := w.report().SystemClock.Steps; worst > 10 || steps != 2 || w.system.taiOffset != 37+int16(leap) || w.system.leap != 0 {
				t.Errorf("leap %d, update at %v: error %v, %d steps, kernel %+v", leap, update, worst, steps, w.system)
			}
		}
	}
}

// beforeMidnight follows a grandmaster that announces a leap second in 10 s.
func beforeMidnight(t *testing.T) *world {
	w := newWorld(t, config.SystemClockFollow, "2026-06-30 23:59:40")
	w.network.Timescale.Leap = 1
	w.run(10 * time.Second)
	return w
}

func TestLeapBetweenReadingAndAdjusting(t *testing.T) {
	for _, state := range []status.State{status.Locked, status.Freerun} {
		w := beforeMidnight(t)
		w.lateTick = true
		w.run(10*time.Second - period)
		w.network.State = state
		if worst := w.run(5 * time.Second); worst > 100 || w.system.taiOffset != 38 {
			t.Errorf("%s: error %v, TAI offset %d", state, worst, w.system.taiOffset)
		}
	}
}

func TestRivalDoesNotCostTheLeap(t *testing.T) {
	w := beforeMidnight(t)
	w.run(9250 * time.Millisecond)
	w.system.frequency += ptp.PPB
	if w.run(time.Second); w.system.taiOffset != 38 {
		t.Errorf("the TAI offset after midnight is %d", w.system.taiOffset)
	}
}

func TestRefusedStepKeepsItsAlarm(t *testing.T) {
	w := following(t)
	w.refuseSteps, w.network.Time = true, shift(w.network.Time, -500)
	w.run(confirm)
	for range 10 {
		w.run(period)
		w.wantAlarms(alarmFailed)
	}
	w.refuseSteps = false
	w.run(5 * time.Second)
	w.wantTracking(2)
}

func TestLeapFlagIsIgnoredInTheMorningAndCanBeWithdrawn(t *testing.T) {
	w := newWorld(t, config.SystemClockFollow, "2026-06-30 11:59:50")
	w.network.Timescale.Leap = 1
	for i, want := range []int8{0, 1, 0} {
		if w.run(8 * time.Second); w.system.leap != want {
			t.Errorf("stage %d: the kernel's leap is %d", i, w.system.leap)
		}
		w.network.Timescale.Leap = 1 - want
	}
}

func TestSourceServesAContinuousTimeAcrossALeap(t *testing.T) {
	for _, kernelOffset := range []int16{0, 37} {
		w := newWorld(t, config.SystemClockSource, today)
		w.network.State, w.network.Own, w.rounding = status.Grandmaster, true, 0
		w.system = reading{tai: shift(at("2026-06-30 23:59:55"), kernelOffset), taiOffset: kernelOffset, leap: 1}
		for i, want := range []status.Timescale{{UTCOffset: 37, Leap: 1}, {UTCOffset: 38}, {UTCOffset: 38}} {
			w.run([]time.Duration{4500 * time.Millisecond, time.Second, 5 * time.Second}[i])
			want.TAI, want.UTCOffsetValid, want.Source = true, true, w.settings.Timescale.Source
			served := shift(at("2026-06-30 23:59:55"), 37).Add(ptp.SpanOf(w.now.Sub(ptp.Mono(time.Minute))))
			if w.announced != want || w.reference != (node.Reading{At: w.now, Time: served}) {
				t.Errorf("kernel offset %d, stage %d: served %v with %+v, want %v with %+v", kernelOffset, i, w.reference.Time, w.announced, served, want)
			}
		}
		if w.adjustments != 0 || !w.report().SystemClock.Active {
			t.Errorf("%d adjustments, status %+v", w.adjustments, w.report().SystemClock)
		}
	}
}

func TestSourceDoesNotAnnounceASpentLeap(t *testing.T) {
	for state, want := range map[int]int8{unix.TIME_INS: 1, unix.TIME_WAIT: 0} {
		w := newWorld(t, config.SystemClockSource, today)
		w.system = reading{tai: at("2026-07-01 18:00:00")}.with(&timex.Timex{Status: unix.STA_INS, Tick: nominalTick, TAI: 38}, state)
		if w.run(time.Second); w.announced.Leap != want {
			t.Errorf("in state %d the leap announced is %d", state, w.announced.Leap)
		}
	}
}

func TestAnyTAIOffsetGivesTheRightUTC(t *testing.T) {
	for _, offset := range []int32{-1, 37, 100000} {
		tai := at(today).Add(ptp.Span(offset) * 1e9)
		if got := (reading{tai: tai}).with(&timex.Timex{TAI: offset}, unix.TIME_OK).utc(); got != at(today) {
			t.Errorf("with an offset of %d, UTC is %v out", offset, got.Sub(at(today)))
		}
	}
}

func TestChronySampleWithNarrowTime(t *testing.T) {
	type narrow struct {
		Seconds, Micros             int32
		Offset                      float64
		Pulse, Leap, Padding, Magic int32
	}
	var got narrow
	message := sample(ptp.TimeOf(5_000_007_999), 250e6, -1, false)
	err := binary.Read(bytes.NewReader(message), binary.NativeEndian, &got)
	if want := (narrow{5, 7, -0.25, 0, 2, 0, 0x534F434B}); err != nil || len(message) != 32 || got != want {
		t.Errorf("%d bytes: %+v, %v", len(message), got, err)
	}
}

func TestChronyComesAndGoes(t *testing.T) {
	w := newWorld(t, config.SystemClockChrony, today)
	path := filepath.Join(t.TempDir(), "s")
	w.keeper.refclock.path, w.network.Rate, w.rounding = path, 0, 0
	defer w.keeper.refclock.close()
	for range 2 {
		w.run(time.Second)
		w.wantAlarms(alarmChrony)
		chronyd, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
		if err != nil {
			t.Fatal(err)
		}
		w.run(period)
		w.wantAlarms()
		buffer := make([]byte, 100)
		n, _ := chronyd.Read(buffer)
		var got struct {
			Seconds, Micros             int64
			Offset                      float64
			Pulse, Leap, Padding, Magic int32
		}
		err = binary.Read(bytes.NewReader(buffer), binary.NativeEndian, &got)
		if err != nil || n != 40 || got.Offset != 3600 || got.Magic != 0x534F434B || got.Seconds*1e9+got.Micros*1e3 != w.system.utc().Nanoseconds() {
			t.Errorf("%d bytes: %+v, %v", n, got, err)
		}
		_, _ = chronyd.Close(), os.Remove(path)
	}
	if w.adjustments != 0 {
		t.Error("the system clock was adjusted")
	}
}

func TestOffDoesNothing(t *testing.T) {
	w := newWorld(t, config.SystemClockOff, today)
	w.run(time.Second)
	if w.adjustments != 0 || w.report().SystemClock != nil {
		t.Errorf("%d adjustments, status %+v", w.adjustments, w.report().SystemClock)
	}
}

func TestTimex(t *testing.T) {
	got := adjustment{step: -250 * time.Millisecond, frequency: -730 * ptp.PPM, synchronised: true, bounds: bounds{2500, 2500}, leap: 1}.timex()
	if got.Time.Seconds != -1 || got.Time.Nanoseconds != 750e6 || got.Tick != 9993 || got.Freq != -30<<16 || got.Status != unix.STA_INS || got.MaxError != 3 {
		t.Errorf("%+v", got)
	}
	for rate := -maxRate; rate <= maxRate; rate += 377.7 * ptp.PPM {
		if tick, freq := splitRate(rate); (joinRate(tick, freq)-rate).Abs() > timex.FreqUnit || math.Abs(float64(freq)) > 500<<16 {
			t.Errorf("%v became tick %d and freq %d", rate, tick, freq)
		}
	}
}

func TestSeizingStepsByNothingAndLeavesNoFlag(t *testing.T) {
	calls := adjustment{seize: true, step: time.Second, synchronised: true}.calls()
	first, last := calls[0], calls[len(calls)-1]
	if first.Modes&unix.ADJ_SETOFFSET == 0 || first.Time != (timex.Timespec{}) || first.Status&unix.STA_PLL == 0 {
		t.Errorf("the first call is %+v", first)
	}
	if last.Time.Seconds != 1 || last.Status != 0 || last.Modes&unix.ADJ_MICRO == 0 {
		t.Errorf("the last call is %+v", last)
	}
}
