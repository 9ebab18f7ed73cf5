package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// core has the directories that are mutated, with all below them.
var core = []string{"internal/node", "servo", "bmca"}

// kind is Gremlins' name for a family of mutations.
type kind string

// These are the kinds that it makes by default. It has one more, which repeats what arithmetic does to a minus.
const (
	arithmetic kind = "ARITHMETIC_BASE"
	boundary   kind = "CONDITIONALS_BOUNDARY"
	negation   kind = "CONDITIONALS_NEGATION"
	increment  kind = "INCREMENT_DECREMENT"
)

// mutant is one changed operator.
type mutant struct {
	File         string `json:"-"`
	Kind         kind   `json:"type"`
	Line, Column int
}

func (m mutant) String() string { return fmt.Sprintf("%s:%d:%d:%s", m.File, m.Line, m.Column, m.Kind) }

// findMutants has Gremlins list the core's mutants of its default kinds, and sorts them.
func findMutants(work string) ([]mutant, error) {
	var all []mutant
	listing := filepath.Join(work, "listing.json")
	for _, dir := range core {
		gremlins := exec.Command("gremlins", "unleash", "--dry-run", "--invert-negatives=false", "--output", listing, "./"+dir)
		// Gremlins first runs the tests for their coverage, which is of no use here.
		gremlins.Env = append(os.Environ(), "GOFLAGS=-run=^$")
		if output, err := gremlins.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("gremlins: %w\n%s", err, output)
		}
		found, err := readListing(listing, dir)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	slices.SortFunc(all, func(a, b mutant) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column, cmp.Compare(a.Kind, b.Kind))
	})
	return all, nil
}

func readListing(path, dir string) ([]mutant, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var listing struct {
		Files []struct {
			Name      string `json:"file_name"`
			Mutations []mutant
		}
	}
	if err := json.Unmarshal(text, &listing); err != nil {
		return nil, fmt.Errorf("gremlins' listing: %w", err)
	}
	var found []mutant
	for _, file := range listing.Files {
		for _, m := range file.Mutations {
			m.File = filepath.Join(dir, file.Name)
			found = append(found, m)
		}
	}
	return found, nil
}
