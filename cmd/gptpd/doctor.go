package main

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"gptpd/internal/config"
	"gptpd/internal/doctor"
	"gptpd/internal/serve/control"
)

func doctorCommand() *cobra.Command {
	var capture, socket string
	var asJSON, findPulse bool
	var listen time.Duration
	command := &cobra.Command{
		Use:   "doctor [IFACE...]",
		Short: "Check this machine, its links or a capture, and say what to change",
		Long: `Doctor checks privileges, other time daemons and, for each interface, timestamping,
access to its clock, queue disciplines, bridge forwarding and Energy-Efficient
Ethernet. It then listens and says what is on the wire. With no interface named,
it takes all that are up. It changes nothing and sends nothing, so it is safe
beside a running daemon, whose findings it includes. With none running, it
measures how each hardware clock reads.

With --json it writes one document to attach to a bug report: the kernel, each
driver and its firmware, the findings, the daemon's status and the last five
minutes of its history.

With --pcap it gives the same account of a pcap or pcapng file.

With --find-pulse it does nothing but listen to each input pin of the clocks in
turn, and says which has a pulse per second. For that it sets each pin up as an
input for a few seconds, except those that are outputs.

It exits 0 if it finds at most warnings, 1 if it finds a problem, and 2 if it
cannot check.`,
		Example: "  sudo gptpd doctor eth0\n  sudo gptpd doctor --json > report.json\n  sudo gptpd doctor --find-pulse eth0\n  gptpd doctor --pcap link.pcapng",
		RunE: func(command *cobra.Command, interfaces []string) error {
			var document *doctor.Document
			var err error
			switch fromFile := command.Flags().Changed("pcap"); {
			case fromFile && (len(interfaces) > 0 || command.Flags().Changed("listen")):
				return usageError(command, errors.New("--pcap reads one file, and takes neither interfaces nor --listen"))
			case findPulse && (fromFile || command.Flags().Changed("listen")):
				return usageError(command, errors.New("--find-pulse takes neither --pcap nor --listen"))
			case findPulse:
				daemon, _ := control.Status(command.Context(), socket) // it is nil if none runs
				document = doctor.FindPulse(command.Context(), interfaces, daemon)
			case fromFile:
				var report doctor.Report
				report, err = examineCapture(capture, command.InOrStdin())
				document = doctor.NewDocument(report)
			case listen < 0:
				return usageError(command, errors.New("--listen cannot be negative"))
			default:
				daemon, _ := control.Status(command.Context(), socket) // it is nil if none runs
				document = doctor.Machine(command.Context(), interfaces, listen, daemon)
				if asJSON {
					document.History = recentHistory(command.Context(), socket, daemon)
				}
			}
			if err == nil && asJSON {
				err = document.WriteJSON(command.OutOrStdout())
			} else if err == nil {
				err = document.Report.Print(command.OutOrStdout())
			}
			switch {
			case err != nil:
				return exitError{2, err.Error()}
			case document.Report.Count(doctor.Problem) > 0 && findPulse:
				return errors.New("see the problems above")
			case document.Report.Count(doctor.Problem) > 0:
				return errors.New("gPTP will not work until the problems above are fixed")
			}
			return nil
		},
	}
	command.Flags().StringVar(&capture, "pcap", "", "examine this capture `file` instead of the machine; - is standard input")
	command.Flags().DurationVar(&listen, "listen", 4*time.Second, "how long to listen on each interface; 0 not to")
	command.Flags().BoolVar(&findPulse, "find-pulse", false, "find the pin that has a pulse per second")
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON document, with the facts that a bug report needs")
	command.Flags().StringVar(&socket, "socket", config.DefaultControlSocket, "the status socket of a running daemon")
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
