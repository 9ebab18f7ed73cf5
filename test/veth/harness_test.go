package veth

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/netns"
	"gptpd/test/private"
)

// patience is for what takes a second or two on an idle machine.
const patience = 40 * time.Second

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them than cores can run at once.
	_ = flag.Set("test.parallel", "4")
	flag.Parse()
	os.Exit(private.Main(m))
}

// world is the private namespace of one test.
type world struct {
	*testing.T
	net *netns.Network
}

// isolated runs test in a process of its own, in a private namespace, beside other tests.
func isolated(t *testing.T, test func(*world), tools ...string) {
	t.Helper()
	if !netns.Inside() {
		t.Parallel()
	}
	alone(t, test, tools...)
}

// alone is isolated with no other test running.
func alone(t *testing.T, test func(*world), tools ...string) {
	t.Helper()
	private.Enter(t, func(network *netns.Network) { test(&world{t, network}) }, tools...)
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) cable(a, b string) {
	w.Helper()
	w.must(w.net.AddCable(netns.End{Name: a}, netns.End{Name: b}))
}

func (w *world) eventually(what string, holds func() bool) {
	w.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.Fatalf("timed out waiting until %s", what)
		}
	}
}

// process is a program in a world.
type process struct {
	*private.Process
	w *world
}

func (w *world) spawn(command *exec.Cmd) *process {
	w.Helper()
	return &process{private.Start(w.T, command), w}
}

func (p *process) awaitLog(phrase string) {
	p.w.Helper()
	p.w.eventually(fmt.Sprintf("the log says %q", phrase), func() bool { return strings.Contains(p.Log(), phrase) })
}

func (p *process) signal(signal syscall.Signal) {
	p.w.Helper()
	p.w.must(p.Command.Process.Signal(signal))
}

// wait returns the exit status.
func (p *process) wait() int {
	p.w.Helper()
	select {
	case <-p.Exited:
	case <-time.After(patience):
		p.w.Fatalf("%v did not exit", p.Command.Args)
	}
	return p.Command.ProcessState.ExitCode()
}

func (p *process) proc(name string) string {
	return fmt.Sprintf("/proc/%d/%s", p.Command.Process.Pid, name)
}

func (p *process) descriptors() int {
	entries, err := os.ReadDir(p.proc("fd"))
	p.w.must(err)
	return len(entries)
}

// memoryKiB leaves out the program's own file, which is paged in as it is first run.
func (p *process) memoryKiB() (size int) {
	text, err := os.ReadFile(p.proc("status"))
	p.w.must(err)
	_, rest, _ := strings.Cut(string(text), "RssAnon:")
	_, err = fmt.Sscan(rest, &size)
	p.w.must(err)
	return size
}
