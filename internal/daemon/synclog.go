package daemon

import (
	"context"
	"log/slog"
	"math"
	"strconv"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/ptp"
)

// syncLog writes the lines that a run can be plotted from: a summary now and then, and at level debug one for each Sync.
type syncLog struct {
	// interval is that of the summaries, or 0 for none. due is the end of the present one.
	interval time.Duration
	due      ptp.Mono
	// samples is the node's count of Syncs when they were last looked at.
	samples uint64
	domains []syncSummary
	// hasLocked is true once the node has been locked.
	hasLocked bool
}

// syncSummary gathers one domain's Syncs over an interval.
type syncSummary struct {
	// last is the Count of the last Sync that was taken.
	last                     uint64
	offset, frequency, delay moments
}

// moments keeps the mean and spread of a series, by Welford's method.
type moments struct {
	count, mean, squares, largest float64
}

func (m *moments) add(x float64) {
	m.count++
	step := x - m.mean
	m.mean += step / m.count
	m.squares += step * (x - m.mean)
	m.largest = max(m.largest, math.Abs(x))
}

func (m *moments) deviation() float64 { return math.Sqrt(m.squares / m.count) }
func (m *moments) rms() float64       { return math.Hypot(m.mean, m.deviation()) }

// setInterval starts the summaries anew if their interval changes.
func (s *syncLog) setInterval(now ptp.Mono, interval time.Duration) {
	if interval != s.interval {
		*s = syncLog{interval: interval, due: now.Add(interval), hasLocked: s.hasLocked}
	}
}

// locked drops the Syncs from before the first lock. Their offset may be years, which would flatten the rest of a plot.
func (s *syncLog) locked() {
	if s.hasLocked {
		return
	}
	s.hasLocked = true
	for index := range s.domains {
		s.domains[index] = syncSummary{last: s.domains[index].last}
	}
}

// logSyncs needs no timer of its own, as the node wakes the loop every second.
func (l *loop) logSyncs() {
	s := &l.syncLog
	debug := l.log.Enabled(context.Background(), slog.LevelDebug)
	if s.interval == 0 && !debug {
		return
	}
	if s.domains == nil {
		s.domains = make([]syncSummary, len(l.config.Domains))
	}
	if samples := l.node.Samples(); samples != s.samples {
		s.samples = samples
		for index := range s.domains {
			l.takeSync(index, debug)
		}
	}
	if s.interval == 0 || l.now < s.due {
		return
	}
	missed := l.now.Sub(s.due).Truncate(s.interval)
	s.due = s.due.Add(missed + s.interval)
	for index := range s.domains {
		s.domains[index].write(l.log, l.config.Domains[index].Number)
	}
}

func (l *loop) takeSync(index int, debug bool) {
	summary := &l.syncLog.domains[index]
	sync, ok := l.node.LastSync(index)
	if !ok || sync.Count == summary.last {
		return
	}
	summary.add(sync)
	if debug {
		logAt(l.log, slog.LevelDebug, "sync", []slog.Attr{
			slog.String("event", "sync"), slog.Int("domain", int(l.config.Domains[index].Number)), slog.String("state", string(l.node.State())),
			tenths("offset_ns", float64(sync.Offset)), tenths("frequency_ppb", float64(sync.Frequency/ptp.PPB)), tenths("delay_ns", float64(sync.LinkDelay)),
		})
	}
}

func (s *syncSummary) add(sync gauge.Sync) {
	s.last = sync.Count
	s.offset.add(float64(sync.Offset))
	s.frequency.add(float64(sync.Frequency / ptp.PPB))
	s.delay.add(float64(sync.LinkDelay))
}

// write ends the interval. One with no Sync gets no line.
func (s *syncSummary) write(log *slog.Logger, domain ptp.Domain) {
	if s.offset.count == 0 {
		return
	}
	logAt(log, slog.LevelInfo, "summary", []slog.Attr{
		slog.String("event", "summary"), slog.Int("domain", int(domain)), slog.Int("syncs", int(s.offset.count)),
		tenths("offset_rms_ns", s.offset.rms()), tenths("offset_max_ns", s.offset.largest),
		tenths("frequency_ppb", s.frequency.mean), tenths("frequency_sd_ppb", s.frequency.deviation()),
		tenths("delay_ns", s.delay.mean), tenths("delay_sd_ns", s.delay.deviation()),
	})
	*s = syncSummary{last: s.last}
}

// tenths writes a number with one decimal and no exponent, which every plotting tool reads.
func tenths(key string, x float64) slog.Attr {
	return slog.String(key, strconv.FormatFloat(x, 'f', 1, 64))
}
