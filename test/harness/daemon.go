package harness

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"gptpd/internal/serve/control"
	"gptpd/status"
)

// Daemon is a gptpd with all of its files in one temporary directory.
type Daemon struct {
	*Process
	World     *World
	directory string
	// Metrics is the address to listen on, if any.
	Metrics string
	// Management is the path of a socket for pmc, if any.
	Management string
}

// Leader is the start of a config that wins the election.
const Leader = "[clock]\npriority1 = 100\n"

// Port returns a [[port]] table.
func Port(name string, keys ...string) string {
	return fmt.Sprintf("[[port]]\ninterface = %q\n%s\n", name, strings.Join(keys, "\n"))
}

// Gptpd starts a daemon, and waits until it answers.
func (w *World) Gptpd(config string) *Daemon {
	w.Helper()
	d := w.NewDaemon()
	d.Configure(config)
	d.Start(d.RunCommand())
	return d
}

// NewDaemon makes the directory of a daemon that has no config and is not running.
func (w *World) NewDaemon() *Daemon {
	// A test's own directory can be too long a path for a socket.
	directory, err := os.MkdirTemp("", "gptpd")
	w.Must(err)
	w.Cleanup(func() { _ = os.RemoveAll(directory) })
	return &Daemon{World: w, directory: directory}
}

// Path returns the path of a file in the daemon's directory.
func (d *Daemon) Path(name string) string { return filepath.Join(d.directory, name) }

// Configure writes the config, and adds the tables that keep the daemon in its directory.
func (d *Daemon) Configure(config string) {
	sockets := `"off"`
	if d.Management != "" {
		sockets = fmt.Sprintf("[%q]", d.Management)
	}
	config += fmt.Sprintf("\n[control]\nsocket = %q\n[state]\ndirectory = %q\n[metrics]\nlisten = %q\n[management]\nsockets = %s\n",
		d.Path("status"), d.Path("state"), cmp.Or(d.Metrics, "off"), sockets)
	d.World.Must(os.WriteFile(d.Path("config"), []byte(config), 0o600))
}

// RunCommand returns the command that runs the daemon.
func (d *Daemon) RunCommand() *exec.Cmd {
	command := exec.Command(Gptpd(d.World.T), "run", "--config", d.Path("config"))
	command.Env = []string{} // so that it finds no service manager
	return command
}

// Start starts a command from RunCommand, and waits until the daemon answers.
func (d *Daemon) Start(command *exec.Cmd) {
	d.World.Helper()
	d.Process = d.World.Spawn(command)
	d.Await("it answers", func(*status.Snapshot) bool { return true })
}

// Status returns a fresh snapshot.
func (d *Daemon) Status() *status.Snapshot {
	d.World.Helper()
	return d.Await("it answers", func(*status.Snapshot) bool { return true })
}

// Await returns the first snapshot of which something holds.
func (d *Daemon) Await(what string, holds func(*status.Snapshot) bool) (last *status.Snapshot) {
	d.World.Helper()
	met := false
	defer func() {
		if !met && last != nil {
			d.World.Logf("last seen: %+v\n%+v", last.Sync, last.Ports)
		}
	}()
	d.World.Eventually(what, func() bool {
		select {
		case <-d.Exited:
			d.World.Fatalf("the daemon exited before %s", what)
		default:
		}
		if s, err := control.Status(d.World.Context(), d.Path("status")); err == nil {
			last, met = s, holds(s)
		}
		return met
	})
	return last
}

// AwaitLock waits for a lock that fresh Syncs have borne out.
func (d *Daemon) AwaitLock() *status.Snapshot {
	d.World.Helper()
	before := d.Status().Domains[0].Samples
	return d.Await("it is locked", func(s *status.Snapshot) bool { return s.State == status.Locked && s.Domains[0].Samples > before })
}

// Pair starts a grandmaster on a0 and a receiver on b0, and waits for lock.
func (w *World) Pair(keys ...string) (grandmaster, receiver *Daemon) {
	w.Helper()
	w.Cable("a0", "b0")
	grandmaster, receiver = w.Gptpd(Leader+Port("a0", keys...)), w.Gptpd(Port("b0", keys...))
	receiver.AwaitLock()
	return grandmaster, receiver
}

// Stop ends a daemon, which saves its state.
func (d *Daemon) Stop() {
	d.World.Helper()
	d.Signal(syscall.SIGTERM)
	if code := d.Wait(); code != 0 {
		d.World.Fatalf("it exited with %d", code)
	}
}
