package sysclock

import (
	"context"
	"log/slog"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/linux/rival"
	"gptpd/internal/node"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

// world is a kernel and a node. No test here reaches the real system clock.
type world struct {
	t      *testing.T
	keeper *Keeper
	now    ptp.Mono

	system       reading
	rounding     ptp.Rate // the kernel runs this much faster than it is told
	leapAt       ptp.Time // in TAI; zero unless a leap is scheduled
	leapt        bool
	synchronised bool
	bounds       bounds
	// slept is the length of a sleep that the keeper has yet to hear of.
	slept       time.Duration
	adjustments int
	refuse      error
	refuseSteps bool
	// lateTick makes a leap fall between the reading of the clock and its adjustment.
	lateTick bool

	network   forecast.Instant
	settings  settings.ClockConfig
	domains   []settings.DomainConfig
	awaitsFix bool
	// second is the time of the second domain, and fed has the last that each domain was given.
	second forecast.Instant
	fed    map[int]input.SystemTime
	// These are of the first domain.
	reference node.Reading
	announced status.Timescale
}

func at(date string) ptp.Time {
	t, err := time.Parse(time.DateTime, date)
	if err != nil {
		panic(err)
	}
	return ptp.TimeOf(t.UnixNano())
}

// newWorld has a system clock that is an hour slow, and a node locked to a grandmaster whose UTC is date.
func newWorld(t *testing.T, mode config.SystemClockMode, date string) *world {
	w := &world{
		t: t, now: ptp.Mono(time.Minute), rounding: 150 * ptp.PPB, settings: settings.DefaultConfig(settings.Standard).Clock,
		domains: make([]settings.DomainConfig, 1), fed: map[int]input.SystemTime{},
		system: reading{tai: at(date).Add(-ptp.Span(time.Hour))},
		network: forecast.Instant{
			Time: shift(at(date), 37), Rate: 40 * ptp.PPM, Bound: 30, WorstCase: 500, State: status.Locked,
			Timescale: status.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true},
		},
	}
	w.keeper = &Keeper{
		options: Options{
			SystemClock: config.SystemClock{Mode: mode}, Log: slog.New(slog.DiscardHandler),
			Config: func() *settings.Config { return &settings.Config{Clock: w.settings, Domains: w.domains} },
		},
		clock:  w,
		visit:  func(_ context.Context, f func(ptp.Mono, network)) error { w.leap(); f(w.now, w); return nil },
		rivals: func() []rival.Program { return []rival.Program{{Name: "ntpd", PID: 7, SystemClock: true}} },
		slept: func() time.Duration {
			slept := w.slept
			w.slept = 0
			return slept
		},
	}
	return w
}

func (w *world) TimeAt(ptp.Mono) (forecast.Instant, bool) { return w.network, true }

func (w *world) TimeIn(domain int, _ ptp.Mono) (forecast.Instant, bool) {
	t := []forecast.Instant{w.network, w.second}[domain]
	return t, t.State != ""
}

func (w *world) AwaitsFix() bool { return w.awaitsFix }

func (w *world) SetSystemTime(_ ptp.Mono, domain int, t input.SystemTime) {
	w.fed[domain] = t
	if domain == 0 {
		w.reference, w.announced = t.Reading, t.Timescale
	}
}

func (w *world) read() (reading, error) {
	w.system.at = w.now
	return w.system, nil
}

func (w *world) adjust(a adjustment) error {
	if w.refuse != nil {
		return w.refuse
	}
	if w.refuseSteps && a.step != 0 {
		return unix.EINVAL
	}
	w.adjustments++
	if a.seize {
		w.leapAt, w.leapt = ptp.Time{}, false
	}
	if a.step != 0 && w.leapAt != (ptp.Time{}) {
		w.leapt = true // as the kernel does, forget the date until the flag has been cleared
	}
	w.system.tai = w.system.tai.Add(ptp.SpanOf(a.step))
	if request := a.timex(); request.Modes&unix.ADJ_TAI != 0 {
		w.system.tai, w.system.taiOffset = shift(w.system.utc(), int16(request.Constant)), int16(request.Constant)
	}
	w.system.leap, w.synchronised = a.leap, a.synchronised
	w.bounds = a.bounds
	w.system.frequency = joinRate(splitRate(a.frequency))
	w.system.looped = w.system.looped && !a.seize
	return nil
}

// run lets time pass, and returns the worst error of CLOCK_TAI.
func (w *world) run(length time.Duration) (worst ptp.Span) {
	for range length / period {
		w.now = w.now.Add(period)
		w.network.Time = w.network.Time.Add(ptp.Span(period).Scale(w.network.Rate))
		w.second.Time = w.second.Time.Add(ptp.Span(period).Scale(w.second.Rate))
		w.system.tai = w.system.tai.Add(ptp.Span(period).Scale(w.system.frequency + w.rounding))
		if !w.lateTick {
			w.leap()
		}
		worst = max(worst, w.offset().Abs())
		w.keeper.cycle(w.t.Context())
	}
	return worst
}

func (w *world) leap() {
	switch s := &w.system; {
	case s.leap == 0:
		w.leapAt, w.leapt = ptp.Time{}, false
	case w.leapt:
	case w.leapAt == (ptp.Time{}):
		// The kernel sees the flag when the next second begins, and takes the midnight after that.
		next := shift(s.utc(), 1)
		w.leapAt = shift(next.Add(ptp.SpanOf(untilMidnight(next))), s.taiOffset+int16(min(s.leap, 0)))
	case s.tai.Sub(w.leapAt) >= 0:
		s.taiOffset, w.leapt = s.taiOffset+int16(s.leap), true
	}
}

func (w *world) offset() ptp.Span { return w.system.tai.Sub(w.network.Time) }

func (w *world) report() *status.Snapshot {
	var snapshot status.Snapshot
	w.keeper.Report(&snapshot)
	return &snapshot
}

func (w *world) wantAlarms(names ...string) {
	w.t.Helper()
	alarms := w.report().Alarms
	if !slices.EqualFunc(alarms, names, func(a status.Alarm, name string) bool { return a.Name == name }) {
		w.t.Errorf("alarms are %v, want %v", alarms, names)
	}
}

func (w *world) wantTracking(steps uint64) {
	w.t.Helper()
	worst := w.run(5 * time.Second)
	if got := w.report().SystemClock; worst > 10 || got.Steps != steps || !got.Active || !w.synchronised {
		w.t.Errorf("error %v, synchronised %v, status %+v; want tracking after %d steps", worst, w.synchronised, got, steps)
	}
}
