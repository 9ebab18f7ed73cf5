// Package notice has what a node tells its user, and remembers what it has told so that it tells only of changes.
package notice

import "fmt"

// Port is a port's index in the node's config.
type Port int

// NoPort marks a Notice about the node as a whole.
const NoPort Port = -1

// Kind sorts notices, for drivers that do more than log them.
type Kind string

// The kinds of Notice.
const (
	StateChanged       Kind = "state"
	GrandmasterChanged Kind = "grandmaster"
	PortChanged        Kind = "port"
	ClockStepped       Kind = "step"
	ClockSlewing       Kind = "slew"
	ClockJumped        Kind = "clock_jump"
	ClockLearnt        Kind = "clock_model"
	ClockBroken        Kind = "clock_failed"
	TimeJumped         Kind = "time_jump"
	Stalled            Kind = "stall"
	RedundancyChanged  Kind = "redundancy"
	FramesRefused      Kind = "authentication"
	VersionFallback    Kind = "minor_version"
	QualityChanged     Kind = "timestamp_quality"
	AlarmChanged       Kind = "alarm"
	PulsesChanged      Kind = "pulses"
	// CheckLinks has no text. It asks the driver to look at the links now, as the kernel may be holding an event back.
	CheckLinks Kind = "check_links"
	// StampsLost comes once when no transmit timestamp comes back any more. The
	// driver adds the queue discipline and socket priority to it.
	StampsLost Kind = "tx_timestamps_lost"
	// CheckStamping has no text. It comes at most once a second per port while
	// several timestamps in a row go missing, for the driver to see that they are still switched on.
	CheckStamping Kind = "check_stamping"
)

// Notice reports a change of state. The zero value stands for nothing to tell.
type Notice struct {
	Kind    Kind
	Port    Port
	Warning bool
	Text    string
	// Reason is the port's reason code, in a PortChanged.
	Reason string
}

// Info returns a Notice that needs no attention.
func Info(kind Kind, port Port, format string, args ...any) Notice {
	return Notice{Kind: kind, Port: port, Text: fmt.Sprintf(format, args...)}
}

// Warning returns a Notice that does.
func Warning(kind Kind, port Port, format string, args ...any) Notice {
	return Notice{Kind: kind, Port: port, Warning: true, Text: fmt.Sprintf(format, args...)}
}
