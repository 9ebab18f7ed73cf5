package field

import (
	"slices"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/lab"
)

// systemLimit is how closely a following system clock must keep network time.
const systemLimit = 200 * time.Nanosecond

func systemClock(mode string) string { return "[system_clock]\nmode = \"" + mode + "\"\n" }

// taiError and utcError compare the system clock with node 0's hardware clock.
func taiError(r *lab.Result) lab.Series {
	return r.Series(func(s lab.Sample) time.Duration { return s.TAI - s.Clocks[0] })
}

func utcError(r *lab.Result, offset time.Duration) lab.Series {
	return r.Series(func(s lab.Sample) time.Duration { return s.Realtime + offset - s.Clocks[0] })
}

func snapshot(t *testing.T, r *lab.Result, name string) status.Snapshot {
	t.Helper()
	return lab.JSON[status.Snapshot](t, r, name)
}

// wantReason checks what a saved status says of its first port.
func wantReason(t *testing.T, r *lab.Result, name, code string, phrases ...string) {
	t.Helper()
	port := snapshot(t, r, name).Ports[0]
	if port.ReasonCode != code {
		t.Errorf("%s: the reason is %q (%s), want %q", name, port.ReasonCode, port.Reason, code)
	}
	lab.Says(t, port.Reason, phrases...)
}

// wantAlarm returns the text of the only alarm, or checks that there is none if name is empty.
func wantAlarm(t *testing.T, s status.Snapshot, name string) string {
	t.Helper()
	if name == "" && len(s.Alarms) == 0 {
		return ""
	}
	if !slices.EqualFunc(s.Alarms, []string{name}, func(a status.Alarm, name string) bool { return a.Name == name }) {
		t.Errorf("the alarms are %v, want %q", s.Alarms, name)
		return ""
	}
	return s.Alarms[0].Text
}
