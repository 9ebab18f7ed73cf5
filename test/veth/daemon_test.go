package veth

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"gptpd/internal/control"
	"gptpd/status"
	"gptpd/test/private"
)

// daemon is a gptpd with all of its files in one temporary directory.
type daemon struct {
	*process
	w         *world
	directory string
	// metrics is the address to listen on, if any.
	metrics string
}

const leader = "[clock]\npriority1 = 100\n"

// port returns a [[port]] table.
func port(name string, keys ...string) string {
	return fmt.Sprintf("[[port]]\ninterface = %q\n%s\n", name, strings.Join(keys, "\n"))
}

// gptpd starts a daemon, and waits until it answers.
func (w *world) gptpd(config string) *daemon {
	w.Helper()
	d := w.newDaemon()
	d.configure(config)
	d.start(d.runCommand())
	return d
}

func (w *world) newDaemon() *daemon {
	// A test's own directory can be too long a path for a socket.
	directory, err := os.MkdirTemp("", "gptpd")
	w.must(err)
	w.Cleanup(func() { _ = os.RemoveAll(directory) })
	return &daemon{w: w, directory: directory}
}

func (d *daemon) path(name string) string { return filepath.Join(d.directory, name) }

func (d *daemon) configure(config string) {
	config += fmt.Sprintf("\n[control]\nsocket = %q\n[state]\ndirectory = %q\n[metrics]\nlisten = %q\n[management]\nsockets = \"off\"\n",
		d.path("status"), d.path("state"), cmp.Or(d.metrics, "off"))
	d.w.must(os.WriteFile(d.path("config"), []byte(config), 0o600))
}

func (d *daemon) runCommand() *exec.Cmd {
	command := exec.Command(private.Gptpd(d.w.T), "run", "--config", d.path("config"))
	command.Env = []string{} // so that it finds no service manager
	return command
}

func (d *daemon) start(command *exec.Cmd) {
	d.w.Helper()
	d.process = d.w.spawn(command)
	d.await("it answers", func(*status.Snapshot) bool { return true })
}

func (d *daemon) status() *status.Snapshot {
	d.w.Helper()
	return d.await("it answers", func(*status.Snapshot) bool { return true })
}

// await returns the first snapshot of which something holds.
func (d *daemon) await(what string, holds func(*status.Snapshot) bool) (last *status.Snapshot) {
	d.w.Helper()
	met := false
	defer func() {
		if !met && last != nil {
			d.w.Logf("last seen: %+v\n%+v", last.Sync, last.Ports)
		}
	}()
	d.w.eventually(what, func() bool {
		select {
		case <-d.Exited:
			d.w.Fatalf("the daemon exited before %s", what)
		default:
		}
		if s, err := control.Status(d.w.Context(), d.path("status")); err == nil {
			last, met = s, holds(s)
		}
		return met
	})
	return last
}

// awaitLock waits for a lock that fresh Syncs have borne out.
func (d *daemon) awaitLock() *status.Snapshot {
	d.w.Helper()
	before := d.status().Domains[0].Samples
	return d.await("it is locked", func(s *status.Snapshot) bool { return s.State == status.Locked && s.Domains[0].Samples > before })
}

// pair starts a grandmaster on a0 and a receiver on b0, and waits for lock.
func (w *world) pair(keys ...string) (grandmaster, receiver *daemon) {
	w.Helper()
	w.cable("a0", "b0")
	grandmaster, receiver = w.gptpd(leader+port("a0", keys...)), w.gptpd(port("b0", keys...))
	receiver.awaitLock()
	return grandmaster, receiver
}
