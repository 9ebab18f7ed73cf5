package main

import (
	"io"
	"strings"
	"testing"
)

func TestWrongFlagsSayWhatToDo(t *testing.T) {
	for line, want := range map[string]string{
		"run -i none0 -f gPTP.cfg -m":                    "gptpd config import",
		"-f gPTP.cfg -i none0":                           "gptpd config import",
		"-i none0":                                       "gptpd run -i eth0",
		"run -i none0 -m":                                "status --watch",
		"run -i none0 -S":                                "timestamping under [[port]]",
		"run -i none0 -2":                                "straight over Ethernet",
		"run -i none0 -O 0":                              "utc_offset under [system_clock]",
		"run -i none0 --step_threshold=1":                "step_threshold under [clock]",
		"run -i none0 --masterOnly 1":                    `role = "transmitter"`,
		"run -i none0 --nonsense":                        "unknown flag",
		"status -f":                                      "unknown shorthand flag",
		"run -i none0 -s --priority 3":                   "leave out one",
		"run -i none0 --priority1 256":                   "out of range",
		"run -i none0 --system-clock yes":                "follow, source or chrony",
		"run -i none0 -s --system-clock source":          "did you mean follow",
		"config show none.toml --socket /nonexistent/it": "give one of",
	} {
		root := rootCommand()
		root.SetArgs(strings.Fields(line))
		root.SetOut(io.Discard)
		if err := root.Execute(); err == nil || !strings.Contains(err.Error(), want) || exitCodeOf(err) != exitUsage {
			t.Errorf("gptpd %s: got %v, want %s", line, err, want)
		}
	}
}
