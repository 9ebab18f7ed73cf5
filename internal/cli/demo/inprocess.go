package demo

import (
	"context"
	"sync"

	"gptpd/internal/daemon"
	"gptpd/internal/linux/nic"
)

// inProcess runs the daemons in this process, over pipes.
type inProcess struct {
	daemons  [members]*daemon.Daemon
	pipes    [members][]*nic.Pipe
	cancel   context.CancelFunc
	watchers sync.WaitGroup
}

func startInProcess(ctx context.Context, reports chan<- report) (network, error) {
	n := &inProcess{}
	ctx, n.cancel = context.WithCancel(ctx)
	if err := n.start(ctx, reports); err != nil {
		n.close()
		return nil, err
	}
	return n, nil
}

func (n *inProcess) start(ctx context.Context, reports chan<- report) (err error) {
	for _, leaf := range leaves {
		own, far := leaf.cable()
		a, b, err := nic.NewPipe(own.Address, far.Address)
		if err != nil {
			return err
		}
		n.pipes[leaf], n.pipes[bridge] = []*nic.Pipe{a}, append(n.pipes[bridge], b)
	}
	for m := range members {
		n.daemons[m], err = m.start(n.pipes[m])
		if err != nil {
			return err
		}
		n.watchers.Go(func() { m.watch(ctx, n.daemons[m], func(r report) { offer(ctx, reports, r) }) })
	}
	return nil
}

func (n *inProcess) killGrandmaster() { n.daemons[grandmaster].Kill() }

func (n *inProcess) close() {
	n.cancel()
	n.watchers.Wait()
	for m, d := range n.daemons {
		if d != nil {
			d.Kill()
		}
		for _, pipe := range n.pipes[m] {
			_ = pipe.Close()
		}
	}
}
