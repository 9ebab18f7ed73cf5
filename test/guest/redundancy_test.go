//go:build long

package guest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/lab"
)

// example returns a file of configs/ with a node's interface names, after replacing pairs of old and new text.
func example(t *testing.T, name string, node int, edits ...string) lab.Node {
	text, err := os.ReadFile(filepath.Join("..", "..", "configs", name+".toml"))
	if err != nil {
		t.Fatal(err)
	}
	config := strings.NewReplacer(edits...).Replace(string(text))
	for port := range 10 {
		config = strings.ReplaceAll(config, fmt.Sprint("eth", port), fmt.Sprintf("n%dp%d", node, port))
	}
	return lab.Node{Config: config}
}

func within(t *testing.T, what string, series lab.Series, limit time.Duration) {
	t.Helper()
	t.Logf("%s: %.1f ns rms, at most %v", what, series.RMS(), series.Max())
	lab.Within(t, what, series, limit)
}

func wantVerdicts(t *testing.T, r *lab.Result, name string, state status.State, verdicts ...status.Verdict) *status.Redundancy {
	t.Helper()
	s := lab.JSON[status.Snapshot](t, r, name)
	if s.State != state || !slices.EqualFunc(s.Redundancy.Sources, verdicts, func(s status.Source, v status.Verdict) bool { return s.Verdict == v }) {
		t.Errorf("%s: %s with sources %+v, want %s with %v", name, s.State, s.Redundancy.Sources, state, verdicts)
	}
	return s.Redundancy
}

func TestHotStandby(t *testing.T) {
	const primary, secondary, client, ptp4l = 0, 1, 2, 3
	nodes := map[int]lab.Node{
		primary: example(t, "hot-standby-primary", primary), secondary: example(t, "hot-standby-secondary", secondary),
		client: example(t, "hot-standby-client", client), ptp4l: {Daemon: lab.Ptp4l},
	}
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{primary, client}, {primary, secondary}, {secondary, client}, {client, ptp4l}},
		Nodes: nodes, Duration: 90 * time.Second,
		Events: []lab.Event{lab.At(40, "status 2 before; crash 0"), lab.At(60, "status 2 after; start 0"), lab.At(89, "status 2 back")},
	})
	for node := client; node < len(nodes); node++ {
		within(t, fmt.Sprint("as the primary dies, node ", node), r.Offset(node, secondary).Between(30, 60), 30*time.Nanosecond)
		within(t, fmt.Sprint("once it is back, node ", node), r.Offset(node, primary).Between(75, 90), 30*time.Nanosecond)
	}
	// The dead primary's clock runs on, so it shows whether the time took a step.
	within(t, "the client's change in 10 ms", r.Offset(client, primary).Between(30, 60).Changes(), 5*time.Nanosecond)
	t.Logf("the primary's return moves the client by %v in 10 ms at most", r.Offset(client, primary).Between(60, 75).Changes().Max())
	before := wantVerdicts(t, r, "before", status.Locked, "agrees", "agrees")
	after := wantVerdicts(t, r, "after", status.Locked, "silent", "agrees")
	back := wantVerdicts(t, r, "back", status.Locked, "agrees", "agrees")
	if !before.Redundant || after.Redundant || !back.Redundant {
		t.Errorf("redundant: %v before, %v after, %v when the primary is back", before.Redundant, after.Redundant, back.Redundant)
	}
}

func TestVoteOutlivesABadGrandmaster(t *testing.T) {
	const grandmaster, masters, compression, bridge, client, ptp4l = 0, 4, 5, 6, 7, 8
	s := lab.Scenario{
		Duration: 151 * time.Second,
		Nodes: map[int]lab.Node{
			grandmaster: example(t, "voting-grandmaster", grandmaster), compression: example(t, "voting-compression-master", compression),
			client: example(t, "end-station", client), ptp4l: {Daemon: lab.Ptp4l},
		},
		Events: []lab.Event{
			lab.At(39, "status 1 calm; status 7 settled"),
			lab.At(40, "nic step 0 10000"),
			lab.At(45, "status 1 stepped"),
			lab.At(50, "nic step 0 -10000"),
			lab.At(89, "status 1 forgiven"),
			lab.At(90, "nic freq 0 5000"),
			lab.At(120, "status 1 runaway; crash 0"),
			lab.At(150, "status 1 silent; status 5 vote; status 7 client"),
		},
		Ignore: []int{grandmaster},
	}
	for master := 1; master <= masters; master++ {
		s.Nodes[master] = example(t, "voting-sync-master", master, "number = 1 #", fmt.Sprintf("number = %d #", master))
		s.Links = append(s.Links, lab.Link{grandmaster, master}, lab.Link{master, compression})
	}
	s.Links = append(s.Links, lab.Link{compression, bridge}, lab.Link{bridge, client}, lab.Link{bridge, ptp4l})
	r := lab.Test(t, s)

	for name, node := range map[string]int{"gptpd": client, "ptp4l": ptp4l} {
		within(t, name+" against the sound grandmaster", r.Offset(node, grandmaster).Between(30, 40), 50*time.Nanosecond)
		for master := 1; master <= masters; master++ {
			within(t, fmt.Sprintf("%s against master %d", name, master), r.Offset(node, master).Between(30, 151), 200*time.Nanosecond)
		}
		// Agreeing with the masters is not enough: they must not all have been dragged along.
		within(t, name+" against the time before the step", r.Series(func(s lab.Sample) time.Duration {
			return s.Clocks[r.Clock(node)] - s.Clocks[r.Clock(grandmaster)] + 10*time.Microsecond
		}).Between(40.5, 49.5), 200*time.Nanosecond)
		if left := r.Offset(node, grandmaster).Between(119, 120).Max(); left < 145*time.Microsecond {
			t.Errorf("%s is only %v from a grandmaster that has run 150 us away", name, left)
		}
	}
	wantVerdicts(t, r, "calm", status.Locked, "agrees", "agrees")
	wantVerdicts(t, r, "stepped", status.Locked, "agrees", "abnormal")
	wantVerdicts(t, r, "forgiven", status.Locked, "agrees", "agrees")
	wantVerdicts(t, r, "runaway", status.Locked, "agrees", "abnormal")
	wantVerdicts(t, r, "silent", status.Locked, "agrees", "abnormal")
	wantVerdicts(t, r, "vote", status.Locked, "agrees", "agrees", "agrees", "agrees")
	settled, end := lab.JSON[status.Snapshot](t, r, "settled"), lab.JSON[status.Snapshot](t, r, "client")
	if steps := end.Clocks[0].Steps - settled.Clocks[0].Steps; end.State != status.Locked || steps > 0 {
		t.Errorf("the client is %s, and the faults made it step %d times", end.State, steps)
	}
}
