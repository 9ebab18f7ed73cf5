package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"gptpd/internal/config"
	"gptpd/internal/daemon"
)

func runCommand() *cobra.Command {
	var path string
	var interfaces []string
	command := &cobra.Command{
		Use:   "run {--config FILE | -i IFACE...}",
		Short: "Keep time on one or more interfaces",
		Long: `Run the daemon in the foreground, logging to standard error.

With one interface it is an end station, and with several a bridge.
SIGHUP reloads the config file. SIGTERM or SIGINT hands over to any backup
grandmaster and exits.`,
		Example: "  gptpd run -i eth0\n  gptpd run -i eth0 -i eth1\n  gptpd run --config /etc/gptpd/gptpd.toml",
		RunE: func(command *cobra.Command, more []string) error {
			switch {
			case path != "" && len(interfaces)+len(more) > 0:
				return usageError(command, errors.New("give --config or -i, not both; a config file names its interfaces in [[port]] tables"))
			case path != "":
				return run(command.Context(), func() (*config.Config, error) { return config.Load(path) })
			case len(interfaces) == 0:
				return usageError(command, errors.New("name an interface, as in `gptpd run -i eth0`, or a file with --config"))
			}
			return run(command.Context(), func() (*config.Config, error) { return config.ForInterfaces(append(interfaces, more...)) })
		},
	}
	command.Flags().StringVarP(&path, "config", "c", "", "read settings from the TOML `FILE`")
	command.Flags().StringSliceVarP(&interfaces, "interface", "i", nil, "run on `IFACE` with the default settings; repeat for a bridge")
	return command
}

func run(ctx context.Context, load func() (*config.Config, error)) error {
	// A log reader that goes away must not end the daemon.
	signal.Ignore(syscall.SIGPIPE)
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGTERM, syscall.SIGINT)
	defer stop()

	settings, err := load()
	if err != nil {
		return err
	}
	d, err := daemon.Start(settings, daemon.Options{Log: os.Stderr, Supervised: true})
	if err != nil {
		return err
	}
	defer d.Close()
	for {
		select {
		case <-reload:
			d.Reload(ctx, load)
		case err := <-d.Failed():
			return err
		case <-ctx.Done():
			stop() // a second signal ends the process at once
			return nil
		}
	}
}
