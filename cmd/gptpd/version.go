package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"gptpd/internal/version"
)

func versionCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if asJSON {
				return json.NewEncoder(command.OutOrStdout()).Encode(version.Get())
			}
			_, err := fmt.Fprintln(command.OutOrStdout(), "gptpd", version.Get())
			return err
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return command
}
