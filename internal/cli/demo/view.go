package demo

import (
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

type view interface{ show(scene) }

func signed(s ptp.Span) string {
	if s >= 0 {
		return "+" + s.String()
	}
	return s.String()
}

// plainView prints a line a second, and the news.
type plainView struct {
	out  io.Writer
	next time.Duration
}

func (v *plainView) show(s scene) {
	if s.elapsed >= v.next {
		v.next = s.elapsed.Truncate(time.Second) + time.Second
		line := fmt.Sprintf("%5.1fs", s.elapsed.Seconds())
		for m, row := range s.rows {
			switch {
			case row.dead:
				line += fmt.Sprintf("  %v killed", member(m))
			case member(m) == s.reference:
				line += fmt.Sprintf("  %v %s", member(m), row.state)
			default:
				line += fmt.Sprintf("  %v %s %s", member(m), row.state, signed(row.error))
			}
		}
		fmt.Fprintln(v.out, line)
	}
	for _, news := range s.news {
		fmt.Fprintf(v.out, "%5.1fs  %s\n", s.elapsed.Seconds(), news)
	}
}

// liveView redraws a table in place. It changes no mode of the terminal, so a kill leaves that as it was.
type liveView struct {
	out     io.Writer
	columns func() int
	colour  bool
	drawn   int
	news    []string
	history [members][]rune
}

const (
	rowFormat  = "%-8s %7s  %-11s  %-11s  %10s %9s  %s"
	rowWidth   = 66 // without the history
	maxHistory = 80
)

func (v *liveView) show(s scene) {
	columns := v.columns() - 1
	room := min(max(columns-rowWidth, 0), maxHistory)
	lines := []string{fmt.Sprintf(rowFormat, "NODE", "CRYSTAL", "STATE", "GRANDMASTER", "TRUE ERROR", "BOUND", "ERROR HISTORY")}
	for m, row := range s.rows {
		lines = append(lines, v.line(member(m), row, member(m) == s.reference, room))
	}
	for _, news := range s.news {
		v.news = append(v.news, fmt.Sprintf("%5.1fs  %s", s.elapsed.Seconds(), news))
	}
	lines = append(append(lines, ""), v.news...)
	lines = append(lines, fmt.Sprintf("%5.1fs  of %v; Ctrl-C ends it", s.elapsed.Seconds(), s.duration))

	var screen strings.Builder
	if v.drawn > 0 {
		fmt.Fprintf(&screen, "\x1b[%dA", v.drawn)
	}
	for i, line := range lines {
		// A line that wrapped would upset the count.
		if letters := []rune(line); len(letters) > columns {
			line = string(letters[:max(columns, 0)])
		}
		if v.colour && i >= 1 && i <= len(s.rows) {
			line = paint(line, s.rows[i-1])
		}
		screen.WriteString("\r" + line + "\x1b[K\n")
	}
	v.drawn = len(lines)
	fmt.Fprint(v.out, screen.String())
}

func (v *liveView) line(m member, r row, reference bool, room int) string {
	state := stateOf(r)
	leader := r.leader
	trueError := "-"
	bound := "-"
	mark := ' '
	if r.dead {
		leader = "-"
	} else if !reference {
		trueError, mark = signed(r.error), bar(r.error)
		if r.bound > 0 {
			bound = r.bound.String()
		}
	}
	history := append(v.history[m], mark) //nolint:gocritic // it is stored on the next line
	v.history[m] = history[max(len(history)-maxHistory, 0):]
	crystal := fmt.Sprintf("%+.0fppm", cast[m].crystal.Rate/ptp.PPM)
	return fmt.Sprintf(rowFormat, m, crystal, state, leader, trueError, bound, string(history[max(len(history)-room, 0):]))
}

func stateOf(r row) string {
	if r.dead {
		return "killed"
	}
	return string(r.state)
}

// bar rises a step for every half decade above 100 ns.
func bar(e ptp.Span) rune {
	bars := []rune("▁▂▃▄▅▆▇█")
	step := 2 * math.Log10(max(float64(e.Abs()), 100)/100)
	return bars[min(int(step), len(bars)-1)]
}

func paint(line string, r row) string {
	const red, green, yellow, cyan = 31, 32, 33, 36
	colour := yellow
	switch {
	case r.dead:
		colour = red
	case r.state == status.Locked:
		colour = green
	case r.state == status.Grandmaster:
		colour = cyan
	}
	return strings.Replace(line, stateOf(r), fmt.Sprintf("\x1b[%dm%s\x1b[m", colour, stateOf(r)), 1)
}
