package daemon

import (
	"context"
	"log/slog"
	"time"

	"gptpd/internal/linux/inotify"
)

// courtesy is how long a path that another program has held must stay free before it is taken. That program may only be restarting.
const courtesy = 4 * time.Second

// A server is one of the ways in which the daemon gives out its time or its status.
type server interface {
	// intact reports whether clients can reach the server.
	intact(ctx context.Context) bool
	// open makes it so.
	open(ctx context.Context) error
	// inUse reports whether another program is in its place.
	inUse() bool
	// paths names the files that clients reach it by.
	paths() []string
	close()
}

// outlet is the part that keeps a server open. The daemon keeps time without it.
type outlet struct {
	server server
	// name completes "keeping time without".
	name    string
	log     *slog.Logger
	keeper  *keeper
	watcher *inotify.Watcher

	// failure is the last that was logged, and heldAt when another program was last seen in the server's place.
	failure string
	heldAt  time.Time
	opened  bool
}

// keepOpen opens a server now, and keeps it open beside the loop until that has stopped.
func (d *Daemon) keepOpen(ctx context.Context, name string, s server) {
	o := &outlet{server: s, name: name, log: d.log}
	o.keeper = newKeeper(o)
	d.keepers = append(d.keepers, o.keeper)
	o.keeper.look(ctx)
	d.workers.Go(func() {
		defer s.close()
		defer o.unwatch()
		o.keeper.run(ctx)
	})
}

// watch has the keeper poked as soon as anything is done to the server's files. If that fails, it looks more often.
func (o *outlet) watch() {
	paths := o.server.paths()
	var err error
	if o.watcher == nil && len(paths) > 0 {
		o.watcher, err = inotify.New(o.keeper.poke)
	}
	for _, path := range paths {
		if err == nil {
			err = o.watcher.Add(path)
		}
	}
	o.keeper.watched = err == nil
}

func (o *outlet) unwatch() {
	if o.watcher != nil {
		o.watcher.Close()
	}
}

func (o *outlet) mend(ctx context.Context) bool {
	// The watch comes first, so that nothing can happen unseen after the look.
	o.watch()
	if o.server.intact(ctx) {
		o.failure = ""
		return true
	}
	if o.server.inUse() {
		o.heldAt = time.Now()
	} else if time.Since(o.heldAt) < courtesy {
		return false
	}
	err := o.server.open(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil && err.Error() != o.failure:
		o.failure = err.Error()
		o.log.Warn("keeping time without "+o.name+", and trying again", "error", err)
	case err == nil && o.failure != "":
		o.failure = ""
		o.log.Info("now serving " + o.name)
	case err == nil && o.opened:
		o.log.Warn("something removed or damaged " + o.name + ", which is now mended")
	}
	o.opened = o.opened || err == nil
	if err == nil {
		// Its files are new, and have yet to be watched.
		o.keeper.poke()
	}
	return err == nil
}
