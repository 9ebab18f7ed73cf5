package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/cli/calibrate"
	"gptpd/internal/config"
	"gptpd/internal/linux/pins"
	"gptpd/internal/serve/control"
	"gptpd/ptp"
)

// calibrateFlags are those of the command.
type calibrateFlags struct {
	socket, edge                 string
	pin, channel                 uint8
	duration, lag                time.Duration
	wireDelay, uncertainty, tick time.Duration
}

func calibrateCommand() *cobra.Command {
	var f calibrateFlags
	command := &cobra.Command{
		Use:   "calibrate IFACE (--pin N | --lag TIME)",
		Short: "Measure a link's asymmetry, and print the latencies that cancel it",
		Long: `Measure how far this node really is from its parent, which no exchange of frames
shows, and print the lines for the port's table that cancel the error in both
roles. The daemon must be running, and locked by IFACE.

Give the parent a [[pps_out]], and wire that to the input which --pin names.
Or compare the two nodes' pulses on an oscilloscope, and give --lag.

Only the lines go to standard output. No file is changed. --pin needs root.`,
		Example: `  sudo gptpd calibrate eth0 --pin 0 --wire-delay 5ns
  gptpd calibrate eth0 --lag 230ns`,
		Args: cobra.ExactArgs(1),
		RunE: f.run,
	}
	flags := command.Flags()
	flags.Uint8Var(&f.pin, "pin", 0, "the parent's pulses come to pin `N` of the interface's clock")
	flags.Uint8Var(&f.channel, "channel", 0, "capture them on channel `N`, which also chooses among fixed pins")
	flags.StringVar(&f.edge, "edge", string(config.Rising), "the `EDGE` that marks the second: rising or falling")
	flags.DurationVar(&f.wireDelay, "wire-delay", 0, "the wire and the pins delay a pulse by this `TIME`, about 5ns a metre")
	flags.DurationVar(&f.tick, "tick", 0, "this clock's timestamps have a tick of this `TIME`; by default it is guessed")
	flags.DurationVar(&f.duration, "duration", 55*time.Second, "measure for this `TIME`")
	flags.DurationVar(&f.lag, "lag", 0, "on an oscilloscope this node's pulse comes this `TIME` after the parent's; negative if before")
	flags.DurationVar(&f.uncertainty, "uncertainty", 5*time.Nanosecond, "--wire-delay or --lag may be wrong by this `TIME`")
	flags.StringVar(&f.socket, "socket", config.DefaultControlSocket, "ask the daemon at `PATH`")
	return command
}

func (f *calibrateFlags) check(given func(string) bool) error {
	const longest = time.Hour
	switch {
	case given("lag") && slices.ContainsFunc([]string{"pin", "channel", "edge", "wire-delay", "tick", "duration"}, given):
		return errors.New("--lag is for an oscilloscope, and --pin, --channel, --edge, --wire-delay, --tick and --duration are for a wire")
	case !slices.ContainsFunc([]string{"lag", "pin", "channel"}, given):
		return errors.New("give --pin for a wire from the parent's pulse output, or --lag for an oscilloscope's figure")
	case f.edge != string(config.Rising) && f.edge != string(config.Falling):
		return fmt.Errorf("--edge takes rising or falling, not %q", f.edge)
	case f.duration < calibrate.ShortestRun || f.duration > longest:
		return fmt.Errorf("--duration takes from %v to 1h", calibrate.ShortestRun)
	case f.tick < 0 || f.tick > time.Microsecond:
		return errors.New("--tick takes from 1ns to 1us")
	case f.uncertainty < 0 || f.uncertainty > time.Millisecond:
		return errors.New("--uncertainty takes from 0 to 1ms")
	}
	return nil
}

func (f *calibrateFlags) run(command *cobra.Command, args []string) error {
	if err := f.check(command.Flags().Changed); err != nil {
		return usageError(command, err)
	}
	// A signal must not leave the pin capturing.
	ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	bench := &calibrationBench{socket: f.socket, name: args[0]}
	link, err := bench.Look(ctx)
	if err != nil {
		return err
	}
	progress := command.ErrOrStderr()
	var result *calibrate.Result
	if command.Flags().Changed("lag") {
		result, err = calibrate.FromLag(link, ptp.SpanOf(f.lag), ptp.SpanOf(f.uncertainty))
	} else {
		result, err = f.measure(ctx, link, bench, progress)
	}
	if err != nil {
		return err
	}
	fmt.Fprint(progress, result.Summary())
	_, err = fmt.Fprint(command.OutOrStdout(), result.Lines())
	return err
}

func (f *calibrateFlags) measure(ctx context.Context, link *calibrate.Link, bench *calibrationBench, progress io.Writer) (*calibrate.Result, error) {
	var err error
	bench.Pin, err = calibrate.OpenPin(link, pins.Input{Pin: int(f.pin), Channel: int(f.channel), Falling: f.edge == string(config.Falling)})
	if err != nil {
		return nil, err
	}
	defer bench.Close()
	if bench.Caveat != "" {
		fmt.Fprintf(progress, "The driver %s.\n", bench.Caveat)
	}
	fmt.Fprintf(progress, "%v. Measuring for %.0f s.\n", link, f.duration.Seconds())
	return calibrate.Measure(ctx, link, bench, &calibrate.Options{
		Duration: f.duration, WireDelay: ptp.SpanOf(f.wireDelay), Uncertainty: ptp.SpanOf(f.uncertainty), Tick: ptp.SpanOf(f.tick),
	}, progress)
}

// calibrationBench is the running daemon, and the pin if one is used.
type calibrationBench struct {
	*calibrate.Pin
	socket, name string
}

func (b *calibrationBench) Look(ctx context.Context) (*calibrate.Link, error) {
	snapshot, err := control.Status(ctx, b.socket)
	if err != nil {
		return nil, err
	}
	text, err := control.Config(ctx, b.socket)
	if err != nil {
		return nil, err
	}
	settings, err := config.Parse("the daemon's settings", []byte(text))
	if err != nil {
		return nil, fmt.Errorf("%w; use the gptpd that the daemon runs", err)
	}
	return calibrate.Find(b.name, snapshot, settings)
}
