package daemon

import (
	"context"
	"io"
	"time"
)

// A service that cannot listen is tried again after retryEvery, and then ever more rarely, down to once in serveEvery.
const serveEvery = 16 * time.Second

// listener opens a service. The function that it returns serves until ctx ends, and then closes.
type listener func() (serve func(ctx context.Context), err error)

// keepServing opens a service now, or else as soon as it can: its address may be in use, or not yet configured.
func (d *Daemon) keepServing(ctx context.Context, name string, listen listener) {
	serve, err := listen()
	if err != nil {
		d.log.Warn("keeping time without "+name+", and trying again", "error", err)
	}
	d.services.running.Go(func() {
		for wait := retryEvery; err != nil; wait = min(2*wait, serveEvery) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
			serve, err = listen()
			if err == nil {
				d.log.Info("now serving " + name)
			}
		}
		serve(ctx)
	})
}

// untilDone suits a server that serves by itself to keepServing.
func untilDone(server io.Closer) func(context.Context) {
	return func(ctx context.Context) {
		<-ctx.Done()
		_ = server.Close()
	}
}
