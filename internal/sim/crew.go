package sim

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxCrew is as many goroutines as a round has work for.
	maxCrew = 4
	// spins is how many times a goroutine looks for work before it sleeps: some 50 us.
	spins = 30_000
)

// crew runs regions on several cores. A round takes about as long as waking a
// thread does, so its helpers spin for a moment between rounds. The caller takes
// whatever they do not, and so is hardly held up when the other cores are busy.
type crew struct {
	parts []*region
	until time.Duration
	// These count the parts of the present round.
	untaken, unfinished atomic.Int32
	// These wake a sleeper. A signal may be stale, and is only a reason to look again.
	begun, finished chan struct{}

	dismissed atomic.Bool
	helpers   sync.WaitGroup
}

// run runs each part until that time. The parts must be the same at every call.
func (c *crew) run(parts []*region, until time.Duration) {
	if c.parts == nil {
		helpers := min(runtime.GOMAXPROCS(0), maxCrew) - 1
		c.parts, c.begun, c.finished = parts, make(chan struct{}, helpers), make(chan struct{}, 1)
		for range helpers {
			c.helpers.Go(func() { c.work(c.dismissed.Load, c.begun) })
		}
	}
	c.until = until
	c.unfinished.Store(int32(len(parts)))
	c.untaken.Store(int32(len(parts)))
	for range cap(c.begun) {
		signal(c.begun)
	}
	c.work(func() bool { return c.unfinished.Load() == 0 }, c.finished)
}

func (c *crew) work(done func() bool, wake <-chan struct{}) {
	for idle := 0; !done(); idle++ {
		if n := c.untaken.Load(); n > 0 && c.untaken.CompareAndSwap(n, n-1) {
			// The first part may be the largest, so it goes first.
			c.parts[len(c.parts)-int(n)].run(c.until)
			if idle = 0; c.unfinished.Add(-1) == 0 {
				signal(c.finished)
			}
		} else if idle >= spins {
			<-wake
			idle = 0
		}
	}
}

func signal(to chan<- struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

func (c *crew) dismiss() {
	if c.parts != nil {
		c.dismissed.Store(true)
		close(c.begun)
		c.helpers.Wait()
	}
}
