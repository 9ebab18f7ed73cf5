package doctor

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The names are unexported, so they are read from the source that defines them.
func TestManualCoversEveryReasonAndAlarm(t *testing.T) {
	manual, err := os.ReadFile("../../docs/troubleshooting.md")
	if err != nil {
		t.Fatal(err)
	}
	for folder, pattern := range map[string]string{
		"node":     `(?:reasonCode = |raise\()"(\w+)"`,
		"daemon":   `Alarm\{Name: "(\w+)"`,
		"sysclock": `alarm\w+ += "(\w+)"`,
	} {
		files, _ := filepath.Glob(filepath.Join("..", folder, "*.go"))
		found := 0
		for _, file := range files {
			source, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(source), -1) {
				if found++; !strings.Contains(string(manual), "\n| `"+match[1]+"` |") {
					t.Errorf("docs/troubleshooting.md has no row for %q, from %s", match[1], file)
				}
			}
		}
		if found == 0 {
			t.Errorf("no name found in %s", folder)
		}
	}
}
