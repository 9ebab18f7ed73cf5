package sim

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxWorkers is as many goroutines as a round has work for.
	maxWorkers = 4
	// spins is how many times a goroutine looks for work before it sleeps: some 50 us.
	spins = 30_000
)

// pool runs regions on several cores. A round takes about as long as waking a
// thread does, so its workers spin for a moment between rounds. The caller takes
// whatever they do not, and so is hardly held up when the other cores are busy.
type pool struct {
	parts []*region
	until time.Duration
	// waiting marks the parts that nobody has taken in the present round, and the counts are of that round too.
	waiting             []atomic.Bool
	untaken, unfinished atomic.Int32
	// These wake a sleeper. A signal may be stale, and is only a reason to look again.
	begun, finished chan struct{}

	closed  atomic.Bool
	workers sync.WaitGroup
}

// run runs each part until that time. The parts must be the same at every call.
func (p *pool) run(parts []*region, until time.Duration) {
	if p.parts == nil {
		workers := min(runtime.GOMAXPROCS(0), maxWorkers) - 1
		p.parts = parts
		p.waiting = make([]atomic.Bool, len(parts))
		p.begun = make(chan struct{}, workers)
		p.finished = make(chan struct{}, 1)
		for i := range workers {
			home := (i + 1) * len(parts) / (workers + 1)
			p.workers.Go(func() { p.work(home, p.closed.Load, p.begun) })
		}
	}
	p.until = until
	p.unfinished.Store(int32(len(parts)))
	for i := range p.waiting {
		p.waiting[i].Store(true)
	}
	p.untaken.Add(int32(len(parts)))
	for range cap(p.begun) {
		signal(p.begun)
	}
	p.work(0, func() bool { return p.unfinished.Load() == 0 }, p.finished)
}

// work runs parts until it is done. It begins each round at its home, so that a part mostly stays in one core's cache.
func (p *pool) work(home int, done func() bool, wake <-chan struct{}) {
	for idle := 0; !done(); idle++ {
		if p.untaken.Load() > 0 {
			p.runFrom(home)
			idle = 0
		} else if idle >= spins {
			<-wake
			idle = 0
		}
	}
}

func (p *pool) runFrom(home int) {
	for i := range p.parts {
		part := (home + i) % len(p.parts)
		taken := p.waiting[part].CompareAndSwap(true, false)
		if !taken {
			continue
		}
		p.untaken.Add(-1)
		p.parts[part].run(p.until)
		if p.unfinished.Add(-1) == 0 {
			signal(p.finished)
		}
	}
}

func signal(to chan<- struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

func (p *pool) close() {
	if p.parts != nil {
		p.closed.Store(true)
		close(p.begun)
		p.workers.Wait()
	}
}
