package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/sim/as6802"
	"gptpd/internal/sim/report"
	"gptpd/internal/sim/scenario"
)

// run is one use of the run command.
type run struct {
	command    *cobra.Command
	asJSON     bool
	noVariants bool
	seed       uint64
	duration   time.Duration

	csv, pcap, html output
}

func runCommand() *cobra.Command {
	var r run
	r.command = &cobra.Command{
		Use:   "run NAME_OR_FILE",
		Short: "Simulate a scenario and print every clock's true error",
		Long: `run simulates a built-in scenario or a TOML file. The same seed gives the same result.
It exits with 0 once the run is done, whether or not the network kept time.`,
		Args:              oneScenario,
		ValidArgsFunction: completeScenario,
		RunE:              func(_ *cobra.Command, args []string) error { return r.do(args[0]) },
	}
	flags := r.command.Flags()
	flags.BoolVar(&r.asJSON, "json", false, "print one JSON object instead of a table")
	flags.Uint64Var(&r.seed, "seed", 0, "the seed `N` of everything random (default: the scenario's, or 1)")
	flags.DurationVar(&r.duration, "duration", 0, "simulate for this long, such as 90s (default: the scenario's)")
	flags.BoolVar(&r.noVariants, "no-variants", false, "leave out the scenario's variants")
	flags.StringVar(&r.csv.path, "csv", "", "write every sample to `FILE`")
	flags.StringVar(&r.pcap.path, "pcap", "", "write every protocol frame to `FILE`")
	flags.StringVar(&r.html.path, "html", "", "write a report with plots to `FILE`")
	return r.command
}

func (r *run) do(name string) (err error) {
	if err := r.checkDuration(); err != nil {
		return err
	}
	s, err := load(name)
	if err != nil {
		return err
	}
	outputs := []*output{&r.csv, &r.pcap, &r.html}
	if err := checkDistinct(name, outputs); err != nil {
		return err
	}
	defer func() {
		failed := err != nil
		for _, o := range outputs {
			err = errors.Join(err, o.finish(failed))
		}
	}()
	for _, o := range outputs {
		if err := o.open(); err != nil {
			return err
		}
	}
	if s.gptp != nil {
		return r.gptp(s.gptp)
	}
	return r.as6802(s.as6802)
}

func (r *run) checkDuration() error {
	if r.command.Flags().Changed("duration") && (r.duration < time.Millisecond || r.duration > scenario.MaxDuration) {
		return fmt.Errorf("--duration must be from 1ms to %v", scenario.MaxDuration)
	}
	return nil
}

func (r *run) warnOfLate(faults int) {
	if faults > 0 {
		fmt.Fprintf(r.command.ErrOrStderr(), "gptpsim: with --duration %v, the run ends before %d of its faults\n", r.duration, faults)
	}
}

func (r *run) seedOr(own uint64) uint64 {
	if r.command.Flags().Changed("seed") {
		return r.seed
	}
	return own
}

func (r *run) gptp(s *scenario.Scenario) error {
	r.warnOfLate(s.SetDuration(cmp.Or(r.duration, s.Duration)))
	if r.noVariants {
		s.Variants = nil
	}
	bar := newProgress(r.command.ErrOrStderr())
	opts := scenario.Options{Seed: r.seedOr(s.Seed), Progress: bar.show}
	csv, pcap := report.NewCSV(r.csv.writer()), report.NewPcap(r.pcap.writer())
	if r.csv.path != "" {
		opts.OnSample = csv.Add
	}
	if r.pcap.path != "" {
		opts.OnFrame = pcap.Add
	}
	result, err := s.Run(r.command.Context(), opts)
	bar.clear()
	if err = cmp.Or(err, csv.Flush(), pcap.Flush()); err != nil {
		return err
	}
	return r.present(report.GPTP(result, s.About), func(out io.Writer) error { return writeJSON(out, result) })
}

func (r *run) as6802(s *as6802.Scenario) error {
	r.warnOfLate(s.SetDuration(cmp.Or(r.duration, s.Duration)))
	bar := newProgress(r.command.ErrOrStderr())
	opts := as6802.Options{Seed: r.seedOr(s.Seed), Progress: bar.show}
	if r.pcap.path != "" {
		opts.Pcap = r.pcap.writer()
	}
	result, err := as6802.Run(r.command.Context(), s, opts)
	bar.clear()
	if err != nil {
		return err
	}
	laidOut, csv := report.AS6802(result, s.About), report.NewCSV(r.csv.writer())
	csv.AddPlotted(laidOut)
	if err := csv.Flush(); err != nil {
		return err
	}
	return r.present(laidOut, func(out io.Writer) error { return writeJSON(out, result) })
}

func (r *run) present(laidOut *report.Report, asJSON func(io.Writer) error) error {
	if r.html.path != "" {
		if err := laidOut.WriteHTML(r.html.writer()); err != nil {
			return err
		}
	}
	if r.asJSON {
		return asJSON(r.command.OutOrStdout())
	}
	return laidOut.WriteTable(r.command.OutOrStdout())
}
