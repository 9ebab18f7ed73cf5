package daemon

import (
	"context"
	"time"
)

const (
	// lookEvery paces the looks at a part that is as it should be, and retryEvery those at one that is not.
	lookEvery  = 2 * time.Second
	retryEvery = time.Second
	// watchedLookEvery replaces lookEvery where events tell of nearly every change. A look costs more than a second of the protocol.
	watchedLookEvery = 30 * time.Second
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
	// watched is true if the keeper is poked when its part changes.
	watched bool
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
		switch {
		case k.right && k.watched:
			every = watchedLookEvery
		case k.right:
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
