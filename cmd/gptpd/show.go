package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"gptpd/internal/config"
	"gptpd/internal/serve/control"
)

func configShowCommand() *cobra.Command {
	var socket, path string
	var interfaces []string
	command := &cobra.Command{
		Use:   "show [FILE | -i IFACE]",
		Short: "Print the settings in force, defaults included",
		Long: `Print every setting in force, as a config file.

With no argument they are the running daemon's: with its flags and what pmc has
set, and without what waits for a restart. It needs no privileges, and exits 2
if no daemon answers. With a file or -i they are what "gptpd run" would use.`,
		Example: "  gptpd config show\n  gptpd config show /etc/gptpd/gptpd.toml\n  gptpd config show -i eth0",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			sources := len(args)
			for _, name := range []string{"config", "interface", "socket"} {
				if command.Flags().Changed(name) {
					sources++
				}
			}
			if sources > 1 {
				return usageError(command, errors.New("give one of a file, -i and --socket"))
			}
			if len(args) > 0 {
				path = args[0]
			}
			text, err := settingsOf(command.Context(), path, interfaces, socket)
			if err != nil {
				return err
			}
			_, err = fmt.Fprint(command.OutOrStdout(), text)
			return err
		},
	}
	flags := command.Flags()
	flags.StringVarP(&path, "config", "c", "", "show the settings of the TOML `FILE`")
	flags.StringSliceVarP(&interfaces, "interface", "i", nil, "show the default settings for `IFACE`")
	flags.StringVar(&socket, "socket", config.DefaultControlSocket, "the daemon's status socket")
	return command
}

// settingsOf shows a file's settings, or the defaults for some interfaces, or else the daemon's.
func settingsOf(ctx context.Context, path string, interfaces []string, socket string) (string, error) {
	if path == "" && len(interfaces) == 0 {
		text, err := control.Config(ctx, socket)
		if err != nil {
			return "", exitError{2, err.Error()}
		}
		return text, nil
	}
	settings, err := loadSettings(path, interfaces)
	if err != nil {
		return "", err
	}
	return settings.Show(), nil
}
