package harness

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// Process is a program that is killed when the test ends.
type Process struct {
	World   *World
	Command *exec.Cmd
	// Exited is closed once Command.ProcessState is set.
	Exited chan struct{}

	output Transcript
}

// Spawn starts a program. The end of its output is shown if the test fails.
func (w *World) Spawn(command *exec.Cmd) *Process {
	w.Helper()
	p := &Process{World: w, Command: command, Exited: make(chan struct{})}
	if command.Stderr == nil {
		command.Stdout, command.Stderr = &p.output, &p.output
	}
	command.SysProcAttr = cmp.Or(command.SysProcAttr, &syscall.SysProcAttr{})
	command.SysProcAttr.Pdeathsig = syscall.SIGKILL
	w.Must(command.Start())
	go func() {
		_ = command.Wait()
		close(p.Exited)
	}()
	w.Cleanup(func() {
		p.Kill()
		if w.Failed() {
			log := p.Log()
			w.Logf("%v printed:\n%s", command.Args, log[max(len(log)-6000, 0):])
		}
	})
	return p
}

// Log returns what the program has printed so far.
func (p *Process) Log() string { return p.output.String() }

// Kill returns once the program has gone.
func (p *Process) Kill() {
	_ = p.Command.Process.Kill()
	<-p.Exited
}

// AwaitLog waits until the program has printed a phrase.
func (p *Process) AwaitLog(phrase string) {
	p.World.Helper()
	p.World.Eventually(fmt.Sprintf("the log says %q", phrase), func() bool { return strings.Contains(p.Log(), phrase) })
}

// Signal sends the program a signal.
func (p *Process) Signal(signal syscall.Signal) {
	p.World.Helper()
	p.World.Must(p.Command.Process.Signal(signal))
}

// Wait waits for the program to exit, and returns its exit status.
func (p *Process) Wait() int {
	p.World.Helper()
	select {
	case <-p.Exited:
	case <-time.After(Patience):
		p.World.Fatalf("%v did not exit", p.Command.Args)
	}
	return p.Command.ProcessState.ExitCode()
}

// Proc returns the path of one of the program's files in /proc.
func (p *Process) Proc(name string) string {
	return fmt.Sprintf("/proc/%d/%s", p.Command.Process.Pid, name)
}

// Descriptors counts the program's open file descriptors.
func (p *Process) Descriptors() int {
	entries, err := os.ReadDir(p.Proc("fd"))
	p.World.Must(err)
	return len(entries)
}

// MemoryKiB returns resident memory without the program's own file, which is paged in as it is first run.
func (p *Process) MemoryKiB() (size int) {
	text, err := os.ReadFile(p.Proc("status"))
	p.World.Must(err)
	_, rest, _ := strings.Cut(string(text), "RssAnon:")
	_, err = fmt.Sscan(rest, &size)
	p.World.Must(err)
	return size
}
