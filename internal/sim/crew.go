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
	// waiting marks the parts that nobody has taken in the present round, and the counts are of that round too.
	waiting             []atomic.Bool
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
		c.parts = parts
		c.waiting = make([]atomic.Bool, len(parts))
		c.begun = make(chan struct{}, helpers)
		c.finished = make(chan struct{}, 1)
		for i := range helpers {
			home := (i + 1) * len(parts) / (helpers + 1)
			c.helpers.Go(func() { c.work(home, c.dismissed.Load, c.begun) })
		}
	}
	c.until = until
	c.unfinished.Store(int32(len(parts)))
	for i := range c.waiting {
		c.waiting[i].Store(true)
	}
	c.untaken.Add(int32(len(parts)))
	for range cap(c.begun) {
		signal(c.begun)
	}
	c.work(0, func() bool { return c.unfinished.Load() == 0 }, c.finished)
}

// work runs parts until it is done. It begins each round at its home, so that a part mostly stays in one core's cache.
func (c *crew) work(home int, done func() bool, wake <-chan struct{}) {
	for idle := 0; !done(); idle++ {
		if c.untaken.Load() > 0 {
			c.runFrom(home)
			idle = 0
		} else if idle >= spins {
			<-wake
			idle = 0
		}
	}
}

func (c *crew) runFrom(home int) {
	for i := range c.parts {
		part := (home + i) % len(c.parts)
		taken := c.waiting[part].CompareAndSwap(true, false)
		if !taken {
			continue
		}
		c.untaken.Add(-1)
		c.parts[part].run(c.until)
		if c.unfinished.Add(-1) == 0 {
			signal(c.finished)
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
