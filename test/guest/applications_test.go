//go:build guest || long

package guest

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gptpd/internal/serve/timefile"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// span is the least and the most that a time can be.
type span struct{ low, high int64 }

func (s span) meets(other span) bool { return s.low <= other.high && other.low <= s.high }

// applicationLine is one line of testdata/application.c.
type applicationLine struct {
	seconds         float64
	state           timefile.State
	discontinuities uint64
	time            int64
	// truth is the clock of the grandmaster that the reading names.
	now, stamp, truth span
}

func readApplication(t *testing.T, text string) (lines []applicationLine) {
	for line := range strings.Lines(text) {
		var l applicationLine
		var grandmaster int
		var backup span
		if _, err := fmt.Sscan(line, &l.seconds, &l.state, &l.discontinuities, &grandmaster, &l.time, &l.now.low, &l.now.high,
			&l.stamp.low, &l.stamp.high, &l.truth.low, &l.truth.high, &backup.low, &backup.high); err != nil {
			t.Fatalf("%v in %q", err, line)
		}
		if l.seconds /= 1000; grandmaster != 1 {
			l.truth = backup
		}
		lines = append(lines, l)
	}
	return lines
}

// A C program on node 1 reads the published time. Node 0 leads, and node 2 after it.
func TestTimeForApplications(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "application")
	if output, err := exec.Command(harness.Tool(t, "gcc"), "-O2", "-I../../include", "-o", program, "testdata/application.c").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	const stepped, failover, cut, mended, killed, restarted, end = 12, 18, 23, 29, 33, 39, 45
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(2), Duration: end * time.Second, Ignore: []int{0}, Reference: 2, Programs: []string{program},
		Nodes: map[int]lab.Node{1: {Priority1: 255}, 2: {Priority1: 110}},
		Events: []lab.Event{
			lab.At(0.2, "(on 1 application 1 0 2 > /out/application &)"),
			lab.At(stepped-1, "save text on 1 gptpd time; save json on 1 gptpd time --json; save status on 1 gptpd status"),
			lab.At(stepped, "nic step 0 -5000000"), lab.At(failover, "crash 0"),
			lab.At(cut, "nic port n1p1 carrier 0"), lab.At(mended, "nic port n1p1 carrier 1"),
			lab.At(killed, "crash 1"), lab.At(restarted, "start 1"),
		},
	})
	lines := readApplication(t, r.File("application"))
	for i := 1; i < len(lines); i++ {
		if lines[i].discontinuities == lines[i-1].discontinuities && lines[i].time < lines[i-1].time {
			t.Errorf("the time goes back at %.1f s", lines[i].seconds)
		}
	}
	for _, phase := range []struct {
		name     string
		from, to float64
		// last is the state at the end, and widest the most that the interval may be wide.
		last   timefile.State
		widest time.Duration
	}{
		{"locking", 2.5, 6, timefile.Locked, 20 * time.Microsecond},
		{"locked", 6, stepped - 1, timefile.Locked, time.Microsecond},
		// Nothing can know of a grandmaster's step before its Syncs have told of it.
		{"after a step", stepped + 1.5, failover - 1, timefile.Locked, 5 * time.Microsecond},
		{"failover", failover - 1, cut - 1, timefile.Locked, 5 * time.Microsecond},
		{"holdover", cut - 1, mended - 1, timefile.Holdover, 20 * time.Microsecond},
		{"return", mended - 1, killed - 1, timefile.Locked, 20 * time.Microsecond},
		{"killed", killed - 1, restarted - 1, timefile.Stale, 2 * time.Millisecond},
		{"restarted", restarted + 2, end - 1, timefile.Locked, 20 * time.Microsecond},
	} {
		var inside []applicationLine
		var widest, doubt time.Duration
		for _, l := range lines {
			if l.seconds < phase.from || l.seconds > phase.to {
				continue
			}
			inside = append(inside, l)
			if l.now.high == math.MaxInt64 || !l.now.meets(l.truth) || (l.stamp != span{} && !l.stamp.meets(l.truth)) {
				t.Errorf("%s: the true time is outside the interval: %+v", phase.name, l)
			}
			widest = max(widest, time.Duration(l.now.high-l.now.low))
			doubt = max(doubt, time.Duration(l.truth.high-l.truth.low))
		}
		if len(inside) < 20 {
			t.Fatalf("%s: only %d readings", phase.name, len(inside))
		}
		first, last := inside[0], inside[len(inside)-1]
		t.Logf("%s: the interval is at most %v wide, and the truth is known to %v", phase.name, widest, doubt)
		if last.state != phase.last || widest > phase.widest || last.discontinuities != first.discontinuities || last.stamp == (span{}) {
			t.Errorf("%s: from %+v to %+v", phase.name, first, last)
		}
	}
	if jumps := lines[len(lines)-1].discontinuities - lines[50].discontinuities; jumps != 1 {
		t.Errorf("the step and the restart were counted as %d discontinuities", jumps)
	}
	t.Log(r.File("text"), r.File("json"))
	harness.Says(t, r.File("text"), "2026-01-01", "TAI", "Error bound", "locked")
	harness.Says(t, r.File("json"), `"earliest_ns":1767`, `"state":"locked"`)
	harness.Says(t, r.File("status"), "/run/gptpd/time, error bound")
}
