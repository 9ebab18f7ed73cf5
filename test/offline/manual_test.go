package offline

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	project = os.DirFS("../..")

	codeBlock      = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	codeSpan       = regexp.MustCompile("`[^`\n]*`")
	markdownLink   = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading        = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnAnchor  = regexp.MustCompile(`[^\pL\pN _-]`)
	explainedInRow = regexp.MustCompile("(?m)^\\| `(\\w+)` \\| \\S")
)

func readProject(t *testing.T, name string) string {
	t.Helper()
	data, err := fs.ReadFile(project, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// projectFiles lists the files under a folder whose names end in suffix, less hidden folders.
func projectFiles(t *testing.T, folder, suffix string) []string {
	t.Helper()
	var names []string
	err := fs.WalkDir(project, folder, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != folder && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case strings.HasSuffix(name, suffix):
			names = append(names, name)
		}
		return nil
	})
	if err != nil || len(names) == 0 {
		t.Fatalf("no %s file under %s: %v", suffix, folder, err)
	}
	return names
}

func prose(t *testing.T, page string) string {
	t.Helper()
	return codeBlock.ReplaceAllString(readProject(t, page), "")
}

// anchor returns the name that GitHub gives a heading.
func anchor(title string) string {
	return strings.ReplaceAll(notInAnAnchor.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
}

func hasAnchor(t *testing.T, page, name string) bool {
	t.Helper()
	return slices.ContainsFunc(heading.FindAllStringSubmatch(prose(t, page), -1), func(m []string) bool { return anchor(m[1]) == name })
}

func TestNoLinkIsDead(t *testing.T) {
	for _, page := range projectFiles(t, ".", ".md") {
		for _, link := range markdownLink.FindAllStringSubmatch(codeSpan.ReplaceAllString(prose(t, page), ""), -1) {
			if strings.Contains(link[1], "://") {
				continue
			}
			file, name, _ := strings.Cut(link[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			if _, err := fs.Stat(project, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, link[1])
			} else if name != "" && !hasAnchor(t, target, name) {
				t.Errorf("%s links to %s, which has no such heading", page, link[1])
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	readme := readProject(t, "README.md")
	for _, page := range projectFiles(t, "docs", ".md") {
		if !strings.Contains(readme, "("+page+")") {
			t.Errorf("the README has no link to %s", page)
		}
	}
}

// The pages directly in docs/ are the operator's manual, which must stay short enough to read. Words are counted as wc -w does.
func TestManualIsWithinItsWords(t *testing.T) {
	const limit = 28_000
	words := 0
	for _, page := range projectFiles(t, "docs", ".md") {
		if path.Dir(page) == "docs" {
			words += len(strings.Fields(readProject(t, page)))
		}
	}
	if words > limit {
		t.Errorf("the pages directly in docs/ have %d words, and may have %d", words, limit)
	}
}

// explained lists the names that have a row of their own under a page's heading.
func explained(t *testing.T, page, title string) []string {
	t.Helper()
	_, section, found := strings.Cut(readProject(t, page), "\n## "+title+"\n")
	if !found {
		t.Fatalf("%s has no section %q", page, title)
	}
	section, _, _ = strings.Cut(section, "\n## ")
	var names []string
	for _, row := range explainedInRow.FindAllStringSubmatch(section, -1) {
		names = append(names, row[1])
	}
	return names
}

// defined lists what a pattern's group matches in a package's source. The names are unexported, so they are read there.
func defined(t *testing.T, folder, pattern string) []string {
	t.Helper()
	definition := regexp.MustCompile(pattern)
	var names []string
	for _, file := range projectFiles(t, folder, ".go") {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		for _, match := range definition.FindAllStringSubmatch(readProject(t, file), -1) {
			names = append(names, match[1])
		}
	}
	if len(names) == 0 {
		t.Errorf("nothing in %s matches %s", folder, pattern)
	}
	return names
}

func TestManualExplainsEveryReasonDropAndAlarm(t *testing.T) {
	const page = "docs/troubleshooting.md"
	for kind, names := range map[string]struct{ code, manual []string }{
		"reason": {
			defined(t, "internal/node", `(?:Code|Trouble) = "(\w+)"`),
			slices.Concat(explained(t, page, "A link does not come up"), explained(t, "docs/sensors.md", "When a sensor does not follow"),
				explained(t, "docs/appliance.md", "When no time comes")),
		},
		"drop": {
			slices.Concat(defined(t, "internal/node/drop", `\w+: +"(\w+)"`), defined(t, "internal/daemon", `Dropped\["(\w+)"\]`)),
			explained(t, page, "Frames are dropped"),
		},
		"alarm": {
			slices.Concat(defined(t, "internal/node", `(?:raise\(|Alarm\{Name: )"(\w+)"`), defined(t, "internal/daemon", `Alarm\{Name: "(\w+)"`),
				defined(t, "internal/daemon/sysclock", `alarm\w+ += "(\w+)"`)),
			explained(t, page, "An alarm is raised"),
		},
	} {
		for _, name := range names.code {
			if !slices.Contains(names.manual, name) {
				t.Errorf("the manual does not explain the %s %s", kind, name)
			}
		}
		for _, name := range names.manual {
			if !slices.Contains(names.code, name) {
				t.Errorf("the manual explains the %s %s, which the code does not have", kind, name)
			}
		}
	}
}

func TestManualNamesEveryLogEvent(t *testing.T) {
	manual := readProject(t, "docs/running.md")
	neverLogged := []string{"check_stamping", "check_links"}
	for _, name := range slices.Concat(defined(t, "internal/node/notice", `Kind = "(\w+)"`), defined(t, "internal/daemon", `"event", "(\w+)"`)) {
		if !slices.Contains(neverLogged, name) && !strings.Contains(manual, "`"+name+"`") && !strings.Contains(manual, "event="+name) {
			t.Errorf("docs/running.md does not name the event %s", name)
		}
	}
}
