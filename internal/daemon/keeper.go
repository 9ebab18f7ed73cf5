package daemon

import (
	"context"
	"time"
)

const (
	// lookEvery paces the looks at a part that is as it should be, and retryEvery those at one that is not.
	lookEvery  = 2 * time.Second
	retryEvery = time.Second
)

// A part is something outside the process that the daemon keeps as it should be: interfaces and their clocks, a file, a socket.
type part interface {
	// mend looks at what is there and mends the difference from what is wanted. It touches nothing that is
	// right already, and reports whether all is. It may wait for the kernel, and is never called concurrently.
	mend(ctx context.Context) (right bool)
}

// keeper has a part mended: at the start, when it is poked, and from time to time. Each has
// a goroutine of its own, so that a hung file system or driver holds up no other part.
type keeper struct {
	part  part
	pokes chan struct{}
	right bool
}

func newKeeper(p part) *keeper { return &keeper{part: p, pokes: make(chan struct{}, 1)} }

// poke asks for a look soon. Any goroutine may call it, and it does not block.
func (k *keeper) poke() {
	select {
	case k.pokes <- struct{}{}:
	default: // one is waiting
	}
}

func (k *keeper) look(ctx context.Context) { k.right = k.part.mend(ctx) }

// run returns when ctx ends.
func (k *keeper) run(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		every := retryEvery
		if k.right {
			every = lookEvery
		}
		// On one grid, all keepers share a wake-up.
		now := time.Now()
		timer.Reset(now.Truncate(every).Add(every).Sub(now))
		select {
		case <-ctx.Done():
			return
		case <-k.pokes:
		case <-timer.C:
		}
		k.look(ctx)
	}
}

// keep mends a part now, and then beside the loop until that has stopped. Then it calls release.
func (d *Daemon) keep(ctx context.Context, p part, release func()) {
	k := newKeeper(p)
	d.keepers = append(d.keepers, k)
	k.look(ctx)
	d.workers.Go(func() {
		defer release()
		k.run(ctx)
	})
}
