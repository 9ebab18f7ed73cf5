// Command gptpsim simulates and plans time-synchronised networks, with gptpd's own protocol core.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"

	"github.com/spf13/cobra"

	"gptpd/internal/version"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	context.AfterFunc(ctx, stop) // a second interrupt kills
	switch err := rootCommand().ExecuteContext(ctx); {
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "gptpsim: interrupted")
		os.Exit(130)
	case err != nil:
		fmt.Fprintln(os.Stderr, "gptpsim:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "gptpsim",
		Short: "Simulate and plan gPTP and AS6802 networks",
		Long: `gptpsim runs gptpd's own protocol core on simulated crystals, links and switches,
and measures every clock's true error. It touches no real clock or network.`,
		Example: "  gptpsim list                              see the built-in scenarios\n" +
			"  gptpsim run hot-standby --html run.html   run one, and write a report with plots\n" +
			"  gptpsim show car-slots > car.toml         start your own from one\n" +
			"  gptpsim plan car.toml                     work out its slots and guard window",
		Version:       version.Get().String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetVersionTemplate("gptpsim {{.Version}}\n")
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, command.CommandPath())
	})
	root.AddCommand(
		runCommand(),
		listCommand(),
		showCommand(),
		planCommand(),
		recordCommand(),
		replayCommand(),
		version.Command("gptpsim"),
	)
	return root
}

func oneScenario(command *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("`%s` takes one scenario; `gptpsim list` names the built-in ones", command.CommandPath())
	}
	return nil
}

func writeJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
