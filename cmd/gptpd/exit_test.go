package main

import (
	"strings"
	"testing"
)

func TestTypingMistakesHaveTheirOwnExitCode(t *testing.T) {
	for _, line := range []string{
		"stauts", "status --jsn", "status --timeout 5s", "status eth0", "doctor --bogus", "doctor --listen -1s", "config check", "config import",
		"run", "run -i nowhere0 --config nowhere.toml", "demo --duration 0s",
	} {
		root := rootCommand()
		root.SetArgs(strings.Fields(line))
		if err := root.Execute(); err == nil || exitCodeOf(err) != exitUsage {
			t.Errorf("gptpd %s: got %v, want exit code %d", line, err, exitUsage)
		}
	}
}
