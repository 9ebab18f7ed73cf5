package manpages

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
)

func convert(t *testing.T, source string) string {
	t.Helper()
	roff, err := configPage([]byte(source), time.Unix(0, 0).UTC())
	if err != nil {
		t.Fatal(err)
	}
	return string(roff)
}

func readSource(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../../" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// The tests of package config see to it that reference.toml has every key.
func TestConfigPageHasEveryKeyUnderItsTable(t *testing.T) {
	roff := convert(t, readSource(t, configSource))
	tableOrKey := regexp.MustCompile(`(?m)^#?(?:(\[[\[\]a-z_.]+\])|(\w+) = )`)
	heading := regexp.MustCompile(`(?m)^\.S[HS] `)
	section := roff
	for _, match := range tableOrKey.FindAllStringSubmatch(readSource(t, "configs/reference.toml"), -1) {
		table, key := match[1], match[2]
		if table != "" {
			_, rest, _ := strings.Cut(strings.ReplaceAll(roff, ".SS ", ".SH "), `.SH \fB`+table)
			section = heading.Split(rest, 2)[0]
		} else if !strings.Contains(section, ".TP\n"+`\fB`+key+`\fR`) {
			t.Errorf("%s has no entry under its table", key)
		}
	}
}

func TestMarkdownBecomesRoff(t *testing.T) {
	for source, want := range map[string]string{
		"## Values\n\nOne\ntwo.\n\nThree.":  ".SH VALUES\nOne two.\n.PP\nThree.\n",
		"### `[port.autosar]`":              `.SS \fB[port.autosar]\fR`,
		"```toml\n.a = '\\'\n```":           ".nf\n" + `\&.a = \(aq\e\(aq` + "\n.fi\n",
		"- *a*\n- **b**":                    ".IP \\(bu 3\n\\fIa\\fR\n.IP \\(bu 3\n\\fBb\\fR\n",
		"1. a\n2. b":                        ".IP 2. 3\nb\n",
		"-20 µs":                            `\-20 \[u00B5]s`,
		"[a](b.md#c), [d](#e), [f](../g.h)": "a <docs/b.md>, d, f <g.h>\n",
		"| Key | Default | Meaning |\n|---|---|---|\n| `a` ↻ | `1` | Why |\n": ".TP\n\\fBa\\fR (restart)\nDefault: \\fB1\\fR\n.br\nWhy\n",
	} {
		if got := convert(t, source); !strings.Contains(got, want) {
			t.Errorf("%q lacks %q:\n%s", source, want, got)
		}
	}
}

func TestUnknownMarkdownIsRefused(t *testing.T) {
	for _, source := range []string{"> quoted", "![plot](plot.svg)", "- a\n    - nested"} {
		if _, err := configPage([]byte(source), time.Time{}); err == nil {
			t.Errorf("%q was taken", source)
		}
	}
}
