package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"

	"github.com/spf13/cobra"

	"gptpd/internal/serve/mgmt"
)

// forwardCommand is run by gptpd-reply.service, and is of no use by hand.
func forwardCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "forward-replies",
		Short:  "Deliver the management replies that the daemon may not",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			conn, _ := net.FileConn(os.Stdin)
			in, ok := conn.(*net.UnixConn)
			if !ok {
				return errors.New("standard input is not the socket of gptpd-reply.socket")
			}
			// One line is enough, and no client can fill the log.
			var once sync.Once
			return mgmt.Forward(in, func(err error) {
				once.Do(func() { fmt.Fprintln(command.ErrOrStderr(), err) })
			})
		},
	}
}
