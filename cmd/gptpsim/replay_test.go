package main

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func useReplayTool(t *testing.T, command *cobra.Command, args ...string) (string, error) {
	t.Helper()
	var out bytes.Buffer
	command.SetArgs(args)
	command.SetOut(&out)
	command.SetErr(io.Discard)
	err := command.ExecuteContext(t.Context())
	return out.String(), err
}

func TestRecordThenReplay(t *testing.T) {
	path := filepath.Join(t.TempDir(), "clocks.rec")
	if _, err := useReplayTool(t, recordCommand(), "as6802-23", "--duration=2s", "--seed=5", "-o", path); err != nil {
		t.Fatal(err)
	}
	out, err := useReplayTool(t, replayCommand(), path, "--compare", "--json")
	if err != nil {
		t.Fatal(err)
	}
	var got replayResult
	if err := json.Unmarshal([]byte(out), &got); err != nil {
		t.Fatal(err)
	}
	if c := got.Comparison; c.Distance >= 0.01 || c.Full.Seed != 5 || c.Full.DurationNs != 2e9 || c.Full.Frames == 0 || got.Frames != 0 || len(got.Flows) != 22 {
		t.Errorf("replay printed\n%s", out)
	}
	if out, err := useReplayTool(t, replayCommand(), path, "--compare"); err != nil || !strings.Contains(out, "speed-up") {
		t.Errorf("error %v, output\n%s", err, out)
	}

	before, _ := os.ReadFile(path)
	for want, c := range map[string]struct {
		command *cobra.Command
		args    []string
	}{
		"--output":             {recordCommand(), []string{"as6802-23"}},
		"lost synchronisation": {recordCommand(), []string{"as6802-example4", "--duration=5s", "-o", path}},
		"would overwrite":      {replayCommand(), []string{path, "--csv", path}},
		"other nodes":          {replayCommand(), []string{path, "--traffic=as6802-example1"}},
		"--piece":              {replayCommand(), []string{path, "--piece=0"}},
		"must be from":         {replayCommand(), []string{path, "--duration=0"}},
		"not an AS6802":        {replayCommand(), []string{"replay.go"}},
	} {
		if _, err := useReplayTool(t, c.command, c.args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: error = %v, want one with %q", c.args, err, want)
		}
	}
	if after, _ := os.ReadFile(path); len(before) == 0 || !bytes.Equal(before, after) {
		t.Error("a refused command changed the recording")
	}
}
