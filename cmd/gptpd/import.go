package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"gptpd/internal/ptp4l"
)

func configImportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "import PTP4L_FILE... [-i IFACE...] [PTP4L_FLAG...]",
		Short: "Print the TOML that stands for a linuxptp set-up",
		Long: `Print the TOML that stands for a linuxptp set-up. It behaves as the set-up did,
or a line on standard error says how it differs. Each option is carried over, or
named in a comment as needless or unsupported.

Each file is one ptp4l, such as one for each domain and one for CMLDS, or else
a ts2phc. Every flag of ptp4l's is taken, and goes to each of its files.
Run it on the machine itself if the set-up names a clock as /dev/ptpN.`,
		Example: `  gptpd config import gPTP.cfg -i eth0 > gptpd.toml
  gptpd config import -f gPTP.cfg -i eth0 -s --step_threshold=1
  gptpd config import gPTP.cfg -i eth0 --phc2sys "-s eth0 -O 0"
  gptpd config import cmlds.cfg domain0.cfg domain1.cfg -i eth0`,
		// The arguments are read as ptp4l reads them. The flags below are only for the help.
		DisableFlagParsing: true,
		RunE: func(command *cobra.Command, args []string) error {
			if slices.Contains(args, "-h") || slices.Contains(args, "--help") {
				return command.Help()
			}
			result, err := ptp4l.Import(args, ptp4l.ThisMachine{})
			if usage, ok := errors.AsType[ptp4l.UsageError](err); ok {
				return usageError(command, usage)
			}
			if err != nil {
				return err
			}
			for _, warning := range result.Warnings {
				fmt.Fprintln(command.ErrOrStderr(), warning)
			}
			_, err = fmt.Fprint(command.OutOrStdout(), result.TOML)
			return err
		},
	}
	flags := command.Flags()
	flags.StringP("interface", "i", "", "an `IFACE` that ptp4l ran on, besides those in its file")
	flags.String("ptp4l", "", "the `FLAGS` of a further ptp4l, in quotes, with its own -f and -i")
	flags.String("phc2sys", "", "the `FLAGS` of a phc2sys, in quotes; repeat for several")
	flags.String("ts2phc", "", "the `FLAGS` of a ts2phc, in quotes")
	return command
}
