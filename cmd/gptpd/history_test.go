package main

import (
	"os"
	"strings"
	"testing"
)

// askHistory runs the command, and returns all that it says and its exit code.
func askHistory(args ...string) (said string, code int) {
	var out strings.Builder
	root := rootCommand()
	root.SetOut(&out)
	root.SetErr(&out)
	root.SetArgs(append([]string{"history", "--utc"}, args...))
	if err := root.Execute(); err != nil {
		return out.String() + err.Error(), exitCodeOf(err)
	}
	return out.String(), 0
}

func TestHistoryAnswersFromACopiedFile(t *testing.T) {
	data, err := os.ReadFile("../../internal/serve/history/testdata/version1.bin")
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	for name, content := range map[string][]byte{"copy": data, "cut": data[:len(data)/2+500], "history-a.bin": data, "history-b.bin": nil} {
		if err := os.WriteFile(name, content, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"copy --at 2026-12-24T14:03:07Z --json", 0, `"state": "locked"`},
		{"copy --at 2026-12-24T14:03:44 --clock ptp", 0, "-33.000s"},
		{"copy --at @25 --boot -1", 0, "port eth0"},
		{"copy --at 2026-12-24T14:03:40Z", 1, "is in a gap"},
		{"copy --since 2026-12-24T14:03:00 --until 14:03:10 --html page.html", 0, "10s, with 0 gaps"},
		{"copy --since 2030-01-01 --csv", 1, "date,state"},
		{"copy --boot -2", 1, "its first is -1"},
		{"cut", 0, "are damaged"},
		{"cut", 0, "is cut off"},
		{"missing", 2, "no such file"},
		{".", 2, "history-a.bin, history-b.bin"},
		{"copy --html copy", 2, "is a history"},
		{"copy --html history-a.bin", 2, "is a history"},
		{"copy --at soon", exitUsage, "not a time"},
		{"copy --at now --csv", exitUsage, "for a span"},
		{"copy --since now --until yesterday", exitUsage, "later than"},
		{"copy --clock tai", exitUsage, "ptp"},
	} {
		if said, code := askHistory(strings.Fields(c.args)...); code != c.code || !strings.Contains(said, c.want) {
			t.Errorf("%s exits %d, and says %s", c.args, code, said)
		}
	}
	if page, err := os.ReadFile("page.html"); err != nil || !strings.Contains(string(page), "<svg") {
		t.Errorf("the page has no plot: %v", err)
	}
}
