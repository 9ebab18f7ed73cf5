package demo

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"

	"gptpd/internal/linux/netns"
)

// In a namespace, the demo is a tree of processes: this one, a keeper of the
// network, and its five daemons. Each ends when its standard input does, so
// none outlives its parent, however that dies. All report on one pipe.
const (
	partVariable = "GPTPD_DEMO_PART"
	keeperPart   = "network"
)

type namespace struct {
	keeper *exec.Cmd
	orders io.WriteCloser
	cancel context.CancelFunc
	read   chan struct{}
}

// startNamespace returns once the cables exist.
func startNamespace(ctx context.Context, arguments []string, reports chan<- report) (network, error) {
	keeper, err := netns.Command(arguments...)
	if err != nil {
		return nil, err
	}
	keeper.Env = append(keeper.Env, partVariable+"="+keeperPart)
	keeper.SysProcAttr.Setpgid = true // Ctrl-C is for this process to deal with
	keeper.Stderr = os.Stderr
	n := &namespace{keeper: keeper, read: make(chan struct{})}
	n.orders, err = keeper.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := keeper.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := keeper.Start(); err != nil {
		var cause *os.PathError
		if errors.As(err, &cause) {
			err = cause.Err
		}
		return nil, err
	}
	decoder := json.NewDecoder(output)
	var first report
	if err = decoder.Decode(&first); first.Error != "" {
		err = errors.New(first.Error)
	}
	if err != nil {
		_, _ = n.orders.Close(), keeper.Wait()
		return nil, err
	}
	ctx, n.cancel = context.WithCancel(ctx)
	go func() {
		defer close(n.read)
		for r := (report{}); decoder.Decode(&r) == nil; r = (report{}) {
			offer(ctx, reports, r)
		}
		offer(ctx, reports, report{Error: "the daemons ended early"})
	}()
	return n, nil
}

func (n *namespace) killGrandmaster() { _, _ = io.WriteString(n.orders, "kill\n") }

func (n *namespace) close() {
	n.cancel()
	_ = n.orders.Close()
	<-n.read
	_ = n.keeper.Wait()
}

// RunPart plays this process's part, if a demo started it, and reports whether one did.
func RunPart() bool {
	part := os.Getenv(partVariable)
	if part == "" || !netns.Inside() {
		return false
	}
	out := json.NewEncoder(os.Stdout)
	send := func(r report) { _ = out.Encode(r) } // if the reader is gone, so is our standard input
	var err error
	if index, notNumber := strconv.Atoi(part); notNumber == nil && index >= 0 && member(index) < members {
		err = runMember(member(index), send)
	} else {
		err = keepNetwork(send)
	}
	if err != nil {
		send(report{Error: err.Error()})
	}
	return true
}

func keepNetwork(send func(report)) error {
	cables, err := netns.Open()
	if err != nil {
		return err
	}
	defer cables.Close()
	for _, leaf := range leaves {
		if err := cables.AddCable(leaf.cable()); err != nil {
			return err
		}
	}
	send(report{})
	self, err := os.Executable()
	if err != nil {
		return err
	}
	var daemons []*exec.Cmd
	defer func() {
		for _, d := range daemons {
			_, _ = d.Process.Kill(), d.Wait()
		}
	}()
	for m := range members {
		d := exec.Command(self, os.Args[1:]...)
		d.Env = append(slices.Clip(os.Environ()), fmt.Sprintf("%s=%d", partVariable, m))
		d.Stdout = os.Stdout
		d.Stderr = os.Stderr
		if _, err = d.StdinPipe(); err == nil {
			err = d.Start()
		}
		if err != nil {
			return fmt.Errorf("start the %v: %w", m, err)
		}
		daemons = append(daemons, d)
	}
	for orders := bufio.NewScanner(os.Stdin); orders.Scan(); {
		_ = daemons[grandmaster].Process.Kill()
	}
	return nil
}

func runMember(m member, send func(report)) error {
	d, err := m.start(nil)
	if err != nil {
		return err
	}
	defer d.Kill()
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		cancel()
	}()
	m.watch(ctx, d, send)
	return nil
}
