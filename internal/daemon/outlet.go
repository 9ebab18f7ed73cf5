package daemon

import (
	"context"
	"log/slog"
	"time"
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
	close()
}

// outlet is the part that keeps a server open. The daemon keeps time without it.
type outlet struct {
	server server
	// name completes "keeping time without".
	name string
	log  *slog.Logger

	// failure is the last that was logged, and heldAt when another program was last seen in the server's place.
	failure string
	heldAt  time.Time
	opened  bool
}

func (d *Daemon) keepOpen(ctx context.Context, name string, s server) {
	d.keep(ctx, &outlet{server: s, name: name, log: d.log}, s.close)
}

func (o *outlet) mend(ctx context.Context) bool {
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
	return err == nil
}
