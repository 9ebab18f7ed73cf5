// Package harness runs tests in namespaces of their own, where they need no
// root and can reach no real interface or clock.
//
// A test written in Go calls [Isolated] and builds its network in the [World]
// that it is given. A test that is easier to write as shell calls [Script].
package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"gptpd/internal/linux/netns"
)

const (
	// Patience is how long a test waits for what takes a few seconds on an idle machine.
	Patience     = 60 * time.Second
	pollInterval = 20 * time.Millisecond
)

// World is the private namespace of one test.
type World struct {
	*testing.T
	Net *netns.Network
}

// Must ends the test on an error.
func (w *World) Must(err error) {
	w.Helper()
	must(w.T, err)
}

// Cable adds a veth pair with both ends up.
func (w *World) Cable(a, b string) {
	w.Helper()
	w.Must(w.Net.AddCable(netns.End{Name: a}, netns.End{Name: b}))
}

// WriteFile writes a temporary file, and returns its path.
func (w *World) WriteFile(name, text string) string {
	w.Helper()
	path := filepath.Join(w.TempDir(), name)
	w.Must(os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Eventually waits until something holds.
func (w *World) Eventually(what string, holds func() bool) {
	w.Helper()
	w.Retry(func() error {
		if holds() {
			return nil
		}
		return fmt.Errorf("timed out waiting until %s", what)
	})
}

// Retry waits until check returns nil, and otherwise ends the test with its last error.
func (w *World) Retry(check func() error) {
	w.Helper()
	deadline := time.Now().Add(Patience)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			w.Fatal(err)
		}
		time.Sleep(pollInterval)
	}
}
