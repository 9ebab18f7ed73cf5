// Command gptpd is an IEEE 802.1AS (gPTP) daemon for Linux, with the commands that watch and configure it.
package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"gptpd/internal/daemon"
	"gptpd/internal/version"
)

func main() {
	if len(os.Args) > 1 && os.Args[1] == "run" {
		daemon.SaveMemory()
	}
	if err := rootCommand().Execute(); err != nil {
		if err.Error() != "" {
			fmt.Fprintln(os.Stderr, "gptpd:", err)
		}
		os.Exit(exitCodeOf(err))
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "gptpd",
		Short: "Keep time over Ethernet with IEEE 802.1AS (gPTP)",
		Long: `gptpd keeps a Linux machine's hardware clocks in step with an IEEE 802.1AS (gPTP)
network, as an end station or as a bridge.`,
		Example: "  gptpd demo           watch a small network on this machine, without root\n" +
			"  gptpd run -i eth0    keep time on eth0\n" +
			"  gptpd status         see how that is going",
		Version:       version.Get().String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetVersionTemplate("gptpd {{.Version}}\n")
	root.SetFlagErrorFunc(flagError)
	root.AddCommand(
		runCommand(),
		demoCommand(),
		statusCommand(),
		timeCommand(),
		historyCommand(),
		networkCommand(),
		stepCommand(),
		doctorCommand(),
		calibrateCommand(),
		configCommand(),
		forwardCommand(),
		version.Command("gptpd"),
	)
	markUsageErrors(root)
	return root
}
