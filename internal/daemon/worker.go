package daemon

import (
	"errors"
	"runtime"
	"sync"

	"gptpd/internal/node"
	"gptpd/phc"
)

// maxJobs bounds the jobs that wait for one slow clock. The node has only a few under way at once.
const maxJobs = 16

var errClockStuck = errors.New("the clock has not answered its earlier calls")

// worker carries out a slow clock's jobs beside the loop, in order.
type worker struct {
	jobs, done chan job
	// pending counts the jobs that the loop has handed over and not yet taken back.
	pending int
}

// submit has a job done. A fast clock's is done at once, unless earlier ones are still under way.
func (l *loop) submit(c *clock, j job) {
	w := &c.worker
	switch {
	case w.pending == 0 && !c.hardware.Slow():
		c.operator.do(&j)
		l.finish(c, &j)
	case w.pending == maxJobs:
		now := phc.Monotonic()
		j.readErr = errClockStuck
		j.outcome = node.Outcome{Began: now, Ended: now, Err: errClockStuck}
		l.finish(c, &j)
	default:
		if w.jobs == nil {
			l.startWorker(c)
		}
		w.pending++
		w.jobs <- j
	}
}

func (l *loop) startWorker(c *clock) {
	jobs := make(chan job, maxJobs)
	done := make(chan job, maxJobs)
	c.worker.jobs = jobs
	c.worker.done = done
	l.helpers.Go(func() {
		defer reserveProcessor()()
		var j job
		for j = range jobs {
			c.operator.do(&j)
			done <- j
			l.ring()
		}
	})
}

// stop lets the worker end when it has done the jobs in hand.
func (w *worker) stop() {
	if w.jobs != nil {
		close(w.jobs)
	}
}

// collect tells the node of the jobs that the workers have done.
func (l *loop) collect() {
	for _, c := range l.clocks {
		for w := &c.worker; w.pending > 0 && len(w.done) > 0; {
			j := <-w.done
			w.pending--
			l.finish(c, &j)
			l.act()
		}
	}
}

// workers counts those of the whole process.
var workers struct {
	sync.Mutex
	count int
}

// reserveProcessor sees to it that Go has a processor for the loop besides one for each worker.
// A system call keeps its processor until the runtime's monitor notices, which can take 20 ms.
func reserveProcessor() (release func()) {
	workers.Lock()
	defer workers.Unlock()
	workers.count++
	if runtime.GOMAXPROCS(0) <= workers.count {
		runtime.GOMAXPROCS(workers.count + 1)
	}
	return func() {
		workers.Lock()
		defer workers.Unlock()
		workers.count--
	}
}
