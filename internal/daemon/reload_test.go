package daemon

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gptpd/internal/config"
	"gptpd/internal/linux/nic"
	"gptpd/ptp"
)

// loadText returns a loader for a daemon on one pipe, with no socket or file. text goes on from its [[port]].
func loadText(t *testing.T, text string) func() (*config.Config, error) {
	const base = "control.socket='off'\nmetrics.listen='off'\nmanagement.sockets='off'\nstate.directory='off'\n[[port]]\ninterface='pipe'\n"
	path := filepath.Join(t.TempDir(), "gptpd.toml")
	if err := os.WriteFile(path, []byte(base+text), 0o600); err != nil {
		t.Fatal(err)
	}
	return func() (*config.Config, error) { return config.Load(path) }
}

func startOnPipe(t *testing.T, load func() (*config.Config, error)) *Daemon {
	a, b, err := nic.NewPipe(ptp.MAC{2, 0, 0, 0, 0, 1}, ptp.MAC{2, 0, 0, 0, 0, 2})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = a.Close(), b.Close() })
	settings, err := load()
	if err != nil {
		t.Fatal(err)
	}
	d, err := Start(settings, Options{Log: io.Discard, Pipes: []*nic.Pipe{a}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	return d
}

func TestAReloadedDaemonShowsTheSettingsOfAFreshOne(t *testing.T) {
	keys := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(keys, []byte("[security_association]\nspp 1\n1 SHA256 HEX:"+strings.Repeat("ab", 32)+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	reloaded := startOnPipe(t, loadText(t, ""))
	for _, text := range []string{"spp=1\nkey_id=1\n[authentication]\nkey_file='" + keys + "'", "[log]\nlevel='debug'\nsummary_interval='off'", ""} {
		reloaded.Reload(t.Context(), loadText(t, text))
		got, _ := reloaded.showSettings(t.Context())
		want, _ := startOnPipe(t, loadText(t, text)).showSettings(t.Context())
		if _, err := config.Parse("shown", []byte(got)); err != nil || got != want {
			t.Errorf("after a reload with %q: %v\n%s", text, err, got)
		}
	}
}
