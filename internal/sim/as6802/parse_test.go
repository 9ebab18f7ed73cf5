package as6802

import (
	"os"
	"strings"
	"testing"
	"time"
)

func TestBuiltins(t *testing.T) {
	names := BuiltinNames()
	if len(names) != 8 {
		t.Errorf("built-ins: %v", names)
	}
	for _, name := range names {
		if s := builtin(t, name, 0); s.About == "" || s.Name != name {
			t.Errorf("%s is called %q and about %q", name, s.Name, s.About)
		}
	}
	if _, ok := BuiltinFile("../parse.go"); ok {
		t.Error("a source file passes for a scenario")
	}
}

func TestManualsScenarioRuns(t *testing.T) {
	page, err := os.ReadFile("../../../docs/gptpsim/as6802.md")
	if err != nil {
		t.Fatal(err)
	}
	_, text, _ := strings.Cut(string(page), "```toml")
	text, _, _ = strings.Cut(text, "```")
	if r := run(t, parse(t, text), 1); !r.Synchronised || r.Flows[0].Sent == 0 || r.Flows[0].Missed > 0 {
		t.Errorf("loss %+v, flows %+v", r.Loss, r.Flows)
	}
}

func TestDriftUnitsAgree(t *testing.T) {
	a, b := parse(t, cluster(1, 1, "")+"drift = '-4ps'"), parse(t, cluster(1, 1, "")+"drift = '-50ppm'")
	if a.nodes[2].drift != -50_000 || a.nodes[2] != b.nodes[2] {
		t.Errorf("%+v and %+v", a.nodes[2], b.nodes[2])
	}
}

func badScenarios() map[string]string {
	good := cluster(3, 1, "")
	flow := "[[flow]]\nfrom = 'm1'\nto = 'm2'\n"
	return map[string]string{
		"protocol":                       "",
		`test.toml:4: unknown key`:       cluster(3, 1, "precison = '1us'"),
		"whole number of 80ns ticks":     cluster(3, 1, "cycle = '1000100ns'"),
		"may take only half":             cluster(3, 1, "precision = '200us'"),
		"coldstart_timeout must be":      cluster(3, 1, "coldstart_timeout = '1us'"),
		"at least 5 sync masters":        cluster(3, 1, "faulty_masters = 2"),
		"can never be met":               cluster(3, 1, "sync_threshold = 4"),
		`"sync-master", and this has 33`: cluster(33, 1, ""),
		`"compression-master", and this`: cluster(3, 0, ""),
		"302 nodes are too many":         cluster(300, 1, ""),
		"too long for 99 links":          strings.Replace(cluster(32, 3, ""), "100ms", "24h", 1),
		"two nodes are called":           strings.Replace(good, "'m2'", "'m1'", 1),
		"a name has":                     strings.Replace(good, "'m2'", "'=1+1'", 1),
		"is not a drift":                 good + "drift = 5",
		"beyond max_drift":               good + "drift = '200ppm'",
		"more than max_transmission":     good + "link_speed = '10Mbps'",
		"offset must be from 46.4us":     good + flow + "offset = '10us'",
		"arrives within the cycle":       good + flow + "offset = '900us'\nsize = 1500",
		`did you mean "client"`:          good + inject("clinet", "off", ""),
		"needs by":                       good + inject("m1", "step", ""),
		"takes no drift":                 good + inject("m1", "off", "drift = '1ppm'"),
		"for must be above zero":         good + inject("m1", "off", "for = '0ms'"),
		"needs a sync master":            good + inject("c1", "babble", ""),
		"needs two compression masters":  good + inject("m1", "two-faced", "by = '1us'"),
		"at most a quarter of a cycle":   good + inject("m1", "lie", "by = '1ms'"),
		"already has a fault":            good + inject("m1", "off", "") + inject("m1", "mute", ""),
		"the run ends at 10ms":           strings.Replace(good, "100ms", "10ms", 1) + inject("m1", "off", ""),
	}
}

func TestBadScenariosSayWhy(t *testing.T) {
	for want, text := range badScenarios() {
		_, err := Parse("test.toml", []byte(text))
		wantError(t, err, want)
	}
}

func TestRunChecksAChangedDuration(t *testing.T) {
	for duration, want := range map[time.Duration]string{-1: "above zero", 24 * time.Hour: "too long"} {
		s := builtin(t, "as6802-23", 0)
		s.Duration = duration
		_, err := Run(t.Context(), s, Options{})
		wantError(t, err, want)
	}
}

// Whatever parses must also plan and run.
func FuzzParse(f *testing.F) {
	for _, name := range BuiltinNames() {
		data, _ := BuiltinFile(name)
		f.Add(data)
	}
	for _, text := range badScenarios() {
		f.Add([]byte(text))
	}
	f.Add([]byte(cluster(4, 2, "faulty_masters = 1") + inject("m1", "two-faced", "by = '9us'") +
		inject("c1", "step", "by = '2ms'") + inject("m2", "off", "for = '2ms'")))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Parse("fuzz.toml", data)
		if err != nil {
			return
		}
		if b := Plan(s); b.StartupNs <= 0 {
			t.Errorf("plan:\n%v", b)
		}
		s.Duration = min(s.Duration, s.span(40*min(s.cycle, s.coldstartTimeout)).duration())
		if r := run(t, s, 1); r.MeanNs > r.MaxNs+1 {
			t.Errorf("mean %v ns above max %v", r.MeanNs, r.MaxNs)
		}
	})
}
