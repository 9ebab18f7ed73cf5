//go:build guest || long

package guest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// steady is the error within which a locked clock of a short chain stays, soon after a start or a fault.
const steady = 100 * time.Nanosecond

// statuses is shell that saves the status of several nodes under one name.
func statuses(name string, nodes ...int) string {
	var lines []string
	for _, node := range nodes {
		lines = append(lines, fmt.Sprintf("status %d %s%d", node, name, node))
	}
	return strings.Join(lines, "; ")
}

// inState returns a status that statuses saved, and fails the test if the node was in another state.
func inState(t *testing.T, r *lab.Result, name string, node int, want status.State) status.Snapshot {
	t.Helper()
	s := lab.JSON[status.Snapshot](t, r, fmt.Sprint(name, node))
	if s.State != want {
		t.Errorf("%s: node %d is %s (%s), want %s", name, node, s.State, s.Reason, want)
	}
	return s
}

// dropped adds up a port's drops whose reason holds a word.
func dropped(port status.Port, word string) (total uint64) {
	for reason, count := range port.Dropped {
		if strings.Contains(reason, word) {
			total += count
		}
	}
	return total
}

func hasAlarm(s status.Snapshot, name string) bool {
	return slices.ContainsFunc(s.Alarms, func(a status.Alarm) bool { return a.Name == name })
}

func number(t *testing.T, r *lab.Result, name string) int {
	t.Helper()
	n, err := strconv.Atoi(strings.TrimSpace(r.File(name)))
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

// follow checks that nodes keep node 0's time between two times.
func follow(t *testing.T, r *lab.Result, from, to float64, nodes ...int) {
	t.Helper()
	for _, node := range nodes {
		lab.Within(t, fmt.Sprintf("node %d's error from %g to %g s", node, from, to), r.Offset(node, 0).Between(from, to), steady)
	}
}

// neverMentions fails the test if a log holds any of the phrases.
func neverMentions(t *testing.T, log string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if strings.Contains(log, phrase) {
			t.Errorf("%q should not be in:\n%s", phrase, log)
		}
	}
}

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
	harness.Says(t, port.Reason, phrases...)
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
