package recorder

import (
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"gptpd/internal/serve/history"
)

// mostWaiting is how many seconds wait for a disk that does not answer. Older ones are dropped, and leave a gap.
const mostWaiting = 120

// batch is the seconds of one write.
type batch struct {
	size    int64
	run     history.Run
	seconds []history.Second
}

// spool hands seconds to the goroutine that writes them. One batch fills while the other is written.
type spool struct {
	filling    *batch
	full, free chan *batch
	// done is closed when the goroutine has ended, and is nil if there never was one.
	done    chan struct{}
	trouble atomic.Pointer[trouble]
}

// trouble says what is wrong with the file. If fatal, no second reaches it.
type trouble struct {
	reason string
	fatal  bool
}

func (s *spool) start(options *Options, log *slog.Logger) {
	const batches = 2
	full, free := make(chan *batch, batches), make(chan *batch, batches)
	earlier, done := s.done, make(chan struct{})
	s.filling, s.full, s.free, s.done = &batch{}, full, free, done
	free <- &batch{}
	go func() {
		defer close(done)
		if earlier != nil {
			<-earlier
		}
		if options.beforeWriting != nil {
			options.beforeWriting()
		}
		writer := history.NewWriter(options.Path)
		defer writer.Close()
		boot := bootID()
		for b := range full {
			b.run.Boot = boot
			err := writer.Append(b.size, &b.run, b.seconds)
			s.report(log, err, writer.Stunted())
			b.seconds = b.seconds[:0]
			free <- b
		}
	}()
}

// bootID returns the first half of the kernel's, or 0.
func bootID() uint64 {
	const digits = 16
	text, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	hex := strings.ReplaceAll(string(text), "-", "")
	id, _ := strconv.ParseUint(hex[:min(len(hex), digits)], 16, 64)
	return id
}

// report warns when trouble begins or changes its kind.
func (s *spool) report(log *slog.Logger, failed, stunted error) {
	var now *trouble
	switch {
	case failed != nil:
		now = &trouble{"the history cannot be written: " + failed.Error() + `; free some space, or set [state] directory to a writable one, or [history] size = "off"`, true}
	case stunted != nil:
		now = &trouble{"the history cannot grow, so it holds less than its size: " + stunted.Error() + "; free some space", false}
	}
	before := s.trouble.Swap(now)
	switch {
	case now != nil && (before == nil || before.fatal != now.fatal):
		log.Warn(now.reason)
	case now == nil && before != nil:
		log.Info("the history is written in full again")
	}
}

// add takes a second, and leaves the memory of an old one in its place.
func (s *spool) add(second *history.Second) {
	b := s.filling
	if len(b.seconds) == mostWaiting {
		b.seconds = slices.Delete(b.seconds, 0, 1)
	}
	place := len(b.seconds)
	b.seconds = slices.Grow(b.seconds, 1)[:place+1]
	b.seconds[place], *second = *second, b.seconds[place]
}

// write hands over the seconds so far, unless the disk is still busy with the last.
func (s *spool) write(size int64, run *history.Run) bool {
	select {
	case next := <-s.free:
		s.writeLast(size, run)
		s.filling = next
		return true
	default:
		return false
	}
}

func (s *spool) writeLast(size int64, run *history.Run) {
	s.filling.size = size
	s.filling.run = *run
	s.full <- s.filling
	s.filling = nil
}

func (s *spool) stop() {
	if s.full != nil {
		close(s.full)
		s.full = nil
	}
}

func (s *spool) wait(patience time.Duration) {
	if s.done != nil {
		select {
		case <-s.done:
		case <-time.After(patience):
		}
	}
}

func (s *spool) health() (active bool, reason string) {
	if len(s.filling.seconds) > int(2*writeEvery/time.Second) {
		return false, "the disk has not finished a write of the history for " + strconv.Itoa(len(s.filling.seconds)) + " s"
	}
	if t := s.trouble.Load(); t != nil {
		return !t.fatal, t.reason
	}
	return true, ""
}
