package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"gptpd/internal/cli/networkview"
	"gptpd/internal/config"
	"gptpd/internal/serve/control"
	"gptpd/ptp"
)

func networkCommand() *cobra.Command {
	var (
		asJSON, asDot bool
		socket        string
		number        uint8
	)
	command := &cobra.Command{
		Use:   "network",
		Short: "Show every node of the network, and the hop that adds the most",
		Long: `Ask every node of the network how it is doing, and draw the tree. The requests are
IEEE 1588 management messages on the gPTP links, so no node needs an IP address,
and ptp4l answers too. It needs no privileges, and changes nothing.

It exits 2 if no daemon answers here, and otherwise 0, whatever it finds.`,
		Example: "  gptpd network\n  gptpd network --json\n  gptpd network --dot | dot -Tsvg > network.svg",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if asJSON && asDot {
				return usageError(command, errors.New("give one of --json and --dot"))
			}
			var domain *ptp.Domain
			if command.Flags().Changed("domain") {
				domain = new(ptp.Domain(number))
			}
			m, err := networkview.Look(command.Context(), func(ctx context.Context) (*control.Survey, error) {
				return control.Network(ctx, socket, domain)
			})
			if err != nil {
				return exitError{2, err.Error()}
			}
			out := command.OutOrStdout()
			switch {
			case asJSON:
				encoder := json.NewEncoder(out)
				encoder.SetIndent("", "  ")
				err = encoder.Encode(m)
			case asDot:
				_, err = io.WriteString(out, networkview.Dot(m))
			default:
				_, err = io.WriteString(out, networkview.Text(m))
			}
			return err
		},
	}
	flags := command.Flags()
	flags.BoolVar(&asJSON, "json", false, "print all that the nodes have said, as JSON")
	flags.BoolVar(&asDot, "dot", false, "print the map for Graphviz")
	flags.Uint8Var(&number, "domain", 0, "show domain `N`, and not this node's first")
	flags.StringVar(&socket, "socket", config.DefaultControlSocket, "ask the daemon at `PATH`")
	return command
}
