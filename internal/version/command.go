package version

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"
)

// Command returns the version command of the named program.
func Command(program string) *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if asJSON {
				return json.NewEncoder(command.OutOrStdout()).Encode(Get())
			}
			_, err := fmt.Fprintln(command.OutOrStdout(), program, Get())
			return err
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return command
}
