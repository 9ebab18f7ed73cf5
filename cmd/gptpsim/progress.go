package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

// progress says how far a long run has got: on one line of a terminal, or now and then in a log.
type progress struct {
	out           io.Writer
	terminal      bool
	started, next time.Time
	shown         bool
}

func newProgress(out io.Writer) *progress {
	file, ok := out.(*os.File)
	now := time.Now()
	return &progress{out: out, terminal: ok && term.IsTerminal(int(file.Fd())), started: now, next: now.Add(2 * time.Second)}
}

func (p *progress) show(done float64) {
	now := time.Now()
	if now.Before(p.next) || done <= 0 {
		return
	}
	left := time.Duration(min(now.Sub(p.started).Seconds()*(1-done)/done, 1e9)) * time.Second
	text := fmt.Sprintf("%.0f%% done, about %v left", 100*done, left)
	p.shown = true
	if p.terminal {
		fmt.Fprint(p.out, "\r\x1b[K", text)
		p.next = now.Add(200 * time.Millisecond)
	} else {
		fmt.Fprintln(p.out, text)
		p.next = now.Add(10 * time.Second)
	}
}

func (p *progress) clear() {
	if p.shown && p.terminal {
		fmt.Fprint(p.out, "\r\x1b[K")
	}
}
