// Package doctor checks a machine, a live link or a capture for what keeps gPTP
// from working, and says what to change. It changes nothing and sends nothing.
package doctor

import (
	"fmt"
	"io"
	"strings"

	"gptpd/internal/config/tomlfile"
)

// Level says how much a finding matters.
type Level uint8

// The levels.
const (
	Fine    Level = iota
	Note          // worth knowing
	Warning       // may cost accuracy, or stop gPTP in some set-ups
	Problem       // stops gPTP
)

func (l Level) String() string { return [...]string{"ok", "note", "warning", "problem"}[l] }

// MarshalText gives the level by name.
func (l Level) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// Finding is one thing that was seen.
type Finding struct {
	Level Level  `json:"level"`
	Text  string `json:"text"`
	// Fix says what to change, if anything.
	Fix string `json:"fix,omitempty"`
	// causes is what a daemon on the port would see of it.
	causes symptom
}

// Section holds the findings about one subject.
type Section struct {
	Title    string    `json:"title"`
	Findings []Finding `json:"findings"`
}

func (s *Section) add(level Level, fix, format string, arguments ...any) {
	s.blame(none, level, fix, format, arguments...)
}

// blame adds a finding that would explain a symptom.
func (s *Section) blame(effect symptom, level Level, fix, format string, arguments ...any) {
	s.Findings = append(s.Findings, Finding{level, fmt.Sprintf(format, arguments...), fix, effect})
}

// Report is the outcome of a check.
type Report []Section

// Count returns the number of findings at one level.
func (r Report) Count(level Level) int {
	count := 0
	for _, section := range r {
		for _, finding := range section.Findings {
			if finding.Level == level {
				count++
			}
		}
	}
	return count
}

// Print writes the report for a person, one finding to a line.
func (r Report) Print(w io.Writer) error {
	var b strings.Builder
	for _, section := range r {
		fmt.Fprintln(&b, tomlfile.Printable(section.Title))
		for _, finding := range section.Findings {
			fmt.Fprintf(&b, "  %-8v %s\n", finding.Level, tomlfile.Printable(finding.Text))
			if finding.Fix != "" {
				fmt.Fprintf(&b, "  %-8s -> %s\n", "", tomlfile.Printable(finding.Fix))
			}
		}
		b.WriteByte('\n')
	}
	fmt.Fprintf(&b, "%s, %s\n", counted(r.Count(Problem), "problem"), counted(r.Count(Warning), "warning"))
	_, err := io.WriteString(w, b.String())
	return err
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
