package as6802

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"
)

func TestTableGivesTheVerdict(t *testing.T) {
	for want, s := range map[string]*Scenario{
		"synchronised throughout":             builtin(t, "as6802-23", 10*time.Millisecond),
		"unit1 lost synchronisation in cycle": builtin(t, "as6802-example4", 5*time.Second),
		"not synchronised":                    builtin(t, "as6802-startup", 100*time.Microsecond),
	} {
		s.Name = "\x1b[2J"
		r := run(t, s, 1)
		var b strings.Builder
		if err := r.WriteTable(&b); err != nil || !strings.Contains(b.String(), want) || strings.Contains(b.String(), "\x1b") {
			t.Errorf("error %v; want %q and no escape in\n%q", err, want, b.String())
		}
		if err := r.WriteTable(fullDisk{}); !errors.Is(err, errFull) {
			t.Errorf("error = %v on a full disk", err)
		}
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
