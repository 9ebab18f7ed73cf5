package as6802

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestCompress(t *testing.T) {
	for _, c := range []struct {
		inputs []ticks
		faulty int
		want   ticks
	}{
		{[]ticks{0}, 0, 0},
		{[]ticks{0, 10}, 0, 5},
		{[]ticks{0, 2, 70}, 1, 2},
		{[]ticks{0, 10, 20, 70}, 1, 15},
		{[]ticks{0, 10, 12, 30, 70}, 2, 20},
		{[]ticks{0, 10, 12, 14, 30, 70}, 1, 20},
		{[]ticks{0, 2, 10, 11, 14, 60, 70}, 2, 12},
	} {
		if got := compress(c.inputs, c.faulty); got != c.want {
			t.Errorf("compress(%v, %d) = %d, want %d", c.inputs, c.faulty, got, c.want)
		}
	}
}

func TestSeedDecidesTheResult(t *testing.T) {
	s := parse(t, cluster(4, 2, "")+"queueing = '1us'\n"+inject("m1", "off", "for = '10ms'"))
	a, b, c := run(t, s, 7), run(t, s, 7), run(t, s, 8)
	if !reflect.DeepEqual(a, b) || a.MeanNs == c.MeanNs {
		t.Errorf("means %v and %v with one seed, %v with another", a.MeanNs, b.MeanNs, c.MeanNs)
	}
}

// A client that gains 4 us a cycle has a sawtooth of known statistics.
func TestErrorStatistics(t *testing.T) {
	r := run(t, parse(t, `protocol = "as6802"
duration = "2s"
sync = {tick = "1ns"}
node = [{name = "m", role = "sync-master"}, {name = "c", role = "compression-master"},
        {name = "fast", role = "sync-client", drift = "4000ppm"}]`), 1)
	n := nodeResult(t, r, "fast")
	near := func(got, want float64) bool { return math.Abs(got-want) < want/40 }
	if !near(n.MeanNs, 2000) || !near(n.RMSNs, 4000/math.Sqrt(3)) || !near(n.MaxNs, 4000) || !near(n.MaxCorrectionNs, 4000) {
		t.Errorf("mean %v, rms %v, max %v, correction %v", n.MeanNs, n.RMSNs, n.MaxNs, n.MaxCorrectionNs)
	}
	if len(n.Series) < 990 || len(n.Series) > seriesPoints || !near(n.Series[500].ErrorNs, 4000) {
		t.Errorf("%d points, the middle one %v", len(n.Series), n.Series[len(n.Series)/2])
	}
}

func TestPermanenceHidesLatencyAndQueueing(t *testing.T) {
	text := cluster(3, 1, "max_transmission_delay = '150us'")
	plain := run(t, parse(t, text), 1)
	text = strings.Replace(text, "name = 'm1'", "name = 'm1'\nqueueing = '140us'", 1) + "link_delay = '20us'\nqueueing = '120us'"
	queued := run(t, parse(t, text), 1)
	if !queued.Synchronised || queued.MaxNs > plain.MaxNs+160 {
		t.Errorf("max %v ns with 140 us of queueing, %v without; loss %+v", queued.MaxNs, plain.MaxNs, queued.Loss)
	}
}

func TestOneFaultIsMasked(t *testing.T) {
	for name, fault := range map[string]string{
		"master off":          inject("m1", "off", ""),
		"master restarts":     inject("m1", "off", "for = '20ms'"),
		"master mute":         inject("m1", "mute", ""),
		"master steps":        inject("m1", "step", "by = '50us'"),
		"master steps far":    inject("m1", "step", "by = '3s'"),
		"master runs away":    inject("m1", "drift", "drift = '20000ppm'\nfor = '40ms'"),
		"master early":        inject("m1", "lie", "by = '-6us'"),
		"master far too late": inject("m1", "lie", "by = '200us'"),
		"master two-faced":    inject("m1", "two-faced", "by = '5us'"),
		"master babbles":      inject("m1", "babble", ""),
		"channel off":         inject("c1", "off", ""),
		"channel restarts":    inject("c2", "off", "for = '20ms'"),
		"channel steps":       inject("c1", "step", "by = '-100us'"),
		"client steps":        inject("client", "step", "by = '10us'"),
	} {
		s := parse(t, cluster(4, 2, "faulty_masters = 1")+fault)
		for seed := range uint64(5) {
			// 200 ppm part two clocks by 200 ns in a cycle; rounding adds up to four ticks.
			if r := run(t, s, seed); !r.Synchronised || r.PrecisionNs > 520 {
				t.Errorf("%s, seed %d: synchronised %v, loss %+v, precision %v ns", name, seed, r.Synchronised, r.Loss, r.PrecisionNs)
			}
		}
	}
}

func TestTwoLiarsAreOutvotedOnlyIfPlannedFor(t *testing.T) {
	liars := inject("m1", "lie", "by = '-5us'") + inject("m2", "lie", "by = '-4us'")
	correction := func(sync string) float64 {
		return nodeResult(t, run(t, parse(t, cluster(7, 1, sync)+liars), 1), "client").MaxCorrectionNs
	}
	if one, two := correction("faulty_masters = 1"), correction("faulty_masters = 2"); one < 1500 || two > 400 {
		t.Errorf("the client was moved %v ns with f = 1 and %v ns with f = 2", one, two)
	}
}

func states(r *Result, node string) []string {
	var list []string
	for _, e := range r.Events {
		if e.Node == node {
			list = append(list, e.State)
		}
	}
	return list
}

func TestColdStartStates(t *testing.T) {
	r := run(t, builtin(t, "as6802-startup", 0), 1)
	for node, want := range map[string]string{
		"unit1":   "integrate unsync flood wait-cycle-start tentative-sync sync stable",
		"switch1": "integrate unsync ca-enabled wait-in sync stable",
		"unit2":   "integrate sync stable",
	} {
		if got := strings.Join(states(r, node), " "); got != want {
			t.Errorf("%s went through %s, want %s", node, got, want)
		}
	}
}

func TestStaggeredPowerOn(t *testing.T) {
	text := cluster(3, 2, "")
	for node, at := range map[string]string{"c1": "3300us", "m2": "7700us", "c2": "15ms", "m3": "30ms"} {
		text = strings.Replace(text, "name = '"+node+"'", "name = '"+node+"'\npower_on = '"+at+"'", 1)
	}
	r := run(t, parse(t, text), 1)
	if !r.Synchronised {
		t.Fatalf("not synchronised: %+v", r.Events)
	}
	if got := states(r, "m3"); !slices.Equal(got, []string{"integrate", "sync", "stable"}) {
		t.Errorf("the late master went through %v, want it to join with no cold start", got)
	}
	// The first coldstart frame leaves at 2 ms, and one master of three is no majority.
	if at := *nodeResult(t, r, "client").StartupNs; at < 5.7e6 || at > 9e6 {
		t.Errorf("the client started after %v ns, want soon after the second master", at)
	}
}

func TestCliques(t *testing.T) {
	step := func(node string) string { return inject(node, "step", "by = '-300us'") }
	for name, c := range map[string]struct{ text, reason string }{
		"majority mute": {cluster(3, 1, "") + inject("m1", "mute", "for = '20ms'") + inject("m2", "mute", "for = '20ms'"), "synchronous"},
		"only channel":  {cluster(3, 1, "") + inject("c1", "off", "for = '20ms'"), "synchronous"},
		"even split":    {cluster(4, 1, "sync_threshold = 2\nasync_threshold = 2") + step("m1") + step("m2"), "asynchronous"},
		"outnumbered":   {cluster(4, 1, "sync_threshold = 2\nasync_threshold = 4") + step("m1") + step("m2"), "relative"},
	} {
		r := run(t, parse(t, c.text), 1)
		if r.Synchronised || r.Loss == nil || !strings.HasPrefix(r.Loss.Reason, c.reason+" clique") {
			t.Errorf("%s: loss %+v, want a %s clique", name, r.Loss, c.reason)
		}
		for _, n := range r.Nodes {
			if last := n.Series[len(n.Series)-1]; n.State != "stable" || last.AtNs < 98e6 || math.Abs(last.ErrorNs) > 520 {
				t.Errorf("%s: %s ends %s at %+v, want the network to restart", name, n.Name, n.State, last)
			}
		}
	}
}

func TestStableNodesRideOutShortSilence(t *testing.T) {
	for length, want := range map[string]bool{"2ms": true, "3ms": false} {
		r := run(t, parse(t, cluster(3, 1, "unstable_cycles = 2")+inject("c1", "mute", "for = '"+length+"'")), 1)
		if r.Synchronised != want {
			t.Errorf("silence for %s: synchronised = %v", length, r.Synchronised)
		}
	}
}

func TestNetworkThatNeverStarts(t *testing.T) {
	r := run(t, parse(t, strings.Replace(cluster(3, 1, ""), "name = 'c1'", "name = 'c1'\npower_on = '1s'", 1)), 1)
	if r.Synchronised || r.StartupNs != nil || r.Samples != 0 {
		t.Errorf("synchronised %v, start-up %v, %d samples", r.Synchronised, r.StartupNs, r.Samples)
	}
}

func TestProgressAndCancel(t *testing.T) {
	s := builtin(t, "as6802-example3", time.Second)
	var seen []float64
	_, err := Run(t.Context(), s, Options{Progress: func(done float64) { seen = append(seen, done) }})
	if err != nil || len(seen) < 3 || !slices.IsSorted(seen) || seen[len(seen)-1] != 1 {
		t.Errorf("progress %v, error %v", seen, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.Duration = time.Hour
	if _, err := Run(ctx, s, Options{Progress: func(float64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v after cancelling", err)
	}
}

func TestJSONFields(t *testing.T) {
	data, err := json.Marshal(run(t, builtin(t, "as6802-startup", 0), 1))
	if err != nil {
		t.Fatal(err)
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		t.Fatal(err)
	}
	for _, key := range []string{"mean_ns", "rms_ns", "max_ns", "precision_ns", "startup_ns", "synchronised", "nodes"} {
		if v := string(fields[key]); v == "" || v == "null" || v == "0" {
			t.Errorf("%s = %q", key, v)
		}
	}
}
