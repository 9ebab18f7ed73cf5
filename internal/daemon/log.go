package daemon

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"gptpd/ptp"
)

const (
	logQueueLines = 256
	// Each port, and the node as a whole, may log a burst of lines and then one a second.
	noticeBurst = 30
	noticeCost  = time.Second
	// logPatience is how long an exit waits for the log's reader.
	logPatience = 500 * time.Millisecond
)

// logQueue is a writer that never waits: it drops the lines that its reader has no time for.
type logQueue struct {
	lines   chan []byte
	dropped atomic.Uint64
	quit    chan struct{}
	done    chan struct{}
}

// newLog returns a logger that writes through a queue, and a function that flushes and ends the queue.
func newLog(out io.Writer, level slog.Leveler, journal bool) (log *slog.Logger, flush func()) {
	q := &logQueue{lines: make(chan []byte, logQueueLines), quit: make(chan struct{}), done: make(chan struct{})}
	options := &slog.HandlerOptions{Level: level}
	if journal {
		out, options.ReplaceAttr = journalWriter{out}, dropTime
	}
	go q.drain(out, slog.New(slog.NewTextHandler(out, options)))
	return slog.New(slog.NewTextHandler(q, options)), q.flush
}

func (q *logQueue) Write(line []byte) (int, error) {
	select {
	case q.lines <- slices.Clone(line):
	default:
		q.dropped.Add(1)
	}
	return len(line), nil
}

func (q *logQueue) drain(out io.Writer, direct *slog.Logger) {
	defer close(q.done)
	for {
		select {
		case line := <-q.lines:
			_, _ = out.Write(line) // a broken log has nowhere to be reported
		case <-q.quit:
			if len(q.lines) == 0 {
				return
			}
		}
		if len(q.lines) == 0 && q.dropped.Load() > 0 {
			direct.Warn("log lines were dropped, as the log was not being read", "lines", q.dropped.Swap(0))
		}
	}
}

func (q *logQueue) flush() {
	close(q.quit)
	select {
	case <-q.done:
	case <-time.After(logPatience):
	}
}

// dropTime leaves the time to the journal.
func dropTime(groups []string, attribute slog.Attr) slog.Attr {
	if attribute.Key == slog.TimeKey && len(groups) == 0 {
		return slog.Attr{}
	}
	return attribute
}

// journalWriter starts each line with the syslog priority that the journal files it under.
type journalWriter struct{ out io.Writer }

func (w journalWriter) Write(line []byte) (int, error) {
	priority := 6
	if at := len("level="); len(line) > at {
		switch line[at] {
		case 'E':
			priority = 3
		case 'W':
			priority = 4
		case 'D':
			priority = 7
		}
	}
	_, err := fmt.Fprintf(w.out, "<%d>%s", priority, line)
	return len(line), err
}

// throttle limits the lines about one subject.
type throttle struct {
	bucket
	suppressed int
}

// admit reports whether a line may be logged now, and gives its first attributes.
func (t *throttle) admit(now ptp.Mono, port string) ([]slog.Attr, bool) {
	if next := t.bucket; next.take(now, 1, noticeCost, noticeBurst) {
		t.bucket = next
	} else {
		t.suppressed++
		return nil, false
	}
	var attributes []slog.Attr
	if port != "" {
		attributes = append(attributes, slog.String("interface", port))
	}
	if t.suppressed > 0 {
		attributes = append(attributes, slog.Int("suppressed", t.suppressed))
		t.suppressed = 0
	}
	return attributes, true
}

func logAt(log *slog.Logger, level slog.Level, text string, attributes []slog.Attr) {
	log.LogAttrs(context.Background(), level, text, attributes...)
}
