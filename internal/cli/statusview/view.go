package statusview

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/term"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/serve/observe"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	waitStep  = 100 * time.Millisecond
	watchStep = 500 * time.Millisecond
)

// Print writes a snapshot as a report, or as JSON.
func Print(out io.Writer, s *status.Snapshot, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(s)
	}
	_, err := io.WriteString(out, Report(s))
	return err
}

// poll hands each answer of source to use, until that returns false or ctx ends.
// A request that the end of ctx cuts short says nothing about the daemon, so is
// passed on only if it is the first.
func poll(ctx context.Context, source observe.Source, step time.Duration, use func(*status.Snapshot, error) bool) {
	ticker := time.NewTicker(step)
	defer ticker.Stop()
	for first := true; ; first = false {
		s, err := source(ctx)
		deadline, limited := ctx.Deadline()
		ended := ctx.Err() != nil || (limited && !time.Now().Before(deadline))
		if (err != nil && ended && !first) || !use(s, err) {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Watch shows the status until ctx ends, riding out a daemon's restart, and
// returns the last answer. It redraws a terminal, and otherwise writes a line each time.
func Watch(ctx context.Context, out io.Writer, source observe.Source, asJSON bool) (last *status.Snapshot, lastErr error) {
	show := func(s *status.Snapshot, err error) string { return line(time.Now(), s, err) }
	if asJSON {
		show = jsonLine
	} else if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		fmt.Fprint(out, enterScreen)
		defer fmt.Fprint(out, leaveScreen)
		var view screen
		show = func(s *status.Snapshot, err error) string {
			width, height, sizeErr := term.GetSize(int(file.Fd()))
			if sizeErr != nil || width == 0 || height == 0 {
				width, height = reportWidth, 24
			}
			return view.draw(s, err, width, height)
		}
	}
	poll(ctx, source, watchStep, func(s *status.Snapshot, err error) bool {
		last, lastErr = s, err
		_, writeErr := io.WriteString(out, show(s, err))
		return writeErr == nil
	})
	return last, lastErr
}

func line(now time.Time, s *status.Snapshot, err error) string {
	text := now.Format("15:04:05.0 ")
	switch {
	case err != nil:
		text += err.Error()
	case s.Reason != "":
		text += fmt.Sprintf("%s: %s", s.State, s.Reason)
	case s.ErrorBound <= 0:
		text += fmt.Sprintf("%s, offset %s, no error bound, grandmaster %s", s.State, signed(s.Offset), identity(s.Grandmaster))
	default:
		text += fmt.Sprintf("%s, offset %s, error bound %v, grandmaster %s", s.State, signed(s.Offset), bound(s.ErrorBound), identity(s.Grandmaster))
	}
	if err == nil {
		text += concerns(s)
	}
	return tomlfile.Printable(text) + "\n"
}

// concerns adds to a line whatever needs a person and is not in the state's reason.
func concerns(s *status.Snapshot) string {
	var text strings.Builder
	for _, alarm := range s.Alarms {
		text.WriteString(" | ALARM " + alarm.Name)
	}
	for _, trouble := range troubles(s) {
		if trouble != s.Reason {
			text.WriteString(" | " + trouble)
		}
	}
	return text.String()
}

func jsonLine(s *status.Snapshot, err error) string {
	var text []byte
	if err == nil {
		text, err = json.Marshal(s)
	}
	if err != nil {
		text, _ = json.Marshal(map[string]string{"error": err.Error()}) // text always encodes
	}
	return string(text) + "\n"
}

// The alternate screen, with no cursor.
const (
	enterScreen = "\x1b[?1049h\x1b[?25l"
	leaveScreen = "\x1b[?25h\x1b[?1049l"
)

type screen struct{ offsets []ptp.Span }

// headlines repeats the ports' problems at the top, as a bridge's ports do not all fit on the screen.
func headlines(s *status.Snapshot) []string {
	// The notes on the bounds would push the plot off a small screen, and make it hop as their lengths change.
	brief := *s
	brief.ErrorBudget = status.ErrorBudget{}
	r := report{lines: summary(&brief)}
	for _, trouble := range troubles(s) {
		if trouble != s.Reason {
			r.field("", "Problem", "%s", trouble)
		}
	}
	return r.lines
}

func (v *screen) draw(s *status.Snapshot, err error, width, height int) string {
	offset := ptp.Span(math.NaN())
	if err == nil && measuring(&s.Sync) {
		offset = s.Offset
	}
	v.offsets = append(v.offsets[max(len(v.offsets)-reportWidth, 0):], offset)
	lines := plot(v.offsets, width, watchStep)
	switch {
	case err != nil:
		var r report
		r.field("", "State", "%v", err)
		lines = append(r.lines, lines...)
	case s.State == status.Grandmaster: // it has no offset
		lines = append(headlines(s), details(s)...)
	default:
		lines = slices.Concat(headlines(s), lines, details(s))
	}
	footer := "Ctrl-C quits"
	if hidden := len(lines) - (height - 1); hidden > 0 {
		lines, footer = lines[:height-1], fmt.Sprintf(`Ctrl-C quits; "gptpd status" shows %s more`, count(uint64(hidden), "line"))
	} else if hidden < 0 {
		lines = append(lines, "")
	}
	lines = append(lines, footer)
	for i, text := range lines {
		lines[i] = fmt.Sprintf("\x1b[2K%.*s", width, text)
	}
	return "\x1b[H" + strings.Join(lines, "\r\n") + "\x1b[J"
}
