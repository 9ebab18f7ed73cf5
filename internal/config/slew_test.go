package config

import (
	"os"
	"strings"
	"testing"
)

func TestAGrandmasterThatSlewsTooHardForSyncMastersIsWarnedOf(t *testing.T) {
	example, err := os.ReadFile("../../configs/voting-grandmaster.toml")
	if err != nil {
		t.Fatal(err)
	}
	const source = "[system_clock]\nmode = \"source\"\n"
	gentle := string(example)
	usual := strings.Replace(gentle, `max_slew = "20ppm"`, "", 1)
	for text, want := range map[string]bool{usual + source: true, gentle + source: false, usual: false} {
		got := strings.Join(parse(t, text).Warnings(), "\n")
		if strings.Contains(got, "clock.max_slew") != want {
			t.Errorf("%q for\n%s", got, text)
		}
	}
}
