package daemon

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/linux/gnss"
	"gptpd/internal/linux/pins"
	"gptpd/internal/linux/timex"
	"gptpd/internal/node/gauge"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/pps"
	"gptpd/phc"
	"gptpd/ptp"
)

// leapsEvery is how often the leap table is read again, to see an update of tzdata.
const leapsEvery = time.Hour

// pulseInput takes one pin's edges, and the time of day, to the node. It ignores the errors of the loop, which come only when the daemon stops.
type pulseInput struct {
	loop     *loop
	index    int
	settings pps.Config
	receiver config.Receiver
	// These belong to the goroutine that mends the pins.
	place     pinPlace
	told      pps.Pin
	leapsRead time.Time
	// These belong to the loop. summary gathers the pulses since summaryFrom.
	summary     syncSummary
	summaryFrom ptp.Mono
}

func (in *pulseInput) wish() pins.WantedInput {
	pin := pins.Input{Pin: in.settings.Pin, Channel: in.settings.Channel, Falling: in.receiver.Edge == config.Falling}
	return pins.WantedInput{ID: in.index, Input: pin, Resets: in.place.resets}
}

// tell passes on how the pin stands, if that is news.
func (in *pulseInput) tell(ctx context.Context, state pins.InputState) {
	pin := pps.Pin{Problem: in.place.problem, Stamps: state.Stamps}
	if pin.Problem == "" && state.Err != nil {
		pin.Problem = state.Err.Error()
	}
	if pin != in.told {
		in.told = pin
		_ = in.loop.call(ctx, func() { in.loop.node.SetPin(in.index, pin) })
	}
}

// readLeaps gives the node the leap table, when that is due.
func (in *pulseInput) readLeaps(ctx context.Context) {
	if time.Since(in.leapsRead) < leapsEvery {
		return
	}
	in.leapsRead = time.Now()
	table := gnss.ReadLeaps(in.receiver.LeapFile)
	_ = in.loop.call(ctx, func() { in.loop.node.SetLeaps(in.index, table) })
}

// watchReceiver passes on the time of day until ctx ends, unless that comes from the system clock.
func (in *pulseInput) watchReceiver(ctx context.Context) {
	source, err := gnss.ParseSource(in.settings.TimeOfDay, in.receiver.Baud)
	if err != nil {
		return
	}
	source.Delayed = in.settings.SentenceDelay != 0
	source.Watch(ctx, phc.Monotonic, func(report pps.Report) {
		_ = in.loop.call(ctx, func() { in.loop.node.TimeOfDay(phc.Monotonic(), in.index, report) })
	})
}

// readEdges passes on a clock's edges until it is released or gone.
func (k *pinKeeper) readEdges(ctx context.Context, path string, owner *pins.Owner) {
	for {
		index, stamp, err := owner.Read()
		if err == nil {
			_ = k.loop.call(ctx, func() { k.inputs[index].deliver(path, stamp) })
			continue
		}
		k.keeper.poke()
		if !errors.Is(err, pins.ErrFlood) {
			return
		}
	}
}

// deliver runs on the loop. It drops an edge from a clock that the port no longer has.
func (in *pulseInput) deliver(path string, stamp ptp.Time) {
	l := in.loop
	p, err := l.portWithPins(in.settings.Interface)
	if err != nil || p.clock.hardware.Path() != path {
		return
	}
	id := p.clock.id
	// A system clock that follows the node would only tell it its own time.
	if source := in.settings.TimeOfDay == pps.SystemClock; source || l.loaded.SystemClock.Mode == config.SystemClockOff {
		report := systemTimeOfDay()
		if !source {
			report.Kind = pps.SystemTime
		}
		l.node.TimeOfDay(phc.Monotonic(), in.index, report)
		l.act()
	}
	if report, followed := l.node.Pulse(phc.Monotonic(), in.index, id, stamp); followed {
		in.log(report)
	}
}

// log writes the lines that syncLog does for a node that follows Syncs.
func (in *pulseInput) log(report gauge.Sync) {
	l := in.loop
	pin := []slog.Attr{slog.String("interface", in.settings.Interface), slog.Int("pin", in.settings.Pin)}
	if l.log.Enabled(context.Background(), slog.LevelDebug) {
		logAt(l.log, slog.LevelDebug, "pulse", append(pin,
			slog.String("event", string(notice.PulsesChanged)), tenths("offset_ns", float64(report.Offset)), tenths("frequency_ppb", float64(report.Frequency/ptp.PPB))))
	}
	now := phc.Monotonic()
	// The offset at the first pulse may be years, which would flatten the rest of a plot.
	if in.summaryFrom == 0 || l.syncLog.interval == 0 {
		in.summaryFrom = now
		return
	}
	s := &in.summary
	s.add(report)
	// The pulse that is nearest to the end of the interval ends it.
	if now.Sub(in.summaryFrom) < l.syncLog.interval-time.Second/2 {
		return
	}
	logAt(l.log, slog.LevelInfo, "summary", append(pin,
		slog.String("event", "summary"), slog.Int("pulses", int(s.offset.count)),
		tenths("offset_rms_ns", s.offset.rms()), tenths("offset_max_ns", s.offset.largest),
		tenths("frequency_ppb", s.frequency.mean), tenths("frequency_sd_ppb", s.frequency.deviation())))
	in.summary = syncSummary{}
	in.summaryFrom = now
}

// systemTimeOfDay reports the system clock's time of day.
func systemTimeOfDay() pps.Report {
	var request timex.Timex
	state, err := timex.Adjust(unix.CLOCK_REALTIME, &request) // with no modes set, this only reads
	reading := phc.System()
	report := pps.Report{Kind: pps.TimeOfDay, At: reading.At, UTC: time.Duration(reading.Time.Nanoseconds())}
	if err != nil {
		return report
	}
	report.InLeap = state == unix.TIME_OOP
	report.UTCOffset = int16(request.TAI)
	report.Synchronised = request.Status&unix.STA_UNSYNC == 0
	report.MaxError = time.Duration(request.MaxError) * time.Microsecond
	switch {
	case request.Status&unix.STA_INS != 0:
		report.Leap = 1
	case request.Status&unix.STA_DEL != 0:
		report.Leap = -1
	}
	return report
}
