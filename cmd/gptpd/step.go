package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"gptpd/internal/config"
	"gptpd/internal/serve/control"
)

func stepCommand() *cobra.Command {
	var socket string
	command := &cobra.Command{
		Use:   "step",
		Short: "End a slew or a hold now",
		Long: `Have the daemon step to the time that it is slewing towards, or that step_policy
makes it refuse. It does so once, and the policy applies again afterwards. On a
grandmaster the network's time steps, and each node below follows its own policy.

Only root and the daemon's own user may ask.`,
		Example: "  sudo gptpd step",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			offset, err := control.Step(command.Context(), socket)
			if err != nil {
				return err
			}
			side := "ahead of"
			if offset < 0 {
				side = "behind"
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), "Any slew or hold has been ended. The clock was %v %s the time.\n", offset.Abs(), side)
			return err
		},
	}
	command.Flags().StringVar(&socket, "socket", config.DefaultControlSocket, "ask the daemon at `PATH`")
	return command
}
