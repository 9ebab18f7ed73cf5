// Package sysclock ties the system clock to network time: it steers the system
// clock, serves it as the grandmaster's time, or hands network time to chronyd.
// In every mode it warns if network time is not on the timescale that it claims.
package sysclock

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/linux/rival"
	"gptpd/internal/linux/suspend"
	"gptpd/internal/node"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	period = 250 * time.Millisecond
	// rivalMemory is how long the alarm outlasts the last interference.
	rivalMemory = time.Minute
)

// Options tie a Keeper to the daemon.
type Options struct {
	config.SystemClock
	Log *slog.Logger
	// Do runs a function on the protocol loop. The node's Clock.Watch must be set.
	Do func(context.Context, func(now ptp.Mono, n *node.Node)) error
	// Config returns the settings in force. It is called only from inside Do.
	Config func() *settings.Config
}

// network is what a Keeper needs of the node.
type network interface {
	TimeAt(ptp.Mono) (forecast.Instant, bool)
	TimeIn(domain int, at ptp.Mono) (forecast.Instant, bool)
	SetSystemTime(now ptp.Mono, domain int, t input.SystemTime)
	AwaitsFix() bool
}

// Keeper carries out one mode.
type Keeper struct {
	options Options
	clock   clock
	visit   func(context.Context, func(ptp.Mono, network)) error
	rivals  func() []rival.Program
	// slept returns how long the machine has slept since it was last called.
	slept func() time.Duration

	changed chan struct{}
	// stepAsked is true from a call of Step until the next cycle.
	stepAsked atomic.Bool
	// feeding is true while the node wants the system's time.
	feeding bool

	calendar calendar
	move     dateMove
	follower follower
	server   server
	refclock refclock
	waking   waking
	// meddled is when another program last touched the clock.
	meddled ptp.Mono

	// mu guards what Report reads. Only Run's goroutine writes it.
	mu      sync.Mutex
	status  status.SystemClock
	trouble trouble
	rival   string
	// timescaleWarning is the standing result of warning.
	timescaleWarning string
}

// New returns a Keeper that does nothing until Run.
func New(options Options) *Keeper {
	return &Keeper{
		options: options, clock: kernel{}, rivals: rival.Running, slept: suspend.NewWatch().Slept, refclock: refclock{path: options.ChronySocket},
		visit: func(ctx context.Context, f func(ptp.Mono, network)) error {
			return options.Do(ctx, func(now ptp.Mono, n *node.Node) { f(now, n) })
		},
		status:  status.SystemClock{Mode: string(options.Mode), Reason: reasonStarting, Waiting: true},
		changed: make(chan struct{}, 1),
	}
}

// Review has the timescale judged again, which with the mode off happens at no other time. It never waits.
func (k *Keeper) Review() {
	select {
	case k.changed <- struct{}{}:
	default:
	}
}

// Step has a system clock that follows stepped to network time, whatever the step policy. Any goroutine may call it, and it never waits.
func (k *Keeper) Step() { k.stepAsked.Store(true) }

// Report adds the system clock and its alarms to a snapshot. Any goroutine may
// call it, and it waits for no I/O.
func (k *Keeper) Report(snapshot *status.Snapshot) {
	k.mu.Lock()
	defer k.mu.Unlock()
	snapshot.TimescaleWarning = k.timescaleWarning
	if k.options.Mode == config.SystemClockOff {
		return
	}
	current := k.status
	snapshot.SystemClock = &current
	if k.trouble.alarm != "" {
		snapshot.Alarms = append(snapshot.Alarms, status.Alarm{Name: k.trouble.alarm, Text: k.trouble.reason})
	}
	if k.rival != "" {
		snapshot.Alarms = append(snapshot.Alarms, status.Alarm{Name: alarmRival, Text: k.rival})
	}
}

// Alarmed reports whether Report would add an alarm. Like Report, it waits for no I/O.
func (k *Keeper) Alarmed() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.trouble.alarm != "" || k.rival != ""
}

// Run works until ctx ends, and leaves a steered clock running at the network's rate.
func (k *Keeper) Run(ctx context.Context) {
	defer k.refclock.close()
	defer k.release(true)
	if k.options.Mode == config.SystemClockFollow {
		if names := k.suspects(); names != "" {
			k.options.Log.Warn("another program may steer the system clock; "+rivalAdvice, "running", names)
		}
	}
	k.cycle(ctx)
	if k.feeding {
		k.prime(ctx)
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	lookAgain := false
	for {
		changed := k.changed
		if k.options.Mode != config.SystemClockOff || k.feeding {
			changed = nil
		} else if !lookAgain {
			// Any ticker that is pending makes each sleep of the daemon dearer.
			ticker.Stop()
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			lookAgain = false
		case <-changed:
			// A receiver can lock before this node's state is "grandmaster", so look once more in between.
			lookAgain = true
			ticker.Reset(period)
		}
		k.cycle(ctx)
	}
}

// prime gives the node enough of the system's time to take it before any link is measured.
// At the usual pace, a receiver would first lock to the NIC's own time, which is often 37 s off.
func (k *Keeper) prime(ctx context.Context) {
	const (
		samples = 3
		gap     = 10 * time.Millisecond
	)
	for range samples {
		time.Sleep(gap)
		k.cycle(ctx)
	}
}

func (k *Keeper) cycle(ctx context.Context) {
	system, err := k.clock.read()
	if err != nil {
		if k.options.Mode != config.SystemClockOff {
			k.publish(0, 0, failure(err))
		}
		return
	}
	if k.stepAsked.Swap(false) {
		k.follower.askedUntil = system.at.Add(stepPatience)
	}
	// Do may return early when ctx ends, so the loop shares nothing with us but this copy.
	seen := visited{server: k.server}
	err = k.visit(ctx, func(now ptp.Mono, n network) {
		seen.slept = k.slept()
		// After a sleep, the reading and the node's time may be from either side of it.
		if seen.slept == 0 {
			seen.exchange(now, n, k.options.Config(), system, k.options.SystemClock)
		}
	})
	if err != nil {
		k.release(ctx.Err() != nil) // the loop has stopped or hangs, and a slew must not run on
		return
	}
	if seen.slept != 0 {
		k.wake(seen.slept)
		return
	}
	k.server = seen.server
	k.feeding = seen.fed
	t := k.target(seen.time, system, seen.settings)
	k.setWarning(k.warning(seen.time, system, seen.settings.Timescale))
	if k.options.Mode == config.SystemClockOff {
		return
	}
	var offset ptp.Span
	if seen.time.State != status.Freerun {
		offset = offsetOf(system, t)
	}
	unfit := fitness(seen.time, t, system, k.options.AllowArbitrary)
	if unfit.reason == "" {
		unfit = k.waking.judge(seen.time, offset)
	}

	switch {
	case k.options.Mode == config.SystemClockSource:
		unfit = trouble{}
		if !seen.time.Own && seen.time.State != status.Grandmaster {
			unfit.reason = "another clock is grandmaster; this node serves the system's time only while it is"
		}
	case seen.time.FromSystem:
		unfit = trouble{reason: "this node serves the system's own time, as it has no other source yet"}
		k.release(false)
	case unfit.reason != "":
		k.release(false)
	case k.options.Mode == config.SystemClockFollow:
		unfit = k.follow(system, t, seen.settings)
	case !referenced(seen.time, seen.settings):
		unfit.reason = "this node is grandmaster with only its own oscillator, which is no reference for chronyd"
	case !t.leaping:
		unfit = k.refclock.send(system.utc(), offset, t.leap)
	}
	if t.leaping && !k.follower.steering {
		offset = k.status.Offset // the kernel's TAI offset is not ours, so there is no telling
	}
	k.publish(offset, system.frequency, unfit)
}

// target works out what the system clock should show, and whether that can be vouched for.
func (k *Keeper) target(network forecast.Instant, system reading, given settings.ClockConfig) target {
	scale := effectiveScale(network.Timescale, given.Timescale, k.options.SystemClock)
	t := k.calendar.target(network, scale)
	if hasTime(network.State) && !network.Own {
		k.move.observe(network.Time, t, system, given.Timescale.UTCOffset)
	}
	// A kernel that is synchronised writes its date to the RTC, where a wrong one would outlast a reboot.
	doubted := k.move.by != 0 && !scale.UTCOffsetValid
	t.vouched = referenced(network, given) && diagnose.PlausibleDate(t.utc()) && !doubted
	return t
}

func (k *Keeper) setWarning(text string) {
	if text == k.timescaleWarning {
		return
	}
	if text != "" {
		k.options.Log.Warn(text)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.timescaleWarning = text
}

func (k *Keeper) follow(system reading, t target, given settings.ClockConfig) trouble {
	if t.leaping && !k.follower.steering {
		return trouble{reason: "waiting for a leap second to pass"}
	}
	deed := k.follower.observe(system)
	wasSlewing := k.follower.slewing != ""
	a, held := k.follower.steer(system, t, given)
	// Seizing the clock in the day's last second would put the leap off by a day.
	a.seize = a.seize || deed != "" && !t.leaping
	if err := k.clock.adjust(a); err != nil {
		k.follower.refused(a)
		return failure(err)
	}
	after, err := k.clock.read()
	if err != nil {
		k.follower.steering = false
		return failure(err)
	}
	k.follower.left(after, a)
	k.watch(system.at, deed)
	if k.follower.slewing != "" && !wasSlewing {
		k.options.Log.Warn(fmt.Sprintf("the system clock is %v from network time; %s", offsetOf(system, t), k.follower.slewing))
	}
	if a.step != 0 {
		k.mu.Lock()
		k.status.Steps++
		k.mu.Unlock()
		k.options.Log.Info("stepped the system clock", "by", a.step)
	}
	return held
}

func (k *Keeper) release(hasTime bool) {
	if !k.follower.steering {
		return
	}
	if err := k.clock.adjust(k.follower.release(hasTime)); err != nil {
		k.options.Log.Warn("cannot leave the system clock at the network's rate", "error", err)
	}
	k.setRival("")
}

func failure(err error) trouble {
	advice := ""
	switch {
	case errors.Is(err, unix.EPERM):
		advice = "; the daemon needs CAP_SYS_TIME (for gptpd.service, the drop-in follow.conf)"
	case errors.Is(err, unix.EINVAL):
		advice = "; the kernel takes no time that is less than its uptime"
	}
	return trouble{err.Error() + advice, alarmFailed}
}

const rivalAdvice = `stop it, or let chronyd steer with system_clock.mode = "chrony"`

func (k *Keeper) suspects() string {
	return rival.Names(k.rivals(), func(p rival.Program) bool { return p.SystemClock })
}

// watch raises the alarm at another program's first deed, and clears it when they have stopped.
func (k *Keeper) watch(now ptp.Mono, deed string) {
	switch {
	case deed != "" && k.rival == "":
		text := "something else steers the system clock: it " + deed
		if names := k.suspects(); names != "" {
			text += "; the likely cause is " + names + "; " + rivalAdvice
		}
		k.setRival(text)
		k.options.Log.Warn(text)
		fallthrough
	case deed != "":
		k.meddled = now
	case k.rival != "" && now.Sub(k.meddled) > rivalMemory:
		k.setRival("")
		k.options.Log.Info("nothing else steers the system clock any more")
	}
}

func (k *Keeper) setRival(text string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.rival = text
}

func (k *Keeper) publish(offset ptp.Span, frequency ptp.Rate, now trouble) {
	switch {
	case now.reason == k.trouble.reason && k.status.Active == (now.reason == ""):
	case now.reason == "":
		k.options.Log.Info("system clock mode is active", "mode", k.options.Mode)
	case now.alarm != "":
		k.options.Log.Warn("system clock mode is not active", "mode", k.options.Mode, "reason", now.reason)
	default:
		k.options.Log.Info("system clock mode is not active", "mode", k.options.Mode, "reason", now.reason)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.trouble = now
	k.status.Active, k.status.Reason = now.reason == "", cmp.Or(now.reason, k.follower.slewing)
	k.status.Waiting = now.reason == reasonWaiting || k.status.Active && k.follower.steering && (k.follower.far || k.follower.slewing != "")
	k.status.Synchronised = k.follower.steering && k.follower.synchronised
	k.status.Offset, k.status.Frequency = offset, float64(frequency/ptp.PPB)
}
