package daemon

import (
	"context"
	"os"
	"sync"

	"gptpd/internal/daemon/sysclock"
	"gptpd/internal/node"
	"gptpd/internal/serve/control"
	"gptpd/internal/serve/exporter"
	"gptpd/internal/serve/mgmt"
)

// services are the parts that reach the node from outside. The daemon keeps time without any of them.
type services struct {
	systemClock *sysclock.Keeper
	running     sync.WaitGroup
	cancel      context.CancelFunc
}

func (d *Daemon) startServices(ctx context.Context) {
	s, settings := &d.services, d.settings
	ctx, s.cancel = context.WithCancel(ctx)
	s.running.Go(func() { s.systemClock.Run(ctx) })
	d.startPulseInputs(ctx)
	for _, output := range d.loop.outputs {
		s.running.Go(func() { output.run(ctx, d.log) })
	}
	if settings.ControlSocket != "" {
		d.keepServing(ctx, "the status socket", func() (func(context.Context), error) {
			server, err := control.Listen(settings.ControlSocket, d.Snapshot, d.showSettings)
			return untilDone(server), err
		})
	}
	if settings.MetricsListen != "" {
		d.keepServing(ctx, "metrics", func() (func(context.Context), error) {
			server, err := exporter.Listen(settings.MetricsListen, d.Snapshot)
			return untilDone(server), err
		})
	}
	if paths := settings.Management; len(paths.Sockets)+len(paths.ReadOnlySockets) > 0 {
		server, err := mgmt.Listen(mgmt.Options{
			Sockets: paths.Sockets, ReadOnlySockets: paths.ReadOnlySockets, Forwarder: os.Getenv("GPTPD_REPLY_SOCKET"), Log: d.log,
			Snapshot: d.Snapshot, Config: d.nodeConfig, Update: d.Update,
		})
		if err != nil {
			d.log.Warn("keeping time without the management sockets for pmc and phc2sys", "error", err)
		} else {
			s.running.Go(func() { server.Serve(ctx) })
		}
	}
}

func (d *Daemon) newSystemClock() *sysclock.Keeper {
	return sysclock.New(sysclock.Options{
		SystemClock: d.settings.SystemClock, Log: d.log, Do: d.Do,
		Clock: func() node.ClockConfig { return d.loop.config.Clock },
	})
}

func (s *services) stop() {
	if s.cancel != nil {
		s.cancel()
	}
	s.running.Wait()
}
