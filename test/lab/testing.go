package lab

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Test runs a scenario with the module's own gptpd. It skips the test where
// the lab cannot run. It fails the test if an event fails, a daemon dies or a
// figure is over the scenario's limit. A failed test keeps its logs, and says
// where; with $GPTPD_LAB_KEEP set, every test does.
func Test(t *testing.T, s Scenario) *Result {
	t.Helper()
	guest, err := NewGuest(t.Context(), s, Binaries{})
	if errors.Is(err, ErrUnavailable) {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	out, err := os.MkdirTemp("", "gptpd-lab-"+filepath.Base(t.Name())+"-") //nolint:usetesting // outlives a failed test
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() || os.Getenv("GPTPD_LAB_KEEP") != "" {
			t.Logf("the guest's logs are in %s", out)
		} else if err := os.RemoveAll(out); err != nil {
			t.Error(err)
		}
	})
	result, err := guest.Run(t.Context(), out)
	if err != nil {
		t.Fatal(err)
	}
	figures, err := result.Figures()
	if err != nil {
		t.Fatal(err)
	}
	if len(s.Limits) > 0 {
		t.Log(figures)
	}
	for _, miss := range figures.Over(s.Limits) {
		t.Error(miss)
	}
	return result
}

// JSON decodes a file of the guest's /out, such as one that the verb "status" made.
func JSON[T any](t *testing.T, r *Result, name string) T {
	t.Helper()
	var value T
	if err := json.NewDecoder(strings.NewReader(r.File(name))).Decode(&value); err != nil {
		t.Fatalf("%s: %v in:\n%s", name, err, r.File(name))
	}
	return value
}

// Within fails the test if the series leaves a limit.
func Within(t *testing.T, what string, series Series, limit time.Duration) {
	t.Helper()
	if worst := series.Max(); worst > limit {
		t.Errorf("%s reaches %v, want at most %v (inside it from %.2f s)", what, worst, limit, series.Settled(limit))
	}
}
