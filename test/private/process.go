package private

import (
	"bytes"
	"cmp"
	"os/exec"
	"sync"
	"syscall"
	"testing"
)

// Process is a program that is killed when the test ends.
type Process struct {
	Command *exec.Cmd
	// Exited is closed once Command.ProcessState is set.
	Exited chan struct{}

	lock   sync.Mutex
	output bytes.Buffer
}

// Start starts a program from inside Enter. The end of its output is shown if the test fails.
func Start(t *testing.T, command *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Command: command, Exited: make(chan struct{})}
	if command.Stderr == nil {
		command.Stdout, command.Stderr = p, p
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

// Write adds to the log.
func (p *Process) Write(text []byte) (int, error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.output.Write(text)
}

// Log returns what the program has printed so far.
func (p *Process) Log() string {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.output.String()
}

// Kill returns once the program has gone.
func (p *Process) Kill() {
	_ = p.Command.Process.Kill()
	<-p.Exited
}
