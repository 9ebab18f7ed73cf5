package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/cli/historyview"
	"gptpd/internal/config"
	"gptpd/internal/node/settings"
	"gptpd/internal/serve/control"
	"gptpd/internal/serve/history"
	"gptpd/status"
)

// serviceConfig is the file that gptpd.service runs with.
const serviceConfig = "/etc/gptpd/gptpd.toml"

// historyFlags are those of the command.
type historyFlags struct {
	at, since, until string
	clock, html      string
	socket           string
	boot             int
	asJSON, asCSV    bool
	utc              bool
}

func historyCommand() *cobra.Command {
	var f historyFlags
	command := &cobra.Command{
		Use:   "history [FILE]",
		Short: "Show how good the time was at a moment, or over a span",
		Long: `Show what the daemon recorded for each second: its state, offset and bounds, the
offsets of its sensors, and what happened. It needs no privileges and no daemon.
FILE is a history, perhaps from another machine, or the directory that holds one.

With --at it answers for a moment. Otherwise it sums up the span from --since
to --until, by default all. A time may be "2026-12-24 14:03:07", RFC 3339,
"yesterday 14:03", "10 min ago", or a count since 1970. Times are those that
the system clock showed, unless --clock names another.

The exit code is 0 when something is recorded for that time, 1 when it lies
in a gap, and 2 when the history cannot be read.`,
		Example: `  gptpd history --at "yesterday 14:03:07"
  gptpd history --since "1 hour ago"
  gptpd history history-eth0.bin --since 14:00 --until 14:10 --html incident.html`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.at, "at", "", "show the second that holds this `time`")
	flags.StringVar(&f.since, "since", "", "begin at this `time`")
	flags.StringVar(&f.until, "until", "", "end before this `time`")
	flags.StringVar(&f.clock, "clock", "", "the `clock` that times are by: system, corrected, network, or ptp for a sensor's timestamps")
	flags.IntVar(&f.boot, "boot", 0, "look only in this boot: 0 is the last, and -1 the one before")
	flags.BoolVar(&f.utc, "utc", false, "read and show times in UTC, and not in this machine's zone")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON; for a span, with every second")
	flags.BoolVar(&f.asCSV, "csv", false, "print a row of CSV for each second of the span")
	flags.StringVar(&f.html, "html", "", "also write a page with plots of the span to this `file`")
	flags.StringVar(&f.socket, "socket", config.DefaultControlSocket, "the status socket of a running daemon, which says where its history is")
	return command
}

func (f *historyFlags) run(command *cobra.Command, args []string) error {
	now := time.Now()
	if f.utc {
		now = now.UTC()
	}
	query, at, err := f.query(command, now)
	if err != nil {
		return usageError(command, err)
	}
	if len(args) == 0 {
		args = []string{historyPath(command.Context(), f.socket)}
	}
	h, err := history.Open(args[0])
	if err != nil {
		return exitError{2, err.Error()}
	}
	if first := h.Stretches[0].BootNumber; f.boot < first {
		return exitError{1, fmt.Sprintf("the history has no boot %d; its first is %d", f.boot, first)}
	}
	warnOfDamage(command.ErrOrStderr(), h)
	recorded, err := f.show(command, &historyview.View{History: h, Zone: now.Location()}, query, at)
	switch {
	case err != nil:
		return exitError{2, err.Error()}
	case !recorded:
		return exitError{code: 1}
	}
	return nil
}

// query checks the flags. at is zero for a span.
func (f *historyFlags) query(command *cobra.Command, now time.Time) (q history.Query, at time.Time, err error) {
	given := command.Flags().Changed
	q.Clock = history.Clock(f.clock)
	if given("boot") {
		q.Boot = &f.boot
	}
	switch {
	case given("at") && slices.ContainsFunc([]string{"since", "until", "csv", "html"}, given):
		return q, at, errors.New("--at is for a moment, and --since, --until, --csv and --html are for a span")
	case f.asJSON && f.asCSV:
		return q, at, errors.New("give either --json or --csv")
	case given("html") && f.html == "":
		return q, at, errors.New("--html takes the name of a file")
	case f.boot > 0:
		return q, at, errors.New("--boot takes 0 for the last boot, -1 for the one before, and so on")
	case !slices.Contains([]history.Clock{history.Any, history.System, history.Corrected, history.Network, history.PTP}, q.Clock):
		return q, at, fmt.Errorf("--clock takes system, corrected, network or ptp, not %q", f.clock)
	}
	for _, flag := range []struct {
		name, text string
		into       *time.Time
	}{{"at", f.at, &at}, {"since", f.since, &q.Since}, {"until", f.until, &q.Until}} {
		if !given(flag.name) {
			continue
		}
		if *flag.into, err = historyview.ParseTime(flag.text, now, q.Since); err != nil {
			return q, at, fmt.Errorf("--%s %w", flag.name, err)
		}
	}
	if given("since") && given("until") && !q.Until.After(q.Since) {
		return q, at, errors.New("--until must be later than --since")
	}
	return q, at, nil
}

func (f *historyFlags) show(command *cobra.Command, view *historyview.View, query history.Query, at time.Time) (recorded bool, err error) {
	out := command.OutOrStdout()
	if !at.IsZero() {
		moment := view.At(query, at)
		if f.asJSON {
			return moment.Recorded(), moment.WriteJSON(out)
		}
		return moment.Recorded(), moment.WriteText(out)
	}
	span := view.Span(query)
	if f.html != "" {
		if err := writePage(f.html, view.History.Path, span); err != nil {
			return false, err
		}
		// It comes last, where a long summary cannot push it off the screen.
		defer fmt.Fprintf(command.ErrOrStderr(), "The page is in %s.\n", f.html)
	}
	switch {
	case f.asJSON:
		return span.Recorded(), span.WriteJSON(out)
	case f.asCSV:
		return span.Recorded(), span.WriteCSV(out)
	}
	return span.Recorded(), span.WriteText(out)
}

func writePage(path, source string, span *historyview.Span) error {
	target, _ := os.Stat(path) // SameFile is false for a file that is missing
	if read, _ := os.Stat(source); os.SameFile(target, read) || history.IsName(path) {
		return fmt.Errorf("--html takes the page to write, and %s is a history; choose another file", path)
	}
	var page bytes.Buffer
	if err := span.WriteHTML(&page); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}

// historyPath returns the running daemon's file, or else that of the service's config, or else the directory to look in.
func historyPath(ctx context.Context, socket string) string {
	if daemon, err := control.Status(ctx, socket); err == nil && daemon.History != nil {
		return daemon.History.Path
	}
	given, err := config.Load(serviceConfig)
	if err != nil || given.StateDirectory == "" {
		return config.Default(settings.Standard).StateDirectory
	}
	if ports := given.Node.Ports; len(ports) > 0 {
		path := history.Path(given.StateDirectory, ports[0].Interface)
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return given.StateDirectory
}

func warnOfDamage(out io.Writer, h *history.History) {
	if h.Damaged > 0 {
		fmt.Fprintf(out, "gptpd: %d bytes of %s are damaged; the rest is shown\n", h.Damaged, h.Path)
	}
	if h.Cut {
		fmt.Fprintf(out, "gptpd: the end of %s is cut off; the rest is shown\n", h.Path)
	}
	if h.Newer > 0 {
		fmt.Fprintf(out, "gptpd: a part of %s is from a newer gptpd, and is left out\n", h.Path)
	}
}

// recentHistory returns the last minutes that were recorded, as `gptpd history --json` gives them. It is nil if there are none.
func recentHistory(ctx context.Context, socket string, daemon *status.Snapshot) []byte {
	const length = 5 * time.Minute
	if daemon != nil && daemon.History == nil {
		return nil
	}
	h, err := history.Open(historyPath(ctx, socket))
	if err != nil {
		return nil
	}
	var recent bytes.Buffer
	view := historyview.View{History: h, Zone: time.UTC}
	if view.Last(length).WriteJSON(&recent) != nil {
		return nil
	}
	return recent.Bytes()
}
