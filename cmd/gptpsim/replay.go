package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/sim/as6802"
	"gptpd/internal/sim/report"
)

// replay is one use of the replay command.
type replay struct {
	run
	traffic string
	piece   int
	compare bool
}

// replayResult is a replay's JSON.
type replayResult struct {
	*as6802.Result
	Comparison *comparison `json:"comparison,omitempty"`
}

// comparison sets a replay beside the run that was recorded.
type comparison struct {
	Distance float64 `json:"ks_distance"`
	// Speeds are simulated time over wall-clock time.
	FullSpeed   float64        `json:"full_speed"`
	ReplaySpeed float64        `json:"replay_speed"`
	SpeedUp     float64        `json:"speed_up"`
	Full        *as6802.Result `json:"full"`
}

func replayCommand() *cobra.Command {
	var r replay
	r.command = &cobra.Command{
		Use:   "replay RECORDING",
		Short: "Replay recorded AS6802 clocks under time-triggered traffic",
		Long: `replay plays the clocks that "gptpsim record" wrote, in shuffled pieces, with no
synchronisation protocol simulated, and checks each time-triggered frame against its window.`,
		Example: "  gptpsim replay clocks.rec --compare\n" +
			"  gptpsim replay clocks.rec --traffic busy.toml --duration 10m",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("`gptpsim replay` takes one recording; `gptpsim record` makes one")
			}
			return nil
		},
		RunE: func(_ *cobra.Command, args []string) error { return r.do(args[0]) },
	}
	flags := r.command.Flags()
	flags.BoolVar(&r.asJSON, "json", false, "print one JSON object instead of a table")
	flags.Uint64Var(&r.seed, "seed", 1, "the seed `N` of the shuffle")
	flags.DurationVar(&r.duration, "duration", 0, "simulate for this long, such as 10m (default: as long as the recording)")
	flags.IntVar(&r.piece, "piece", as6802.DefaultPiece, "shuffle pieces of this many `CYCLES`")
	flags.StringVar(&r.traffic, "traffic", "", "take the flows from this `SCENARIO` of the same network")
	flags.BoolVar(&r.compare, "compare", false, "also run the full protocol, and compare errors and speed")
	flags.StringVar(&r.csv.path, "csv", "", "write the plotted errors to `FILE`")
	flags.StringVar(&r.html.path, "html", "", "write a report with plots to `FILE`")
	return r.command
}

func readRecording(path string) (*as6802.Recording, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	recording, err := as6802.ReadRecording(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return recording, nil
}

func (r *replay) do(path string) (err error) {
	if r.piece < 1 {
		return errors.New("--piece must be at least 1")
	}
	outputs := []*output{&r.csv, &r.html}
	if err := cmp.Or(r.checkDuration(), checkDistinct(path, outputs), checkDistinct(r.traffic, outputs)); err != nil {
		return err
	}
	recording, err := readRecording(path)
	if err != nil {
		return err
	}
	s := recording.Scenario
	if r.traffic != "" {
		s, err = loadAS6802(r.traffic)
		if err != nil {
			return err
		}
	}
	defer func() {
		failed := err != nil
		err = errors.Join(err, r.csv.finish(failed), r.html.finish(failed))
	}()
	if err := cmp.Or(r.csv.open(), r.html.open()); err != nil {
		return err
	}
	result, err := r.play(recording, s)
	if err != nil {
		return err
	}

	laidOut, csv := report.AS6802(result.Result, s.About), report.NewCSV(r.csv.writer())
	csv.AddPlotted(laidOut)
	if err := csv.Flush(); err != nil {
		return err
	}
	if err := r.present(laidOut, func(out io.Writer) error { return writeJSON(out, result) }); err != nil {
		return err
	}
	if r.compare && !r.asJSON {
		return result.writeComparison(r.command.OutOrStdout())
	}
	return nil
}

func (r *replay) play(recording *as6802.Recording, s *as6802.Scenario) (result replayResult, err error) {
	ctx, bar := r.command.Context(), newProgress(r.command.ErrOrStderr())
	result.Result, err = as6802.Replay(ctx, recording, as6802.ReplayOptions{
		Options:  as6802.Options{Seed: r.seed, Progress: bar.show},
		Duration: r.duration, Piece: r.piece, Traffic: s,
	})
	bar.clear()
	if err != nil || !r.compare {
		return result, err
	}
	c := &comparison{ReplaySpeed: speed(result.Result, bar.started)}

	s.Duration, bar = recording.Scenario.Duration, newProgress(r.command.ErrOrStderr())
	c.Full, err = as6802.Run(ctx, s, as6802.Options{Seed: recording.Seed, Progress: bar.show})
	bar.clear()
	if err != nil {
		return result, err
	}
	c.FullSpeed = speed(c.Full, bar.started)
	c.Distance, c.SpeedUp = as6802.Distance(c.Full, result.Result), c.ReplaySpeed/c.FullSpeed
	result.Comparison = c
	return result, nil
}

func speed(result *as6802.Result, started time.Time) float64 {
	return result.DurationNs / float64(max(1, time.Since(started)))
}

func (r replayResult) writeComparison(out io.Writer) error {
	const row = "%-13s  %9.1f  %9.1f  %9.1f  %11.0f\n"
	c := r.Comparison
	_, err := fmt.Fprintf(out, "\n%-13s  %9s  %9s  %9s  %11s\n"+row+row+"Kolmogorov-Smirnov distance %.4f, speed-up %.1f\n",
		"", "mean ns", "rms ns", "max ns", "x real time",
		"full protocol", c.Full.MeanNs, c.Full.RMSNs, c.Full.MaxNs, c.FullSpeed,
		"replay", r.MeanNs, r.RMSNs, r.MaxNs, c.ReplaySpeed,
		c.Distance, c.SpeedUp)
	return err
}
