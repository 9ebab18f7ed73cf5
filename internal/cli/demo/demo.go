// Package demo runs a small network of real daemons on this machine, shows
// their true errors, and kills the grandmaster. It needs no privilege, and
// touches no clock, interface or file of the machine's.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"gptpd/phc"
)

// Options say how to run the demo.
type Options struct {
	Duration time.Duration
	Out      io.Writer
	// Columns returns the terminal's width. If it is nil, the demo prints plain lines.
	Columns func() int
	Colour  bool
	// Arguments make this program call RunPart when it is run again.
	Arguments []string
	// InProcess does without a namespace even where one is allowed.
	InProcess bool
}

// network is a running cast.
type network interface {
	killGrandmaster()
	close()
}

// Run runs the demo for its duration, or until ctx ends. It fails unless the network synchronised.
func Run(ctx context.Context, options Options) error {
	reports := make(chan report, members)
	n, err := start(ctx, options, reports)
	if err != nil {
		return err
	}
	defer n.close()
	fmt.Fprint(options.Out, introduction)

	s := &story{began: phc.Monotonic(), duration: options.Duration, kill: n.killGrandmaster}
	var v view = &plainView{out: options.Out}
	if options.Columns != nil {
		v = &liveView{out: options.Out, columns: options.Columns, colour: options.Colour}
	}
	ctx, cancel := context.WithTimeout(ctx, options.Duration)
	defer cancel()
	for {
		select {
		case r := <-reports:
			if r.Error != "" {
				return errors.New(r.Error)
			}
			if scene, ok := s.add(r); ok {
				v.show(scene)
			}
		case <-ctx.Done():
			summary, err := s.verdict()
			fmt.Fprint(options.Out, summary)
			return err
		}
	}
}

const introduction = `Each keeps a software clock with a deliberately wrong crystal. An error is the
true difference from the grandmaster's clock. These are software timestamps,
good for microseconds; a NIC's hardware timestamps are good for nanoseconds.

    primary ---+            +--- camera
               +-- bridge --+
     backup ---+            +--- lidar

`

func start(ctx context.Context, options Options, reports chan<- report) (network, error) {
	if !options.InProcess {
		n, err := startNamespace(ctx, options.Arguments, reports)
		if err == nil {
			fmt.Fprintln(options.Out, "Five gptpd daemons are running over veth in a private network namespace.")
			return n, nil
		}
		fmt.Fprintf(options.Out, "This machine allows no private network namespace (%v).\n", err)
	}
	fmt.Fprintln(options.Out, "Five gptpd daemons are running in this process, over in-process links.")
	return startInProcess(ctx, reports)
}

func offer(ctx context.Context, reports chan<- report, r report) {
	select {
	case reports <- r:
	case <-ctx.Done():
	}
}
