package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/version"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	maxCalls = 16
	// snapshotLife is how long one snapshot answers every client.
	snapshotLife = 50 * time.Millisecond
	// hangTimeout is how long a client waits for the loop.
	hangTimeout = 2 * time.Second
)

// ErrStopped is the answer of a daemon that has shut down.
var ErrStopped = errors.New("the daemon has stopped")

// call is a job for the loop. Whoever sets taken first decides: the loop to run it, or the caller to give up.
type call struct {
	job   func()
	taken atomic.Bool
	done  chan struct{}
}

// call runs job on the loop. After an error, job has not run and never will.
func (l *loop) call(ctx context.Context, job func()) error {
	c := &call{job: job, done: make(chan struct{})}
	select {
	case l.calls <- c:
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-l.stopped:
		return ErrStopped
	}
	l.ring()
	err := ErrStopped
	select {
	case <-c.done:
		return nil
	case <-ctx.Done():
		err = context.Cause(ctx)
	case <-l.stopped:
	}
	if c.taken.CompareAndSwap(false, true) {
		return err
	}
	<-c.done
	return nil
}

func (l *loop) ring() {
	l.bellLock.RLock()
	defer l.bellLock.RUnlock()
	select {
	case <-l.stopped:
	default:
		l.poller.ring()
	}
}

// answerCalls takes only those that wait now; a later one rings again.
func (l *loop) answerCalls() {
	for range len(l.calls) {
		if c := <-l.calls; !l.stopping && c.taken.CompareAndSwap(false, true) {
			c.job()
			close(c.done)
			l.act()
		}
	}
	l.now = phc.Monotonic()
}

// Do runs job on the loop, which waits for it, and then carries out the node's actions.
func (d *Daemon) Do(ctx context.Context, job func(now ptp.Mono, n *node.Node)) error {
	return d.loop.call(ctx, func() { job(phc.Monotonic(), d.loop.node) })
}

type snapshot struct {
	*status.Snapshot
	at      ptp.Mono
	updates uint64
}

// Snapshot describes the daemon. Callers share the result, and must not change
// it: however many they are, the loop makes only 20 a second.
func (d *Daemon) Snapshot(ctx context.Context) (*status.Snapshot, error) {
	if s := d.freshSnapshot(); s != nil {
		return s, nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, hangTimeout, fmt.Errorf("the protocol loop did not answer in %v", hangTimeout))
	defer cancel()
	select {
	case d.snapshotTurn <- struct{}{}:
		defer func() { <-d.snapshotTurn }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if s := d.freshSnapshot(); s != nil {
		return s, nil
	}
	var s snapshot
	err := d.loop.call(ctx, func() {
		s.at, s.updates = phc.Monotonic(), d.loop.updates.Load()
		s.Snapshot = d.loop.describe(s.at)
	})
	if err != nil {
		return nil, err
	}
	s.Version = version.Release
	d.services.systemClock.Report(s.Snapshot)
	d.snapshot.Store(&s)
	return s.Snapshot, nil
}

func (d *Daemon) freshSnapshot() *status.Snapshot {
	if s := d.snapshot.Load(); s != nil && s.updates == d.loop.updates.Load() && phc.Monotonic().Sub(s.at) < snapshotLife {
		return s.Snapshot
	}
	return nil
}

// describe adds what only the driver knows to the node's snapshot.
func (l *loop) describe(now ptp.Mono) *status.Snapshot {
	s := l.node.Snapshot(now)
	s.Name = l.loaded.Name
	for id := range s.Ports {
		p, described := &l.ports[id], &s.Ports[id]
		_, described.Calibrated = l.config.Ports[id].AsymmetryBoundFor(p.link.Speed)
		if described.Dropped == nil {
			described.Dropped = map[string]uint64{}
		}
		p.management.describe(described)
		described.Dropped["overflow"] = p.overflows
		if p.wire != nil {
			described.Dropped["overflow"] += p.wire.Overflows()
		}
		if l.config.Ports[id].LaunchLead != 0 {
			described.Dropped["launch_missed"] = p.missedLaunch
		}
	}
	if current, ok := l.node.TimeAt(now); ok {
		s.Time = current.Time.Nanoseconds()
	}
	l.publisher.describe(now, s)
	l.describeOutputs(s)
	s.History = l.history.Status()
	var contested []string
	for _, c := range l.clocks {
		c.describe(s.Clocks)
		if now < c.contested {
			contested = append(contested, rivalText(c.hardware.Path(), c.rivals))
		}
	}
	if len(contested) > 0 {
		s.Alarms = append(s.Alarms, status.Alarm{Name: "rival", Text: strings.Join(contested, ". ")})
	}
	return s
}

// SoftwareTime returns what the software clock read at an instant in the last
// second or so. Daemons on one machine can be compared exactly by it.
func (d *Daemon) SoftwareTime(ctx context.Context, at ptp.Mono) (reading ptp.Time, err error) {
	missing := errors.New("no port uses the software clock")
	err = d.loop.call(ctx, func() {
		for _, c := range d.loop.clocks {
			if c.software != nil {
				reading, missing = c.software.timeAt(at), nil
			}
		}
	})
	return reading, cmp.Or(err, missing)
}
