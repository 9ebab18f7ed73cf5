package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"gptpd/internal/config"
	"gptpd/internal/config/tomlfile"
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
