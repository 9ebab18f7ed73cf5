package daemon

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

func TestBusyAddressIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		d := &Daemon{log: slog.New(slog.NewTextHandler(&log, nil))}
		began := time.Now()
		var servedAfter time.Duration
		d.keepServing(t.Context(), "metrics", func() (func(context.Context), error) {
			if time.Since(began) < time.Hour {
				return nil, unix.EADDRINUSE
			}
			return func(context.Context) { servedAfter = time.Since(began) }, nil
		})
		d.services.running.Wait()
		if servedAfter < time.Hour || servedAfter > time.Hour+serveEvery || strings.Count(log.String(), "\n") != 2 {
			t.Errorf("it served after %v, and logged:\n%s", servedAfter, &log)
		}
	})
}
