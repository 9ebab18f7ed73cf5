package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"gptpd/internal/config"
	"gptpd/internal/ptp4lconf"
	"gptpd/internal/tomlfile"
)

func configCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "config",
		Short: "Check or show the settings, or convert linuxptp's",
		// Without these a mistyped subcommand would print help and exit 0.
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	command.AddCommand(configCheckCommand(), configShowCommand(), configImportCommand())
	return command
}

func configCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Check a config file without starting anything",
		Long: `Check a config file, and list each fault with its line and the likely fix.
The interfaces need not exist on this machine. Settings that work but are weaker
than they seem get a warning, which does not change the exit status.`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one config file to check")
			}
			return nil
		},
		RunE: func(command *cobra.Command, args []string) error {
			settings, err := config.Load(args[0])
			if err != nil {
				return err
			}
			for _, warning := range settings.Warnings() {
				fmt.Fprintf(command.ErrOrStderr(), "%s: warning: %s\n", tomlfile.Printable(args[0]), warning)
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "%s is valid: %s\n", tomlfile.Printable(args[0]), settings.Summary())
			return err
		},
	}
}

func configImportCommand() *cobra.Command {
	var interfaces []string
	command := &cobra.Command{
		Use:   "import PTP4L_FILE [-i IFACE...]",
		Short: "Print the TOML that stands for a ptp4l config file",
		Long: `Print the TOML that stands for a ptp4l config file. Each option is carried over,
or named in a comment as needless or unsupported. Unsupported ones are also
listed on standard error.`,
		Example: "  gptpd config import gPTP.cfg -i eth0 > gptpd.toml",
		Args: func(_ *cobra.Command, args []string) error {
			// Further interfaces may follow one -i.
			if len(args) == 0 || (len(args) > 1 && len(interfaces) == 0) {
				return errors.New("name one ptp4l file to convert, and any interfaces after -i")
			}
			return nil
		},
		RunE: func(command *cobra.Command, args []string) error {
			data, err := tomlfile.ReadFile(args[0])
			if err != nil {
				return err
			}
			result, err := ptp4lconf.Import(args[0], data, append(interfaces, args[1:]...))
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
	command.Flags().StringSliceVarP(&interfaces, "interface", "i", nil, "an interface that ptp4l ran on, besides those in the file")
	return command
}
