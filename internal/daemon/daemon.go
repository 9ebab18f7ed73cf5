// Package daemon ties the protocol core to sockets and clocks.
//
// One goroutine, the loop, owns the node and does nothing that can block.
// Interfaces, the log, the state file, the service manager and every client
// are served by other goroutines, which reach the loop through a queue of calls.
//
// Nothing outside the process is set up just once. Each thing is a part, whose
// keeper compares it with what is wanted and mends the difference; see keeper.go.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"

	"gptpd/internal/node/input"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"gptpd/internal/config"
	"gptpd/internal/daemon/recorder"
	"gptpd/internal/daemon/state"
	"gptpd/internal/linux/nic"
	"gptpd/internal/node"
	"gptpd/internal/version"
	"gptpd/status"
)

// Options are what a daemon needs besides its config.
type Options struct {
	Log io.Writer
	// Supervised reports to the service manager that the environment names, if any.
	Supervised bool
	Crystal    Crystal
	// Pipes, if set, stand in for the interfaces, one for each port. The caller closes them.
	Pipes []*nic.Pipe
}

// Daemon is a running time-aware system. Its methods are safe for concurrent use.
type Daemon struct {
	// settings are those that it started with.
	settings *config.Config
	log      *slog.Logger
	level    slog.LevelVar
	flushLog func()

	loop      *loop
	links     *links
	diagnosis *diagnosis
	saver     *saver
	history   *recorder.Recorder
	notifier  *notifier
	services  services
	keepers   []*keeper

	snapshot     atomic.Pointer[snapshot]
	snapshotTurn chan struct{}
	surveyTurn   chan struct{}
	cancel       context.CancelFunc
	workers      sync.WaitGroup
	failed       chan error
	closeOnce    sync.Once
}

// Start starts a daemon, and returns when it is ready: its sockets are open, though it has no time yet.
func Start(settings *config.Config, options Options) (*Daemon, error) {
	if err := settings.Node.Validate(); err != nil {
		return nil, err
	}
	if err := tuneProcess(settings.Process); err != nil {
		return nil, err
	}
	d := &Daemon{
		settings: settings, diagnosis: newDiagnosis(settings.Node.Profile), notifier: newNotifier(options.Supervised),
		snapshotTurn: make(chan struct{}, 1), surveyTurn: make(chan struct{}, 1), failed: make(chan error, 2),
	}
	d.level.Set(settings.LogLevel)
	file, isFile := options.Log.(*os.File)
	d.log, d.flushLog = newLog(options.Log, &d.level, isFile && isJournal(file))
	d.history = d.startHistory()
	ctx, cancel := context.WithCancel(context.Background())
	d.cancel = cancel
	if err := d.start(ctx, options); err != nil {
		d.Close()
		return nil, err
	}
	d.notifier.send(systemd.SdNotifyReady)
	return d, nil
}

func (d *Daemon) start(ctx context.Context, options Options) (err error) {
	path := ""
	if d.settings.StateDirectory != "" {
		path = state.Path(d.settings.StateDirectory, d.settings.Node.Ports[0].Interface)
	}
	var saved node.Saved
	d.saver, saved = startSaver(path, d.log)
	d.warnOfKeys(d.settings)
	d.links = newLinks(d.settings, d.log)
	d.services.systemClock = d.newSystemClock()
	d.loop, err = newLoop(d.settings, saved, options.Crystal, d.log, outlets{
		inspect: d.links.inspectLater, recheck: d.links.recheckLater, diagnose: d.diagnosis.hear, save: d.saver.pending.put, report: d.stateChanged,
		review: func() { d.services.systemClock.Review() }, serviceAlarmed: d.services.systemClock.Alarmed,
		feed: func() { d.notifier.feeds.put(struct{}{}) }, feedEvery: d.notifier.feedEvery, answer: d.answerNetwork,
	})
	if err != nil {
		return err
	}
	d.loop.outputs = newPulseOutputs(d.settings.PulseOutputs)
	d.loop.history = d.history
	d.links.loop = d.loop
	d.loop.syncLog.setInterval(d.loop.now, d.settings.SummaryInterval)
	d.work(d.loop.run)
	if options.Pipes != nil {
		err = d.attachPipes(ctx, options.Pipes)
	} else if err = d.links.start(ctx); err == nil {
		d.keepers = append(d.keepers, d.links.keeper)
		d.workers.Go(func() { d.links.keeper.run(ctx) })
		d.work(func() error { return d.links.watch(ctx) })
		d.workers.Go(func() { d.diagnose(ctx) })
	}
	if err != nil {
		return err
	}
	d.startServices(ctx)
	d.openOutlets(ctx)
	d.workers.Go(func() { d.notifier.relay(ctx, d.Snapshot) })
	return d.loop.call(ctx, func() {
		d.loop.started = true
		attributes := []slog.Attr{slog.String("version", version.Release), slog.String("profile", string(d.loop.config.Profile))}
		if !d.loop.anonymous {
			attributes = append(attributes, slog.String("identity", d.loop.config.Identity.String()))
		}
		logAt(d.log, slog.LevelInfo, "started", attributes)
	})
}

// stateChanged runs on the loop.
func (d *Daemon) stateChanged(state status.State) {
	d.notifier.states.put(state)
	d.services.systemClock.Review()
}

// work runs a part that the daemon cannot do without.
func (d *Daemon) work(part func() error) {
	d.workers.Go(func() {
		if err := part(); err != nil {
			d.failed <- err
		}
	})
}

func (d *Daemon) attachPipes(ctx context.Context, pipes []*nic.Pipe) error {
	if len(pipes) != len(d.settings.Node.Ports) {
		return fmt.Errorf("%d pipes for %d ports", len(pipes), len(d.settings.Node.Ports))
	}
	var refused error
	err := d.loop.call(ctx, func() {
		for id, pipe := range pipes {
			refused = errors.Join(refused, d.loop.attach(node.PortID(id), attachment{link: input.Link{Up: true}, address: pipe.Address, wire: pipe}))
		}
	})
	return errors.Join(err, refused)
}

// Failed delivers an error that the daemon cannot go on after. The caller should then Close it.
func (d *Daemon) Failed() <-chan error { return d.failed }

// Close hands over to any backup grandmaster, saves the state and releases everything.
func (d *Daemon) Close() { d.closeOnce.Do(func() { d.end(d.loop.stop) }) }

// Kill is Close without a word on the wire or to the disk, as in a crash.
func (d *Daemon) Kill() { d.closeOnce.Do(func() { d.end(func() { d.loop.stopping = true }) }) }

func (d *Daemon) end(stop func()) {
	d.notifier.send(systemd.SdNotifyStopping)
	d.services.stop()
	if d.loop != nil {
		_ = d.loop.call(context.Background(), stop) // it fails only if the loop has ended already
	}
	d.cancel()
	d.workers.Wait()
	d.links.close()
	d.saver.close()
	d.history.Close(savePatience)
	d.flushLog()
}
