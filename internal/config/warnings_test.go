package config

import (
	"path/filepath"
	"strings"
	"testing"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

func TestOnlyTheWeakVotingExampleIsWarnedOf(t *testing.T) {
	files, _ := filepath.Glob("../../configs/voting-*.toml")
	if len(files) == 0 {
		t.Fatal("there are no examples")
	}
	for _, file := range files {
		c, err := Load(file)
		if err != nil {
			t.Fatal(err)
		}
		got := strings.Join(c.Warnings(), "\n")
		if weak := filepath.Base(file) == "voting-sync-master.toml"; weak != (got != "") || weak != strings.Contains(got, "only one vote") {
			t.Errorf("%s: %q", file, got)
		}
	}
}

func TestAVoteOverTooFewIsWarnedOf(t *testing.T) {
	for faults, want := range map[int]string{0: "leaves nobody out", 1: "takes 4 domains"} {
		var c Config
		c.Node.Redundancy = settings.RedundancyConfig{Mode: settings.Vote, Domains: []ptp.Domain{1, 2, 3}, Faults: faults}
		if got := strings.Join(c.Warnings(), "\n"); !strings.Contains(got, want) {
			t.Errorf("faults = %d: %q", faults, got)
		}
	}
}
