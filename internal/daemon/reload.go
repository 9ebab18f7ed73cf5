package daemon

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"gptpd/internal/node/settings"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"gptpd/internal/config"
	"gptpd/phc"
)

// loadPatience is how long a reload waits for its files.
const loadPatience = 5 * time.Second

// Reload applies the config that load gives, as far as it can without a restart. It logs the outcome.
func (d *Daemon) Reload(ctx context.Context, load func() (*config.Config, error)) {
	d.notifier.reloading()
	defer d.notifier.send(systemd.SdNotifyReady)
	inForce, restart, err := d.reload(ctx, load)
	log := d.log
	if len(restart) > 0 {
		log = log.With("keys", strings.Join(restart, ", "))
	}
	switch {
	case err != nil:
		log.Error("the config was not reloaded, and the old one stays", "error", err)
		return
	case len(restart) > 0:
		log.Warn("the config was reloaded, except for keys that need a restart")
	default:
		log.Info("the config was reloaded")
	}
	d.level.Set(inForce.LogLevel)
	d.warnOfKeys(inForce)
	d.links.steer.Store(inForce.Node.Clock.Steer)
	for _, k := range d.keepers {
		k.poke()
	}
}

func (d *Daemon) warnOfKeys(settings *config.Config) {
	for _, warning := range settings.KeyWarnings() {
		d.log.Warn(warning, "event", "authentication")
	}
}

// Load returns what load does, unless ctx ends first. A file on a hung mount, or a named pipe, can keep load waiting for ever.
func Load(ctx context.Context, load func() (*config.Config, error)) (*config.Config, error) {
	type result struct {
		settings *config.Config
		err      error
	}
	done := make(chan result, 1)
	go func() {
		settings, err := load()
		done <- result{settings, err}
	}()
	select {
	case r := <-done:
		return r.settings, r.err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (d *Daemon) reload(ctx context.Context, load func() (*config.Config, error)) (inForce *config.Config, restart []string, err error) {
	loading, cancel := context.WithTimeoutCause(ctx, loadPatience, fmt.Errorf("the config or its key file could not be read in %v", loadPatience))
	defer cancel()
	next, err := Load(loading, load)
	if err != nil {
		return nil, nil, err
	}
	// The keys that need a restart still have the values of the start.
	inForce, restart, err = config.Reloaded(d.settings, next)
	if err != nil {
		return nil, restart, err
	}
	var refused error
	err = d.loop.call(ctx, func() { refused = d.loop.load(inForce) })
	return inForce, restart, cmp.Or(err, refused)
}

// load puts a config in force that differs from the last in no key that needs a restart.
func (l *loop) load(settings *config.Config) error {
	next := settings.Node.Clone()
	// The daemon chooses these where the file does not.
	next.Identity = l.config.Identity
	next.Seed = l.config.Seed
	if err := l.reconfigure(next); err != nil {
		return err
	}
	l.loaded = settings
	l.history.Resize(settings.HistorySize, l.log)
	l.syncLog.setInterval(l.now, settings.SummaryInterval)
	return nil
}

// Update changes the node's settings, unless the result is invalid or needs a restart. change runs on the loop.
func (d *Daemon) Update(ctx context.Context, change func(*settings.Config)) error {
	var refused error
	err := d.loop.call(ctx, func() { refused = d.loop.update(change) })
	return cmp.Or(err, refused)
}

func (l *loop) update(change func(*settings.Config)) error {
	running := l.inForce()
	next := running
	next.Node = running.Node.Clone()
	change(&next.Node)
	if keys := config.RestartKeys(&running, &next); len(keys) > 0 {
		return fmt.Errorf("changing %s needs a restart", strings.Join(keys, ", "))
	}
	return l.reconfigure(next.Node)
}

func (l *loop) reconfigure(next settings.Config) error {
	if err := l.node.Reconfigure(phc.Monotonic(), next); err != nil {
		return err
	}
	if next.Clock.Steer != l.config.Clock.Steer {
		l.releaseClocks()
	}
	l.config = next
	l.outputsDue = true
	l.updates.Add(1)
	return nil
}

// inForce returns the settings in force. An update replaces their parts whole, so the caller may read them at leisure.
func (l *loop) inForce() config.Config {
	settings := *l.loaded
	settings.Node = l.config
	return settings
}

func (d *Daemon) nodeConfig(ctx context.Context) (given settings.Config, err error) {
	err = d.loop.call(ctx, func() { given = d.loop.config })
	return given, err
}

// showSettings describes what is in force.
func (d *Daemon) showSettings(ctx context.Context) (string, error) {
	var inForce config.Config
	if err := d.loop.call(ctx, func() { inForce = d.loop.inForce() }); err != nil {
		return "", err
	}
	return inForce.Show(), nil
}
