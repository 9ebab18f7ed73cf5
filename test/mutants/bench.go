package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// drivers are the packages outside the core whose tests drive it with no I/O.
var drivers = []string{"./internal/sim", "./internal/sim/scenario", "./test/offline/model"}

// A mutant that loops, or that grows without end, is killed by these limits. They
// are on processor time and on bytes, so that a busy machine kills nothing by being slow.
const (
	cpuFactor   = 10
	cpuSlack    = 2 * time.Second
	memoryLimit = "--data=4000000000"
)

// noMutant leaves every switch off.
const noMutant = -1

// test is one test function.
type test struct {
	dir, binary, name string
	short             bool
	// With no mutant, it takes that much processor time, and passes the places where those mutants make a difference.
	cost    time.Duration
	reaches []int
}

// prepareTests builds the tests, and runs each with no mutant. It returns them with the cheapest first.
func prepareTests(work, overlay string, short bool) ([]*test, error) {
	packages, err := output(exec.Command("go", slices.Concat([]string{"list", "-f", "{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}}{{end}}"}, corePatterns(), drivers)...))
	if err != nil {
		return nil, err
	}
	var tests []*test
	for i, path := range strings.Fields(packages) {
		binary := filepath.Join(work, fmt.Sprintf("%d.test", i))
		if _, err := output(exec.Command("go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", binary, path)); err != nil {
			return nil, err
		}
		t := test{dir: directory(path), binary: binary, short: short}
		names, err := output(t.command(noMutant, binary, "-test.list", "^(Test|Fuzz|Example)"))
		if err != nil {
			return nil, err
		}
		for _, t.name = range strings.Fields(names) {
			if err := t.measure(); err != nil {
				return nil, err
			}
			measured := t
			tests = append(tests, &measured)
		}
	}
	slices.SortStableFunc(tests, func(a, b *test) int { return cmp.Compare(a.cost, b.cost) })
	return tests, nil
}

// output runs a command, and puts what it says into the error if it fails.
func output(command *exec.Cmd) (string, error) {
	var said bytes.Buffer
	command.Stderr = &said
	text, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%v: %w\n%s", command, err, &said)
	}
	return string(text), nil
}

func (t *test) command(id int, program string, arguments ...string) *exec.Cmd {
	command := exec.Command(program, arguments...)
	command.Dir = t.dir
	// A property test that fails would otherwise shrink its case, and leave a file behind.
	command.Env = append(os.Environ(), "MUTANT="+strconv.Itoa(id), "RAPID_NOFAILFILE=true", "RAPID_SHRINKTIME=0s", "RAPID_SEED=1")
	return command
}

func (t *test) flags() []string {
	return []string{"-test.run=^" + t.name + "$", "-test.failfast", "-test.short=" + strconv.FormatBool(t.short)}
}

func (t *test) measure() error {
	command := t.command(noMutant, t.binary, t.flags()...)
	said, err := command.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s fails with no mutant: %w\n%s", t.name, err, said)
	}
	t.cost = command.ProcessState.UserTime() + command.ProcessState.SystemTime()
	t.reaches = nil
	for line := range strings.Lines(string(said)) {
		var id int
		if _, err := fmt.Sscanf(line, "mutant reached: %d", &id); err == nil {
			t.reaches = append(t.reaches, id)
		}
	}
	return nil
}

// findKiller returns a test that fails with a mutant switched on, or nil, and how many it tried.
func findKiller(tests []*test, id int) (killer *test, tried int, err error) {
	for _, t := range tests {
		if !slices.Contains(t.reaches, id) {
			continue
		}
		tried++
		cpuLimit := fmt.Sprintf("--cpu=%.0f", (cpuFactor*t.cost + cpuSlack).Seconds())
		err := t.command(id, "prlimit", slices.Concat([]string{cpuLimit, memoryLimit, t.binary}, t.flags())...).Run()
		if exit := (*exec.ExitError)(nil); errors.As(err, &exit) {
			return t, tried, nil
		}
		if err != nil {
			return nil, tried, err
		}
	}
	return nil, tried, nil
}
