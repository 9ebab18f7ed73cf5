package main

import (
	"path/filepath"
	"strings"
	"testing"

	"gptpd/internal/serve/control"
	"gptpd/internal/serve/statustest"
	"gptpd/status"
)

func TestStatusExitCodes(t *testing.T) {
	for state, want := range map[status.State]int{status.Locked: 0, status.Grandmaster: 0, status.Holdover: 1, "": 2} {
		socket := filepath.Join(t.TempDir(), "s")
		if state != "" {
			server, err := control.Listen(socket, statustest.Source(&status.Snapshot{Sync: status.Sync{State: state}}), nil)
			if err != nil {
				t.Fatal(err)
			}
			defer server.Close()
		}
		var out strings.Builder
		command := statusCommand()
		command.SetOut(&out)
		command.SetErr(&out)
		command.SetArgs([]string{"--json", "--socket", socket})
		code := 0
		if err := command.Execute(); err != nil {
			code = exitCodeOf(err)
		}
		if code != want || (state != "" && !strings.Contains(out.String(), `"state": "`+string(state))) {
			t.Errorf("%q: exit code %d, want %d\n%s", state, code, want, &out)
		}
	}
}
