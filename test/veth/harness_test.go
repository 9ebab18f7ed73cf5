package veth

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/netns"
)

const (
	binaryVariable = "GPTPD_VETH_BINARY"
	// patience is for what takes a second or two on an idle machine.
	patience = 40 * time.Second
)

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them than cores can run at once.
	_ = flag.Set("test.parallel", "4")
	flag.Parse()
	if netns.Inside() {
		os.Exit(m.Run())
	}
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	directory, err := os.MkdirTemp("", "gptpd-veth")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer os.RemoveAll(directory) //nolint:errcheck // it is temporary
	binary := filepath.Join(directory, "gptpd")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "gptpd/cmd/gptpd")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		fmt.Printf("build gptpd: %v\n%s", err, output)
		return 1
	}
	_ = os.Setenv(binaryVariable, binary)
	return m.Run()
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
	for _, tool := range tools {
		if find(tool) == "" {
			t.Skipf("%s is not installed", tool)
		}
	}
	if netns.Inside() {
		network, err := netns.Open()
		if err != nil {
			t.Fatal(err)
		}
		if err := network.AddCable(netns.End{Name: "probe0"}, netns.End{Name: "probe1"}); err != nil {
			t.Skipf("this machine allows no veth in a user namespace: %v", err)
		}
		w := &world{t, network}
		w.must(network.Remove("probe0"))
		test(w)
		return
	}
	command, err := netns.Command("-test.v", "-test.timeout=8m", "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
	if err != nil {
		t.Fatal(err)
	}
	var output bytes.Buffer
	command.Stdout, command.Stderr, command.SysProcAttr.Pdeathsig = &output, &output, syscall.SIGKILL
	if err := command.Start(); err != nil {
		t.Skipf("this machine allows no user namespace: %v", err)
	}
	err = command.Wait()
	// The marks would read as results of this process's own.
	text := strings.NewReplacer("--- ", "", "=== ", "").Replace(output.String())
	switch {
	case err != nil:
		t.Fatalf("%v\n%s", err, text)
	case strings.Contains(output.String(), "--- SKIP"):
		t.Skip(text)
	case !strings.Contains(output.String(), "--- PASS: "+t.Name()):
		t.Fatalf("the test did not run:\n%s", text)
	}
	t.Log(text)
}

// find looks in sbin too, which is not on an ordinary user's PATH.
func find(tool string) string {
	for _, name := range []string{tool, "/usr/sbin/" + tool} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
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

// process is a program that is killed when the test ends.
type process struct {
	w       *world
	command *exec.Cmd
	exited  chan struct{}
	lock    sync.Mutex
	output  bytes.Buffer
}

func (w *world) spawn(command *exec.Cmd) *process {
	w.Helper()
	p := &process{w: w, command: command, exited: make(chan struct{})}
	if command.Stderr == nil {
		command.Stdout, command.Stderr = p, p
	}
	command.SysProcAttr = cmp.Or(command.SysProcAttr, &syscall.SysProcAttr{})
	command.SysProcAttr.Pdeathsig = syscall.SIGKILL
	w.must(command.Start())
	go func() {
		_ = command.Wait()
		close(p.exited)
	}()
	w.Cleanup(func() {
		p.kill()
		if log := p.log(); w.Failed() {
			w.Logf("%v printed:\n%s", command.Args, log[max(len(log)-6000, 0):])
		}
	})
	return p
}

func (p *process) Write(text []byte) (int, error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.output.Write(text)
}

func (p *process) log() string {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.output.String()
}

func (p *process) awaitLog(phrase string) {
	p.w.Helper()
	p.w.eventually(fmt.Sprintf("the log says %q", phrase), func() bool { return strings.Contains(p.log(), phrase) })
}

func (p *process) signal(signal syscall.Signal) {
	p.w.Helper()
	p.w.must(p.command.Process.Signal(signal))
}

func (p *process) kill() {
	_ = p.command.Process.Kill()
	<-p.exited
}

// wait returns the exit status.
func (p *process) wait() int {
	p.w.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.w.Fatalf("%v did not exit", p.command.Args)
	}
	return p.command.ProcessState.ExitCode()
}

func (p *process) proc(name string) string {
	return fmt.Sprintf("/proc/%d/%s", p.command.Process.Pid, name)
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
