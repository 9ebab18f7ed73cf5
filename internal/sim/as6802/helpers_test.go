package as6802

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func builtin(tb testing.TB, name string, duration time.Duration) *Scenario {
	tb.Helper()
	data, _ := BuiltinFile(name)
	s, err := Parse(name, data)
	if err != nil {
		tb.Fatal(err)
	}
	if duration > 0 {
		s.Duration = duration
	}
	return s
}

func parse(tb testing.TB, text string) *Scenario {
	tb.Helper()
	s, err := Parse("test.toml", []byte(text))
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func run(tb testing.TB, s *Scenario, seed uint64) *Result {
	tb.Helper()
	r, err := Run(tb.Context(), s, Options{Seed: seed})
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

// cluster is a 100 ms scenario of masters m1..., compression masters c1... and
// a client, with 100 ppm crystals and the given lines in [sync].
func cluster(masters, channels int, sync string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "protocol = 'as6802'\nduration = '100ms'\n[sync]\n%s\n", sync)
	add := func(name string, role Role) {
		fmt.Fprintf(&b, "[[node]]\nname = '%s'\nrole = '%s'\nmax_drift = '100ppm'\ndrift_change = '20ppm'\n", name, role)
	}
	for i := range masters {
		add(fmt.Sprint("m", i+1), SyncMaster)
	}
	for i := range channels {
		add(fmt.Sprint("c", i+1), CompressionMaster)
	}
	add("client", SyncClient)
	return b.String()
}

// inject is a fault from 20 ms on.
func inject(node, kind, more string) string {
	return fmt.Sprintf("[[fault]]\nnode = '%s'\nkind = '%s'\nat = '20ms'\n%s\n", node, kind, more)
}

func nodeResult(tb testing.TB, r *Result, name string) NodeResult {
	tb.Helper()
	for _, n := range r.Nodes {
		if n.Name == name {
			return n
		}
	}
	tb.Fatalf("no node %s", name)
	return NodeResult{}
}

func wantError(tb testing.TB, err error, part string) {
	tb.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		tb.Errorf("error = %v, want one with %q", err, part)
	}
}
