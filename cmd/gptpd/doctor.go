package main

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/doctor"
)

func doctorCommand() *cobra.Command {
	var capture string
	var listen time.Duration
	command := &cobra.Command{
		Use:   "doctor [IFACE...]",
		Short: "Check this machine, its links or a capture, and say what to change",
		Long: `Doctor checks privileges, rival daemons and, for each interface, timestamping,
access to its clock, queue disciplines, bridge forwarding and Energy-Efficient
Ethernet. It then listens and says what is on the wire. With no interface named,
it takes all that are up. It changes nothing and sends nothing, so it is safe
beside a running daemon.

With --pcap it gives the same account of a pcap or pcapng file.

It exits 0 if it finds at most warnings, 1 if it finds a problem, and 2 if it
cannot check.`,
		Example: "  sudo gptpd doctor eth0\n  gptpd doctor --pcap link.pcapng",
		RunE: func(command *cobra.Command, interfaces []string) error {
			var report doctor.Report
			var err error
			switch fromFile := command.Flags().Changed("pcap"); {
			case fromFile && (len(interfaces) > 0 || command.Flags().Changed("listen")):
				return usageError(command, errors.New("--pcap reads one file, and takes neither interfaces nor --listen"))
			case fromFile:
				report, err = examineCapture(capture, command.InOrStdin())
			case listen < 0:
				return usageError(command, errors.New("--listen cannot be negative"))
			default:
				report = doctor.Machine(command.Context(), interfaces, listen)
			}
			if err == nil {
				err = report.Print(command.OutOrStdout())
			}
			switch {
			case err != nil:
				return exitError{2, err.Error()}
			case report.Count(doctor.Problem) > 0:
				return errors.New("gPTP will not work until the problems above are mended")
			}
			return nil
		},
	}
	command.Flags().StringVar(&capture, "pcap", "", "examine this capture `file` instead of the machine; - is standard input")
	command.Flags().DurationVar(&listen, "listen", 4*time.Second, "how long to listen on each interface; 0 not to")
	return command
}

func examineCapture(path string, stdin io.Reader) (doctor.Report, error) {
	if path == "-" {
		return doctor.Capture("standard input", stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return doctor.Capture(path, file)
}
