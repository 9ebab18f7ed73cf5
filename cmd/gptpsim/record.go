package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"gptpd/internal/sim/as6802"
	"gptpd/internal/sim/report"
)

// loadAS6802 is load for the commands that know no gPTP.
func loadAS6802(name string) (*as6802.Scenario, error) {
	s, err := load(name)
	if err == nil && s.as6802 == nil {
		err = fmt.Errorf("%s is a gPTP scenario; only those with protocol = %q can be recorded and replayed", name, as6802.Protocol)
	}
	return s.as6802, err
}

// record is one use of the record command.
type record struct {
	run
	file output
}

func recordCommand() *cobra.Command {
	var r record
	r.command = &cobra.Command{
		Use:   "record NAME_OR_FILE --output FILE",
		Short: "Run an AS6802 scenario and record its clocks for replay",
		Long: `record runs an AS6802 scenario with the full protocol, and writes each clock's drift and
correction in each cycle to a file. The run must have no faults and stay synchronised.`,
		Example:           "  gptpsim record as6802-23 -o clocks.rec",
		Args:              oneScenario,
		ValidArgsFunction: completeScenario,
		RunE:              func(_ *cobra.Command, args []string) error { return r.do(args[0]) },
	}
	flags := r.command.Flags()
	flags.StringVarP(&r.file.path, "output", "o", "", "write the recording to `FILE`")
	flags.BoolVar(&r.asJSON, "json", false, "print one JSON object instead of a table")
	flags.Uint64Var(&r.seed, "seed", 0, "the seed `N` of everything random (default: the scenario's, or 1)")
	flags.DurationVar(&r.duration, "duration", 0, "simulate for this long, such as 90s (default: the scenario's)")
	return r.command
}

func (r *record) do(name string) (err error) {
	if r.file.path == "" {
		return errors.New("say where to write the recording, with --output FILE")
	}
	s, err := loadAS6802(name)
	if err = cmp.Or(err, r.checkDuration(), checkDistinct(name, []*output{&r.file})); err != nil {
		return err
	}
	if err := r.file.open(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.file.finish(err != nil)) }()

	s.Duration = cmp.Or(r.duration, s.Duration)
	bar := newProgress(r.command.ErrOrStderr())
	recording, result, err := as6802.Record(r.command.Context(), s, as6802.Options{Seed: r.seedOr(s.Seed), Progress: bar.show})
	bar.clear()
	if err != nil {
		return err
	}
	if _, err := recording.WriteTo(r.file.writer()); err != nil {
		return err
	}
	return r.present(report.AS6802(result, s.About), func(out io.Writer) error { return writeJSON(out, result) })
}
