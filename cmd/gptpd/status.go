package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/config"
	"gptpd/internal/control"
	"gptpd/internal/statusview"
	"gptpd/internal/yang"
	"gptpd/status"
)

func statusCommand() *cobra.Command {
	var (
		asJSON, wait, watch bool
		asYANG              bool
		socket              string
		timeout             time.Duration
	)
	command := &cobra.Command{
		Use:   "status",
		Short: "Show whether the daemon is in sync, and why not",
		Long: `Show the daemon's state, its ports and their neighbours, and the clocks that it
steers. It needs no privileges.

The exit code is 0 when the daemon is locked or grandmaster, 1 when it is not,
and 2 when no daemon answers.`,
		Example: "  gptpd status\n  gptpd status --watch\n  gptpd status --wait --timeout 30s",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if timeout < 0 || (timeout > 0 && !wait && !watch) {
				return usageError(command, errors.New("--timeout takes a positive duration, and goes with --wait or --watch"))
			}
			ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			if timeout > 0 {
				ctx, stop = context.WithTimeout(ctx, timeout)
				defer stop()
			}
			source := func(ctx context.Context) (*status.Snapshot, error) { return control.Status(ctx, socket) }
			var snapshot *status.Snapshot
			var err error
			switch {
			case watch:
				snapshot, err = statusview.Watch(ctx, command.OutOrStdout(), source, asJSON)
			case wait:
				snapshot, err = statusview.Wait(ctx, source)
			default:
				snapshot, err = source(ctx)
			}
			if err != nil {
				return exitError{2, err.Error()}
			}
			if asYANG {
				err = yang.Write(command.OutOrStdout(), snapshot)
			} else if !watch {
				err = statusview.Print(command.OutOrStdout(), snapshot, asJSON)
			}
			if err == nil && !snapshot.State.Synchronised() {
				return exitError{code: 1}
			}
			return err
		},
	}
	flags := command.Flags()
	flags.BoolVar(&asJSON, "json", false, "print JSON; with --watch, one object a line")
	flags.BoolVar(&asYANG, "yang", false, "print the operational data of the IEEE's YANG modules, as RFC 7951 JSON")
	flags.BoolVar(&wait, "wait", false, "wait until the daemon is there, and locked or grandmaster")
	flags.BoolVar(&watch, "watch", false, "keep showing the status, with a plot of the offset")
	flags.DurationVar(&timeout, "timeout", 0, "stop waiting or watching after this long (default never)")
	flags.StringVar(&socket, "socket", config.DefaultControlSocket, "the daemon's status socket")
	command.MarkFlagsMutuallyExclusive("wait", "watch")
	command.MarkFlagsMutuallyExclusive("yang", "json")
	command.MarkFlagsMutuallyExclusive("yang", "watch")
	return command
}
