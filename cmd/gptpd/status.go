package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/cli/statusview"
	"gptpd/internal/config"
	"gptpd/internal/serve/control"
	"gptpd/internal/serve/yang"
	"gptpd/ptp"
	"gptpd/status"
)

func statusCommand() *cobra.Command {
	var (
		asJSON, wait, watch bool
		asYANG              bool
		socket              string
		timeout, bound      time.Duration
		goal                statusview.Goal
	)
	command := &cobra.Command{
		Use:   "status",
		Short: "Show whether the daemon is in sync, and why not",
		Long: `Show the daemon's state, its ports and their neighbours, and the clocks that it
steers. It needs no privileges.

The exit code is 0 when the daemon is locked or grandmaster, 1 when it is not,
and 2 when no daemon answers. --locked, --traceable and --bound ask for more.

--wait also waits until a better grandmaster has had the time to announce
itself, and until a system clock that follows network time has reached it.`,
		Example: "  gptpd status\n  gptpd status --watch\n  gptpd status --wait --timeout 30s\n  gptpd status --wait --locked --bound 1us",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if timeout < 0 || (timeout > 0 && !wait && !watch) {
				return usageError(command, errors.New("--timeout takes a positive duration, and goes with --wait or --watch"))
			}
			if command.Flags().Changed("bound") && bound <= 0 {
				return usageError(command, errors.New("--bound takes a positive duration, such as 1us"))
			}
			goal.Bound = ptp.SpanOf(bound)
			goal.Settled = wait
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
				snapshot, err = statusview.Wait(ctx, source, goal)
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
			if err != nil {
				return err
			}
			return verdict(snapshot, goal)
		},
	}
	flags := command.Flags()
	flags.BoolVar(&asJSON, "json", false, "print JSON; with --watch, one object a line")
	flags.BoolVar(&asYANG, "yang", false, "print the operational data of the IEEE's YANG modules, as RFC 7951 JSON")
	flags.BoolVar(&wait, "wait", false, "wait until the daemon is there, and locked or grandmaster")
	flags.BoolVar(&goal.Locked, "locked", false, "succeed only when locked to another clock, not when grandmaster")
	flags.BoolVar(&goal.Traceable, "traceable", false, "succeed only when the time is traceable, as it is once the grandmaster has a GNSS fix")
	flags.DurationVar(&bound, "bound", 0, "succeed only when there is an error bound, and it is no more than this")
	flags.BoolVar(&watch, "watch", false, "keep showing the status, with a plot of the offset")
	flags.DurationVar(&timeout, "timeout", 0, "stop waiting or watching after this long (default never)")
	flags.StringVar(&socket, "socket", config.DefaultControlSocket, "the daemon's status socket")
	command.MarkFlagsMutuallyExclusive("wait", "watch")
	command.MarkFlagsMutuallyExclusive("yang", "json")
	command.MarkFlagsMutuallyExclusive("yang", "watch")
	return command
}

// verdict turns an unmet goal into the exit code, with a word of why unless the state has said it.
func verdict(snapshot *status.Snapshot, goal statusview.Goal) error {
	switch unmet := goal.Unmet(snapshot); {
	case unmet == "":
		return nil
	case !snapshot.State.Synchronised():
		return exitError{code: 1}
	default:
		return exitError{1, unmet}
	}
}
