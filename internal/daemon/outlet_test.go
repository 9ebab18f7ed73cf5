package daemon

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

// fakeServer opens unless its place is taken.
type fakeServer struct {
	sync.Mutex
	isOpen, taken bool
	opens         int
}

func (f *fakeServer) intact(context.Context) bool {
	f.Lock()
	defer f.Unlock()
	return f.isOpen
}

func (f *fakeServer) inUse() bool {
	f.Lock()
	defer f.Unlock()
	return f.taken
}

func (f *fakeServer) open(context.Context) error {
	f.Lock()
	defer f.Unlock()
	if f.taken {
		return unix.EADDRINUSE
	}
	f.isOpen = true
	f.opens++
	return nil
}

func (*fakeServer) paths() []string { return nil }

func (*fakeServer) close() {}

func TestAnOutletIsOpenedWhenItCanBeAndOnlyThen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		d := &Daemon{log: slog.New(slog.NewTextHandler(&log, nil))}
		server := &fakeServer{taken: true}
		ctx, stop := context.WithCancel(t.Context())
		d.keepOpen(ctx, "metrics", server)
		for _, step := range []struct {
			what          string
			isOpen, taken bool
			lasts         time.Duration
			wantOpens     int
		}{
			{"another program has its place", false, true, time.Hour, 0},
			{"that restarts", false, false, courtesy / 2, 0},
			{"and is back", false, true, time.Minute, 0},
			{"and ends", false, false, courtesy + retryEvery, 1},
			{"all is well", true, false, time.Hour, 1},
			{"it is removed", false, false, watchedLookEvery, 2},
		} {
			server.Lock()
			server.isOpen, server.taken = step.isOpen, step.taken
			server.Unlock()
			time.Sleep(step.lasts)
			synctest.Wait()
			if server.opens != step.wantOpens {
				t.Errorf("%s: it has been opened %d times", step.what, server.opens)
			}
		}
		stop()
		d.workers.Wait()
		if strings.Count(log.String(), "\n") != 3 {
			t.Errorf("it should log the failure, its end and the removal:\n%s", &log)
		}
	})
}
