package sysclock

import (
	"testing"
	"time"

	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

// sleep has the kernel add a sleep to the date, and leaves the node's time as it was.
func (w *world) sleep(length time.Duration) {
	w.slept = length
	w.system.tai = w.system.tai.Add(ptp.SpanOf(length))
}

func TestTheDateThatTheKernelRestoredIsKept(t *testing.T) {
	const slept = 10 * time.Minute
	for name, test := range map[string]struct {
		// moved is how far the node's time has moved on by the time that it has this state.
		moved       time.Duration
		state       status.State
		own, pulsed bool
		followed    bool
	}{
		"a receiver with no Sync":          {0, status.Freerun, true, false, false},
		"a receiver with Sync again":       {slept + 900*time.Millisecond, status.Locked, false, false, true},
		"a network that has another date":  {time.Hour, status.Locked, false, false, true},
		"a grandmaster that has moved on":  {slept, status.Grandmaster, true, false, true},
		"a grandmaster with the old time":  {0, status.Grandmaster, true, false, false},
		"pulses that show the RTC's error": {slept + time.Minute, status.Grandmaster, true, true, true},
	} {
		w := following(t)
		w.settings.StepPolicy = step.Hold
		w.sleep(slept)
		w.run(period)
		if w.synchronised {
			t.Errorf("%s: the kernel is still told that it is synchronised", name)
		}
		w.network.Time = w.network.Time.Add(ptp.SpanOf(test.moved))
		w.network.State, w.network.Own, w.network.Pulsed, w.network.Timescale.TimeTraceable = test.state, test.own, test.pulsed, true
		w.run(10 * time.Second)
		want := ptp.SpanOf(slept - test.moved)
		if test.followed {
			want = 0
		}
		if got := w.report().SystemClock; (w.offset()-want).Abs() > 1e4 || got.Active != test.followed || w.synchronised != test.followed {
			t.Errorf("%s: the system clock is %v from the node's time; %+v", name, w.offset(), got)
		}
		w.wantAlarms()
	}
}

func TestTheKernelIsToldBothBoundsWithTheReading(t *testing.T) {
	w := following(t)
	w.network.Bound, w.network.WorstCase, w.system.window = 5e3, 70e3, 4*time.Microsecond
	w.run(period)
	told := adjustment{synchronised: w.synchronised, bounds: w.bounds}.timex()
	if told.EstError != 8 || told.MaxError != 73 {
		t.Errorf("esterror is %d us and maxerror %d us", told.EstError, told.MaxError)
	}
	w.network.WorstCase = ptp.SpanOf(time.Minute)
	w.run(period)
	if w.synchronised {
		t.Error("the clock is vouched for with a worst case that maxerror cannot hold")
	}
}

func TestAlarmedAgreesWithTheReport(t *testing.T) {
	w := following(t)
	if w.keeper.Alarmed() {
		t.Error("a sound clock has an alarm")
	}
	w.system.frequency += ptp.PPM
	w.run(period)
	w.wantAlarms(alarmRival)
	if !w.keeper.Alarmed() {
		t.Error("a rival raises no alarm")
	}
}
