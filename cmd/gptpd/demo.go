package main

import (
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"gptpd/internal/cli/demo"
)

func demoCommand() *cobra.Command {
	options := demo.Options{Arguments: []string{"demo"}}
	command := &cobra.Command{
		Use:   "demo",
		Short: "Watch a small network synchronise and fail over, without root",
		Long: `Run five daemons on this machine: a grandmaster, a backup, a bridge and two end
stations, each with a deliberately wrong software clock. Show their true errors,
kill the grandmaster half way, and show the backup taking over.

It touches no clock, interface or file of the machine's, and exits 0 only if the
network synchronised.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if demo.RunPart() {
				return nil
			}
			if options.Duration <= 0 {
				return usageError(command, errors.New("--duration must be more than 0, such as 20s"))
			}
			options.Out = command.OutOrStdout()
			if file, ok := options.Out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
				options.Columns = func() int { return demoColumns(file) }
				options.Colour = os.Getenv("NO_COLOR") == ""
			}
			ctx, stop := signal.NotifyContext(command.Context(), syscall.SIGINT, syscall.SIGTERM)
			defer stop()
			return demo.Run(ctx, options)
		},
	}
	command.Flags().DurationVar(&options.Duration, "duration", 20*time.Second, "how long to run")
	command.Flags().BoolVar(&options.InProcess, "in-process", false, "use in-process links even where namespaces are allowed")
	return command
}

func demoColumns(terminal *os.File) int {
	if columns, _, err := term.GetSize(int(terminal.Fd())); err == nil && columns > 0 {
		return columns
	}
	return 80
}
