package statusview

import (
	"strings"
	"testing"

	"gptpd/status"
)

func TestGoals(t *testing.T) {
	locked := status.Sync{State: status.Locked, ErrorBound: 500}
	leading := status.Sync{State: status.Grandmaster}
	for _, test := range []struct {
		goal     Goal
		snapshot status.Snapshot
		unmet    string
	}{
		{Goal{}, status.Snapshot{Sync: leading, ElectionPending: true}, ""},
		{Goal{}, status.Snapshot{Sync: status.Sync{State: status.Holdover}}, "holdover"},
		{Goal{Settled: true}, status.Snapshot{Sync: leading, ElectionPending: true}, "announced"},
		{Goal{Settled: true}, status.Snapshot{Sync: locked, ElectionPending: true}, "announced"},
		{Goal{Settled: true}, status.Snapshot{Sync: locked, SystemClock: &status.SystemClock{Waiting: true}}, "system clock"},
		{Goal{Settled: true}, status.Snapshot{Sync: locked, SystemClock: &status.SystemClock{Active: true}}, ""},
		{Goal{Locked: true}, status.Snapshot{Sync: leading}, "is grandmaster"},
		{Goal{Locked: true, Bound: 500}, status.Snapshot{Sync: locked}, ""},
		{Goal{Bound: 499}, status.Snapshot{Sync: locked}, "error bound"},
		{Goal{Traceable: true}, status.Snapshot{Sync: leading}, "not traceable"},
		{Goal{Traceable: true}, status.Snapshot{Sync: status.Sync{State: status.Holdover, Timescale: status.Timescale{TimeTraceable: true}}}, "holdover"},
		{Goal{Traceable: true}, status.Snapshot{Sync: status.Sync{State: status.Locked, Timescale: status.Timescale{TimeTraceable: true}}}, ""},
		{Goal{Bound: 1e9}, status.Snapshot{Sync: leading}, "no error bound"},
		{Goal{Bound: 1e3}, status.Snapshot{Sync: status.Sync{State: status.Grandmaster, ErrorBound: 80}}, ""},
	} {
		if got := test.goal.Unmet(&test.snapshot); !strings.Contains(got, test.unmet) || (got == "") != (test.unmet == "") {
			t.Errorf("%+v: got %q, want %q", test.goal, got, test.unmet)
		}
	}
}
