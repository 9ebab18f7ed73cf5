package config

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"gptpd/internal/config/tomlfile"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("../..", path))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// knownKeys lists every key that holds a value. [port_defaults] repeats [[port]], so is left out.
func knownKeys(t *testing.T) []string {
	t.Helper()
	file, err := tomlfile.Parse("f", []byte("[[port]]\n[[port.at_speed]]\n[[domain]]\n[[pps_in]]\n[[pps_out]]"))
	if err != nil {
		t.Fatal(err)
	}
	read(file.Root())
	all := file.Known()
	return slices.DeleteFunc(slices.Clone(all), func(key string) bool {
		return strings.HasPrefix(key, "port_defaults") || slices.ContainsFunc(all, func(other string) bool { return strings.HasPrefix(other, key+".") })
	})
}

// keysIn lists the keys that a text names, under the tables that it names.
func keysIn(text string, table, key *regexp.Regexp) map[string][]string {
	keys, prefix := map[string][]string{}, ""
	for line := range strings.Lines(text) {
		if m := table.FindStringSubmatch(line); m != nil {
			prefix = m[1] + "."
		} else if m := key.FindStringSubmatch(line); m != nil {
			keys[prefix+m[1]] = m[2:]
		}
	}
	return keys
}

func expectEveryKey(t *testing.T, keys map[string][]string) {
	t.Helper()
	for _, key := range knownKeys(t) {
		if _, ok := keys[key]; !ok {
			t.Errorf("%s is missing", key)
		}
	}
	for key := range keys {
		if !slices.Contains(knownKeys(t), key) {
			t.Errorf("%s is not a key", key)
		}
	}
}

func TestExamplesLoad(t *testing.T) {
	paths, err := filepath.Glob("../../configs/*.toml")
	if err != nil || len(paths) == 0 {
		t.Fatal("no examples:", err)
	}
	manual := readFile(t, "docs/configuration.md")
	for _, path := range paths {
		if _, err := Load(path); err != nil {
			t.Error(err)
		}
		if !strings.Contains(manual, "(../configs/"+filepath.Base(path)+")") {
			t.Errorf("the manual does not list %s", path)
		}
	}
}

func TestReferenceFileHasEveryKeyAtItsDefault(t *testing.T) {
	text := readFile(t, "configs/reference.toml")
	expectEveryKey(t, keysIn(text, regexp.MustCompile(`^#?\[+([a-z_.]+)\]`), regexp.MustCompile(`^#?(\w+) = `)))
	if diff := cmp.Diff(parse(t, eth0), parse(t, text)); diff != "" {
		t.Error(diff)
	}
}

func TestManualHasEveryKeyAndItsDefault(t *testing.T) {
	manual := readFile(t, "docs/configuration.md")
	keys := keysIn(manual, regexp.MustCompile("^#+ `\\[+([a-z_.]+)\\]"), regexp.MustCompile("^\\| `(\\w+)`( ↻)? \\| (?:`([^`]+)` \\|)?"))
	expectEveryKey(t, keys)
	for key, row := range keys {
		if rule, _ := ruleFor(key); (row[0] != "") != (rule.effect != applied) {
			t.Errorf("%s: the manual is wrong about whether it needs a restart", key)
		}
		name, ofPort := strings.CutPrefix(key, "port.")
		if row[1] == "" || strings.HasPrefix(name, "operating_") {
			continue
		}
		text := name + " = " + row[1] + "\n" + eth0
		base := eth0
		if ofPort {
			text = eth0 + name + " = " + row[1]
		} else if table, own, _ := strings.Cut(key, "."); strings.HasPrefix(table, "pps_") {
			base += "[[" + table + "]]\ninterface = \"eth0\"\n"
			if own == "baud" || own == "sentence_delay" {
				base += "time_of_day = \"/dev/ttyS0\"\n"
			}
			text = base + own + " = " + row[1]
		}
		got, want := parse(t, text), parse(t, base)
		if key == "management.sockets" {
			want.Management.ReadOnlySockets = nil
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s does not default to %s: %s", key, row[1], diff)
		}
	}
	for _, block := range regexp.MustCompile("(?s)```toml\n(.*?)```").FindAllStringSubmatch(manual, -1) {
		parse(t, block[1])
	}
}
