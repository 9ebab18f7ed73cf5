package daemon

import (
	"context"
	"os"
	"sync"

	"gptpd/internal/daemon/sysclock"
	"gptpd/internal/node/settings"
	"gptpd/internal/serve/control"
	"gptpd/internal/serve/mgmt"
)

// services are the parts that reach the node from outside. The daemon keeps time without any of them.
type services struct {
	systemClock *sysclock.Keeper
	running     sync.WaitGroup
	cancel      context.CancelFunc
}

func (d *Daemon) startServices(ctx context.Context) {
	s := &d.services
	ctx, s.cancel = context.WithCancel(ctx)
	s.running.Go(func() { s.systemClock.Run(ctx) })
	d.keepPins(ctx)
}

// openOutlets opens the files and sockets that the config names, and keeps them open.
func (d *Daemon) openOutlets(ctx context.Context) {
	settings := d.settings
	d.keepTimeFiles(ctx)
	if settings.ControlSocket != "" {
		d.keepOpen(ctx, "the status socket", &statusSocket{daemon: d, path: settings.ControlSocket})
	}
	if settings.MetricsListen != "" {
		d.keepOpen(ctx, "metrics", &metricsPort{daemon: d, address: settings.MetricsListen})
	}
	if paths := settings.Management; len(paths.Sockets)+len(paths.ReadOnlySockets) > 0 {
		d.keepOpen(ctx, "the management sockets for pmc and phc2sys", &managementSockets{options: mgmt.Options{
			Sockets: paths.Sockets, ReadOnlySockets: paths.ReadOnlySockets, Forwarder: os.Getenv("GPTPD_REPLY_SOCKET"), Log: d.log,
			Snapshot: d.Snapshot, Config: d.nodeConfig, Update: d.Update, Ask: d.askForClient,
		}})
	}
}

// statusAnswers is what the status socket offers.
func (d *Daemon) statusAnswers() control.Daemon {
	return control.Daemon{Snapshot: d.Snapshot, Settings: d.showSettings, Step: d.step, Survey: d.survey}
}

func (d *Daemon) newSystemClock() *sysclock.Keeper {
	return sysclock.New(sysclock.Options{
		SystemClock: d.settings.SystemClock, Log: d.log, Do: d.Do,
		Config: func() *settings.Config { return &d.loop.config },
	})
}

func (s *services) stop() {
	if s.cancel != nil {
		s.cancel()
	}
	s.running.Wait()
}
