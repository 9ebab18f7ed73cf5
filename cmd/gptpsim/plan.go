package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"gptpd/internal/sim/as6802"
	"gptpd/internal/sim/plan"
)

func planCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "plan NAME_OR_FILE",
		Short: "Work out slots, guard window and usable bandwidth",
		Long: `For a gPTP scenario, plan gives the slot length, each node's slot and asymmetry as config,
the guard length, the worst-case deviation, the usable bandwidth and a matching taprio command.
For an AS6802 scenario, it gives the precision, the drift allowed and the best start-up time.`,
		Args:              oneScenario,
		ValidArgsFunction: completeScenario,
		RunE: func(command *cobra.Command, args []string) error {
			s, err := load(args[0])
			if err != nil {
				return err
			}
			var result fmt.Stringer
			if s.gptp != nil {
				result = plan.New(s.gptp)
			} else {
				result = as6802.Plan(s.as6802)
			}
			if asJSON {
				return writeJSON(command.OutOrStdout(), result)
			}
			_, err = fmt.Fprint(command.OutOrStdout(), result)
			return err
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return command
}
