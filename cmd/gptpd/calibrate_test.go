package main

import (
	"io"
	"path/filepath"
	"strings"
	"testing"
)

func TestCalibrateNamesWhatIsWrongAndPrintsNoLines(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "none")
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"eth0", exitUsage, "give --pin"},
		{"eth0 --pin -1", exitUsage, "--pin"},
		{"eth0 --lag 230", exitUsage, "missing unit"},
		{"eth0 --lag 230ns --wire-delay 5ns", exitUsage, "for an oscilloscope"},
		{"eth0 --pin 0 --edge both", exitUsage, "rising or falling"},
		{"eth0 --pin 0 --duration 1s", exitUsage, "from 20s"},
		{"eth0 --pin 0 --tick 8ms", exitUsage, "--tick"},
		{"eth0 --lag 1ns --uncertainty -1ns", exitUsage, "--uncertainty"},
		{"eth0 --lag -230ns", 1, "no daemon answers"},
	} {
		var lines strings.Builder
		root := rootCommand()
		root.SetOut(&lines)
		root.SetErr(io.Discard)
		root.SetArgs(append([]string{"calibrate", "--socket", socket}, strings.Fields(c.args)...))
		if err := root.Execute(); err == nil || exitCodeOf(err) != c.code || !strings.Contains(err.Error(), c.want) || lines.Len() > 0 {
			t.Errorf("%s: got %v and %q, want %q", c.args, err, lines.String(), c.want)
		}
	}
}
