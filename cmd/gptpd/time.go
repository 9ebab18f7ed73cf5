package main

import (
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"gptpd/internal/cli/statusview"
	"gptpd/nettime"
	"gptpd/ptp"
)

func timeCommand() *cobra.Command {
	var (
		asJSON bool
		path   string
		domain uint8
	)
	command := &cobra.Command{
		Use:   "time",
		Short: "Print the network's time, and how far it can be trusted",
		Long: `Print the time as an application reads it from the daemon's file in shared
memory, with its error bound, its worst case and whether an alarm stands. It
needs no privileges, and works on after the daemon has died.

The exit code is 0 when the state is locked or grandmaster, 1 when it is not,
and 2 when the file cannot be read.`,
		Example: "  gptpd time\n  gptpd time --json --domain 1",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			var clock *nettime.Clock
			var err error
			if command.Flags().Changed("domain") {
				clock, err = nettime.OpenDomain(path, ptp.Domain(domain))
			} else {
				clock, err = nettime.Open(path)
			}
			if errors.Is(err, fs.ErrNotExist) {
				return exitError{2, "no time is published at " + path + "; start the daemon, or give the path that `gptpd status` shows with --file"}
			}
			if err != nil {
				return exitError{2, err.Error()}
			}
			defer clock.Close()
			now := clock.Now()
			err = statusview.PrintTime(command.OutOrStdout(), now, asJSON)
			if err == nil && !now.State.Synchronised() {
				return exitError{code: 1}
			}
			return err
		},
	}
	flags := command.Flags()
	flags.BoolVar(&asJSON, "json", false, "print JSON")
	flags.StringVar(&path, "file", nettime.DefaultPath, "the daemon's time file")
	flags.Uint8Var(&domain, "domain", 0, "give this domain's time, and not the time that the clocks follow")
	return command
}
