// Command lab measures gptpd and ptp4l against true time, on emulated NICs
// with hardware clocks. See docs/evidence/lab.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"gptpd/test/lab"
)

func main() {
	root := &cobra.Command{
		Use:               "lab",
		Short:             "Measure gptpd and ptp4l against true time, on emulated NICs",
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(prepareCommand(), runCommand(), tableCommand())
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := root.ExecuteContext(ctx)
	stop()
	if err != nil {
		os.Exit(1)
	}
}

func prepareCommand() *cobra.Command {
	var systemd bool
	command := &cobra.Command{
		Use:   "prepare",
		Short: "Download the guest's kernel and build the driver; installs nothing",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := lab.Prepare(command.Context()); err != nil {
				return err
			}
			if systemd {
				if err := lab.PrepareSystemd(command.Context()); err != nil {
					return err
				}
			}
			fmt.Println("the lab is ready in", lab.CacheDir())
			return nil
		},
	}
	command.Flags().BoolVar(&systemd, "systemd", false, "also build the Debian system for the service's tests (needs root and debootstrap)")
	return command
}

func runCommand() *cobra.Command {
	var b bench
	var daemons []string
	var help strings.Builder
	for _, s := range lab.Catalog() {
		fmt.Fprintf(&help, "  %-11s %s\n", s.Name, s.About)
	}
	command := &cobra.Command{
		Use:   "run [SCENARIO...]",
		Short: "Run scenarios, by default all, and fail if gptpd is over a limit",
		Long:  fmt.Sprintf("Run scenarios, by default all, and fail if gptpd is over a limit.\n\nScenarios:\n%s\nDaemons: %v", &help, lab.Daemons()),
		RunE: func(command *cobra.Command, names []string) error {
			scenarios, err := choose(names)
			if err != nil {
				return err
			}
			var jobs []job
			for _, s := range scenarios {
				for _, daemon := range daemons {
					jobs = append(jobs, job{s.Name, lab.Daemon(daemon)})
				}
			}
			runs, err := b.runAll(command.Context(), jobs, os.Stdout)
			if err != nil {
				return err
			}
			var missed []error
			for _, s := range scenarios {
				for _, miss := range runs[job{s.Name, lab.Gptpd}].Figures.Over(s.Limits) {
					missed = append(missed, fmt.Errorf("%s: %s", s.Name, miss))
				}
			}
			return errors.Join(missed...)
		},
	}
	b.addFlags(command)
	command.Flags().StringSliceVarP(&daemons, "daemon", "d", []string{string(lab.Gptpd)}, "what the nodes run; repeatable")
	return command
}

func choose(names []string) ([]lab.Scenario, error) {
	if len(names) == 0 {
		return lab.Catalog(), nil
	}
	var scenarios []lab.Scenario
	for _, name := range names {
		s, found := lab.Named(name)
		if !found {
			return nil, fmt.Errorf("no scenario is called %q; \"lab run --help\" lists them", name)
		}
		scenarios = append(scenarios, s)
	}
	return scenarios, nil
}
