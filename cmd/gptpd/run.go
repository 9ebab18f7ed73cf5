package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"gptpd/internal/config"
	"gptpd/internal/daemon"
)

// exitPatience is how long the daemon may take to stop. It outlasts its wait for the disk.
const exitPatience = 8 * time.Second

func runCommand() *cobra.Command {
	var path string
	var interfaces []string
	var overrides config.Overrides
	command := &cobra.Command{
		Use:   "run {--config FILE | -i IFACE...}",
		Short: "Keep time on one or more interfaces",
		Long: `Run the daemon in the foreground, logging to standard error.

With one interface it is an end station, and with several a bridge. Flags win
over the config file.

SIGHUP reloads the config file. SIGTERM or SIGINT hands over to any backup
grandmaster and exits.`,
		Example: "  gptpd run -i eth0\n  gptpd run -i eth0 --receiver-only --system-clock follow\n" +
			"  gptpd run -i eth0 --priority1 100 --system-clock source\n  gptpd run -i eth0 -i eth1\n  gptpd run --config /etc/gptpd/gptpd.toml",
		RunE: func(command *cobra.Command, more []string) error {
			switch {
			case path != "" && len(interfaces)+len(more) > 0:
				return usageError(command, errors.New("give --config or -i, not both; a config file names its interfaces in [[port]] tables, "+
					"and `gptpd config import` converts one of ptp4l's"))
			case path == "" && len(interfaces) == 0:
				return usageError(command, errors.New("name an interface, as in `gptpd run -i eth0`, or a file with --config"))
			}
			overrides.HasPriority1 = command.Flags().Changed("priority1")
			if err := overrides.Check(); err != nil {
				return usageError(command, err)
			}
			return run(command.Context(), func() (*config.Config, error) {
				settings, err := loadSettings(path, append(interfaces, more...))
				if err != nil {
					return nil, err
				}
				return overrides.Apply(settings)
			})
		},
	}
	flags := command.Flags()
	flags.StringVarP(&path, "config", "c", "", "read settings from the TOML `FILE`")
	flags.StringSliceVarP(&interfaces, "interface", "i", nil, "run on `IFACE` with the default settings; repeat for a bridge")
	flags.BoolVarP(&overrides.ReceiverOnly, "receiver-only", "s", false, "never become grandmaster")
	flags.Uint8Var(&overrides.Priority1, "priority1", 0, "stand for grandmaster with priority `N`; the lowest wins, and the default is 248")
	flags.StringVar((*string)(&overrides.SystemClock), "system-clock", "", "tie the system clock to network time in `MODE` off, follow, source or chrony")
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		if name == "priority" {
			return "priority1"
		}
		return pflag.NormalizedName(name)
	})
	return command
}

// loadSettings reads the file at path. With no path, it gives the defaults for the interfaces.
func loadSettings(path string, interfaces []string) (*config.Config, error) {
	if path == "" {
		return config.ForInterfaces(interfaces)
	}
	return config.Load(path)
}

func run(ctx context.Context, load func() (*config.Config, error)) error {
	// A log reader that goes away must not end the daemon.
	signal.Ignore(syscall.SIGPIPE)
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGTERM, syscall.SIGINT)
	defer stop()

	ended := make(chan error, 1)
	go func() { ended <- serve(ctx, reload, load) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	stop() // a second signal ends the process at once
	select {
	case err := <-ended:
		return err
	case <-time.After(exitPatience):
		return fmt.Errorf("gave up on a clean exit after %v; a file system or a driver is not answering", exitPatience)
	}
}

// serve runs the daemon until ctx ends.
func serve(ctx context.Context, reload <-chan os.Signal, load func() (*config.Config, error)) error {
	settings, err := daemon.Load(ctx, load)
	if ctx.Err() != nil {
		return nil // It was asked to stop.
	}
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
			return nil
		}
	}
}
