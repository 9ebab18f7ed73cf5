package main

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"gptpd/internal/sim/as6802"
	"gptpd/internal/sim/scenario"
)

func listCommand() *cobra.Command {
	type entry struct {
		Name     string `json:"name"`
		Protocol string `json:"protocol"`
		About    string `json:"about"`
	}
	var asJSON bool
	command := &cobra.Command{
		Use:   "list",
		Short: "List the built-in scenarios",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			var entries []entry
			for _, name := range builtinNames() {
				switch s, err := load(name); {
				case err != nil:
					return err
				case s.gptp != nil:
					entries = append(entries, entry{name, scenario.Protocol, s.gptp.About})
				default:
					entries = append(entries, entry{name, as6802.Protocol, s.as6802.About})
				}
			}
			if asJSON {
				return writeJSON(command.OutOrStdout(), entries)
			}
			w := tabwriter.NewWriter(command.OutOrStdout(), 0, 0, 3, ' ', 0)
			for _, e := range entries {
				fmt.Fprintf(w, "%s\t%s\n", e.Name, e.About)
			}
			return w.Flush()
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	return command
}

func showCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "show NAME",
		Short:             "Print a built-in scenario's file, to start your own from",
		Args:              oneScenario,
		ValidArgsFunction: completeScenario,
		RunE: func(command *cobra.Command, args []string) error {
			data, ok := builtinFile(args[0])
			if !ok {
				return unknownScenario("built-in scenario", args[0])
			}
			_, err := command.OutOrStdout().Write(data)
			return err
		},
	}
}
