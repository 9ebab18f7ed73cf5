package recorder

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"gptpd/internal/node/notice"
	"gptpd/internal/serve/history"
)

// Each kind of event may have a burst and then one a second. So a flapping
// link can neither push the days before out of the file, nor hide a step or an alarm.
const eventBurst = 256

// events gathers those of one second.
type events struct {
	list []history.Event
	// fresh is true if the node has told of something since the last turn.
	fresh bool
	// spent counts recent events by kind, and falls by one a second.
	spent   map[string]int
	omitted int
	log     logLines
}

// Notice takes a notice of the node's. name is that of its port's interface, if it has one.
func (r *Recorder) Notice(news *notice.Notice, name string) {
	if r.size == 0 {
		return
	}
	uptime, _ := r.clocks()
	r.events.fresh = true
	r.events.add(history.Event{Uptime: uptime, Kind: string(news.Kind), Interface: name, Text: news.Text, Warning: news.Warning})
}

func (e *events) add(event history.Event) {
	if e.spent == nil {
		e.spent = map[string]int{}
	}
	if e.spent[event.Kind] >= eventBurst {
		e.omitted++
		return
	}
	e.spent[event.Kind]++
	e.list = append(e.list, event)
}

// finish moves the events that came before its end into a second, and reports whether the log gave any.
func (e *events) finish(s *history.Second) (logged bool) {
	lines, omitted := e.log.take()
	for _, line := range lines {
		e.add(line)
	}
	if omitted += e.omitted; omitted > 0 {
		e.omitted = 0
		e.list = append(e.list, history.Event{Uptime: s.Uptime, Kind: history.Omitted, Text: fmt.Sprintf("%d events came too fast to be kept", omitted), Warning: true})
	}
	slices.SortStableFunc(e.list, func(a, b history.Event) int { return cmp.Compare(a.Uptime, b.Uptime) })
	count := len(e.list)
	if !slices.ContainsFunc(e.list, func(event history.Event) bool { return event.Kind == history.Stopped }) {
		for count > 0 && e.list[count-1].Uptime >= s.End() {
			count--
		}
	}
	s.Events = append(s.Events, e.list[:count]...)
	e.list = slices.Delete(e.list, 0, count)
	for kind := range e.spent {
		if e.spent[kind]--; e.spent[kind] == 0 {
			delete(e.spent, kind)
		}
	}
	return len(lines) > 0
}

// logLines holds what any goroutine has logged, until the loop takes it.
type logLines struct {
	listening atomic.Bool
	mu        sync.Mutex
	lines     []history.Event
	omitted   int
}

func (l *logLines) listen(on bool) { l.listening.Store(on) }

func (l *logLines) put(line history.Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.lines) < eventBurst {
		l.lines = append(l.lines, line)
	} else {
		l.omitted++
	}
}

// take never waits. Lines that are being added to stay for the next second.
func (l *logLines) take() (lines []history.Event, omitted int) {
	if !l.mu.TryLock() {
		return nil, 0
	}
	defer l.mu.Unlock()
	lines, l.lines = l.lines, nil
	omitted, l.omitted = l.omitted, 0
	return lines, omitted
}

// Listen returns a logger that also gives the history its lines, from level info up and whatever the log's own level.
// That is how steps of the system clock, reloads and the alarms from beside the loop get there. Any goroutine may use it.
func (r *Recorder) Listen(log *slog.Logger) *slog.Logger {
	return slog.New(listener{Handler: log.Handler(), recorder: r})
}

type listener struct {
	slog.Handler
	recorder   *Recorder
	attributes []slog.Attr
}

func (l listener) wants(level slog.Level) bool {
	return level >= slog.LevelInfo && l.recorder.events.log.listening.Load()
}

func (l listener) Enabled(ctx context.Context, level slog.Level) bool {
	return l.wants(level) || l.Handler.Enabled(ctx, level)
}

func (l listener) WithAttrs(attributes []slog.Attr) slog.Handler {
	return listener{l.Handler.WithAttrs(attributes), l.recorder, slices.Concat(l.attributes, attributes)}
}

func (l listener) Handle(ctx context.Context, record slog.Record) error {
	if l.wants(record.Level) {
		l.keep(&record)
	}
	if !l.Handler.Enabled(ctx, record.Level) {
		return nil
	}
	return l.Handler.Handle(ctx, record)
}

// keep leaves out the lines that name an event. Those are summaries, or have come by Notice.
func (l listener) keep(record *slog.Record) {
	attributes := slices.AppendSeq(slices.Clone(l.attributes), record.Attrs)
	if slices.ContainsFunc(attributes, func(a slog.Attr) bool { return a.Key == "event" }) {
		return
	}
	line := history.Event{Kind: history.Logged, Text: record.Message, Warning: record.Level >= slog.LevelWarn}
	line.Uptime, _ = l.recorder.clocks()
	for _, attribute := range attributes {
		if attribute.Key == "interface" {
			line.Interface = attribute.Value.String()
		} else {
			line.Text += " " + attribute.String()
		}
	}
	l.recorder.events.log.put(line)
}
