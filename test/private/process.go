package private

import (
	"cmp"
	"os/exec"
	"syscall"
	"testing"
)

// Process is a program that is killed when the test ends.
type Process struct {
	Command *exec.Cmd
	// Exited is closed once Command.ProcessState is set.
	Exited chan struct{}

	output Transcript
}

// Start starts a program from inside Enter. The end of its output is shown if the test fails.
func Start(t *testing.T, command *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Command: command, Exited: make(chan struct{})}
	if command.Stderr == nil {
		command.Stdout, command.Stderr = &p.output, &p.output
	}
	command.SysProcAttr = cmp.Or(command.SysProcAttr, &syscall.SysProcAttr{})
	command.SysProcAttr.Pdeathsig = syscall.SIGKILL
	must(t, command.Start())
	go func() {
		_ = command.Wait()
		close(p.Exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if log := p.Log(); t.Failed() {
			t.Logf("%v printed:\n%s", command.Args, log[max(len(log)-6000, 0):])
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
