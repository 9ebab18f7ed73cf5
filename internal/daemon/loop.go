package daemon

import (
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/daemon/recorder"
	"gptpd/internal/linux/nic"
	"gptpd/internal/linux/suspend"
	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/serve/relay"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

// maxRounds bounds how long frames can keep a due deadline waiting. It is enough to empty a socket's queue.
const maxRounds = 64

// reviewEvery paces the checks beside the loop that need no timer of their own.
const reviewEvery = 30 * time.Second

// loop owns the node. Other goroutines reach it only through call.
type loop struct {
	node   *node.Node
	config settings.Config
	// loaded is the last config that was loaded, less the changes that wait for a restart. For the node's part, config is in force.
	loaded *config.Config
	saved  node.Saved
	// anonymous is true until an interface has lent the node its address.
	anonymous bool
	crystal   Crystal
	ports     []port
	clocks    []*clock

	poller *poller
	batch  nic.Batch
	sleeps *suspend.Watch
	// now is a recent time, for the loop's own chores.
	now               ptp.Mono
	resumeAt          ptp.Mono
	started, stopping bool

	log      *slog.Logger
	notices  throttle
	syncLog  syncLog
	history  *recorder.Recorder
	state    status.State
	saveAt   ptp.Mono
	reviewAt ptp.Mono
	feedAt   ptp.Mono
	outlets

	network network

	publisher publisher
	outputs   []*pulseOutput
	// outputsDue is true if something has happened that the outputs may depend on.
	outputsDue bool

	calls    chan *call
	bellLock sync.RWMutex // keeps the poller open while a caller rings it
	stopped  chan struct{}
	helpers  sync.WaitGroup
	// updates counts changes of config, each of which outdates the snapshot.
	updates atomic.Uint64
}

// outlets take slow work off the loop. None of them blocks.
type outlets struct {
	inspect func(inspection)
	// recheck has every interface and clock looked at afresh.
	recheck  func()
	diagnose func(reasonCode string)
	save     func(node.Saved)
	report   func(status.State)
	// review, if set, is called about every reviewEvery.
	review func()
	// serviceAlarmed, if set, reports whether something beside the loop has an alarm.
	serviceAlarmed func() bool
	// answer makes the replies to a management request from the wire. It blocks, so it is called beside the loop.
	answer func(relay.Message) []relay.Message
	// feed is called every feedEvery, unless that is 0.
	feed      func()
	feedEvery time.Duration
}

func newLoop(settings *config.Config, saved node.Saved, crystal Crystal, log *slog.Logger, out outlets) (*loop, error) {
	poller, err := newPoller()
	if err != nil {
		return nil, err
	}
	l := &loop{
		config: settings.Node.Clone(), loaded: settings, saved: saved, crystal: crystal, log: log, outlets: out, poller: poller,
		anonymous: settings.Node.Identity == ptp.ClockIdentity{}, ports: make([]port, len(settings.Node.Ports)),
		now: phc.Monotonic(), resumeAt: ptp.Never, saveAt: ptp.Never, feedAt: ptp.Never,
		sleeps: suspend.NewWatch(), publisher: newPublisher(settings), calls: make(chan *call, maxCalls), stopped: make(chan struct{}),
	}
	if out.feedEvery > 0 {
		l.feedAt = l.now
	}
	l.config.Seed = rand.Uint64() // crypto/rand can block for seconds early in a boot
	l.node = node.New(l.now, l.config, saved)
	return l, nil
}

// identify names an anonymous node after an address. Such a node has never had a link, so a new one loses nothing.
func (l *loop) identify(address ptp.MAC) {
	if !l.anonymous {
		return
	}
	l.anonymous, l.config.Identity = false, ptp.IdentityOf(address)
	now := phc.Monotonic()
	l.node = node.New(now, l.config, l.saved)
	for id := range l.ports {
		if link := l.ports[id].link; link.Problem != "" {
			l.node.SetLink(now, node.PortID(id), link)
		}
	}
}

// run returns after stop.
func (l *loop) run() error {
	err := l.poller.run(l.turn)
	l.bellLock.Lock()
	close(l.stopped)
	l.poller.close()
	l.bellLock.Unlock()
	for _, c := range l.clocks {
		c.worker.stop()
	}
	l.helpers.Wait()
	return err
}

// stop says goodbye on the wire and ends the loop.
func (l *loop) stop() {
	l.stopping = true
	if l.started {
		l.history.Stop("the daemon stops")
		l.log.Info("stopping")
	}
	if l.saveAt != ptp.Never {
		l.save(l.node.Saved(phc.Monotonic()))
	}
	l.publisher.withdraw()
	l.node.Shutdown(phc.Monotonic())
}

// turn deals with everything that is ready: the answers of slow clocks first,
// then frames, a batch per port in rotation, then deadlines, then calls, and last management.
func (l *loop) turn() (done bool) {
	l.noticeSleep()
	l.collect()
	more := true
	rung := false
	expired := false
	for round := 0; more && round < maxRounds; round++ {
		events := l.poller.ready()
		more = len(events) == len(l.poller.events)
		for _, event := range events {
			switch event.Fd {
			case timerToken:
				expired = true
				l.poller.expired()
			case bellToken:
				rung = true
				l.collect()
			default:
				more = l.serve(node.PortID(event.Fd), event.Events) || more
			}
		}
	}
	if more {
		l.poller.ring()
	}
	if expired {
		l.now = phc.Monotonic()
	}
	deadline := l.node.Deadline()
	if deadline <= l.now {
		l.now = phc.Monotonic()
		l.node.Tick(l.now)
		l.act()
		deadline = l.node.Deadline()
	}
	if rung {
		l.answerCalls()
		deadline = l.node.Deadline()
	}
	managementAt := ptp.Never
	if l.network.relay != nil {
		managementAt = l.sendManagement()
		deadline = l.node.Deadline()
	}
	l.chores()
	l.poller.arm(min(deadline, managementAt, l.resumeAt, l.feedAt))
	return l.stopping
}

// act carries out the node's actions.
func (l *loop) act() {
	for asked := l.node.Next(); asked != nil; asked = l.node.Next() {
		switch asked.Kind {
		case action.Send:
			l.send(asked)
		case action.SendTestStatus:
			l.sendTestStatus(asked)
		case action.ReadClock:
			if c := l.clockByID(asked.Clock); c != nil {
				l.readClock(c)
			}
		case action.Adjust:
			if c := l.clockByID(asked.Clock); c != nil && asked.Repeat {
				l.submit(c, job{kind: repeatJob})
			} else if c != nil {
				l.adjust(c, asked.Step, asked.Frequency)
			}
		case action.Notify:
			l.notify(*asked.Notice)
		}
	}
}

func (l *loop) chores() {
	if l.now >= l.resumeAt {
		l.resumePorts()
	}
	if state := l.node.State(); state != l.state {
		l.state = state
		l.report(state)
		l.publisher.hurry()
		l.outputsDue = true
		if state == status.Locked {
			l.syncLog.locked()
		}
		if state.Synchronised() && l.saveAt == ptp.Never {
			l.saveAt = l.now.Add(firstSave)
		}
	}
	l.logSyncs()
	if !l.stopping && l.publisher.isDue(l.now, l.node) {
		l.publisher.publish(l.node, l.alarmed())
	}
	if l.outputsDue {
		l.directOutputs()
	}
	l.history.Turn(l.now, l.node)
	if l.now >= l.saveAt {
		l.saveAt = l.now.Add(saveEvery)
		l.save(l.node.Saved(phc.Monotonic()))
	}
	if l.now >= l.reviewAt && l.review != nil {
		l.reviewAt = l.now.Add(reviewEvery)
		l.review()
	}
	if l.now >= l.network.tallyAt {
		l.takeTally()
	}
	if l.now >= l.feedAt {
		l.feedAt = l.now.Add(l.feedEvery)
		l.feed()
	}
}

func (l *loop) notify(news notice.Notice) {
	if l.stopping {
		return // the farewell changes roles and state, which is no news
	}
	if news.Kind == notice.CheckStamping {
		l.inspect(inspection{port: news.Port})
		return
	}
	if news.Kind == notice.CheckLinks {
		l.recheck()
		return
	}
	if news.Kind == notice.PortChanged {
		l.diagnose(news.Reason)
	}
	if news.Kind == notice.ClockJumped || news.Kind == notice.ClockBroken || (news.Kind == notice.GrandmasterChanged && news.Warning) {
		// The link event that explains it may be held back for a second, or the device may have been replaced.
		l.recheck()
	}
	l.timeMayHaveMoved(news.Kind)
	limit, name := &l.notices, ""
	if news.Port != node.NoPort {
		limit, name = &l.ports[news.Port].notices, l.config.Ports[news.Port].Interface
	}
	l.history.Notice(&news, name)
	attributes, ok := limit.admit(phc.Monotonic(), name)
	if !ok {
		return
	}
	attributes = append(attributes, slog.String("event", string(news.Kind)))
	switch {
	case news.Kind == notice.StampsLost:
		l.inspect(inspection{port: news.Port, lost: news.Text, attributes: attributes})
	case news.Warning:
		logAt(l.log, slog.LevelWarn, news.Text, attributes)
	default:
		logAt(l.log, slog.LevelInfo, news.Text, attributes)
	}
}
