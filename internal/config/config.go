// Package config reads gptpd's TOML file into checked settings.
package config

import (
	"log/slog"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// Defaults that the commands share.
const (
	DefaultControlSocket = "/run/gptpd/status.sock"
	DefaultMetricsListen = "127.0.0.1:9802"
)

// FastestSlew is the limit of max_slew. The kernel slews the system clock no faster.
const FastestSlew = 100_000 * ptp.PPM

// Config is everything that a daemon is told. An empty path or address turns its feature off.
type Config struct {
	// Node has a zero Identity unless the file gives one. The daemon fills that in, and Seed.
	Node settings.Config
	// NICs has one entry for each of Node.Ports, in the same order.
	NICs        []NIC
	SystemClock SystemClock
	// KeyFile holds the keys that the ports' spp and key_id name. Only Load reads it.
	KeyFile string
	// Receivers has one entry for each of Node.PulseInputs, in the same order.
	Receivers    []Receiver
	PulseOutputs []PulseOutput
	Publish      Publish
	// MetricsListen is a TCP host and port.
	MetricsListen  string
	ControlSocket  string
	Management     Management
	StateDirectory string
	// HistorySize is the most bytes that the history's file may take, or 0 for no history.
	HistorySize int64
	// Name is the node's in the map of the network, or empty.
	Name     string
	LogLevel slog.Level
	// SummaryInterval is that of the log's summaries, or 0 for none.
	SummaryInterval time.Duration
	Process         Process
}

// NIC is the part of a port's settings that the core does not see.
type NIC struct {
	Destination ptp.MAC
	// PdelayDestination is zero if the peer delay messages go to Destination too.
	PdelayDestination ptp.MAC
	// Tagged puts a VLAN tag with priority 7 and the id VLAN, which may be 0, on every frame.
	Tagged bool
	VLAN   uint16
	// Priority is the socket's SO_PRIORITY.
	Priority     int
	Timestamping Timestamping
	OneStep      OneStep
}

// OneStep says which messages a port's NIC completes by itself as they leave.
type OneStep string

// The settings of OneStep.
const (
	OneStepAuto OneStep = "auto" // none, unless the NIC offers nothing else
	OneStepSync OneStep = "sync"
	OneStepP2P  OneStep = "p2p" // Sync and Pdelay_Resp
)

// Timestamping says where a port's timestamps come from.
type Timestamping string

// The settings of Timestamping.
const (
	AutoTimestamps     Timestamping = "auto" // hardware if the NIC has it
	HardwareTimestamps Timestamping = "hardware"
	SoftwareTimestamps Timestamping = "software"
)

// SystemClockMode says how the system clock and network time are tied.
type SystemClockMode string

// The modes.
const (
	SystemClockOff    SystemClockMode = "off"
	SystemClockFollow SystemClockMode = "follow"
	SystemClockSource SystemClockMode = "source"
	SystemClockChrony SystemClockMode = "chrony"
)

// SystemClock is the [system_clock] table.
type SystemClock struct {
	Mode         SystemClockMode
	ChronySocket string
	// Domain is the one whose time the system clock takes, if HasDomain. Otherwise it takes the node's.
	HasDomain bool
	Domain    ptp.Domain
	// AllowArbitrary follows even a time that is not the real date.
	AllowArbitrary bool
	// UTCOffset is network time minus the system clock in seconds, whatever is announced, if FixedOffset.
	FixedOffset bool
	UTCOffset   int16
}

// Management lists the paths of linuxptp's management sockets, and says whether management is answered on the wire.
type Management struct {
	Sockets, ReadOnlySockets []string
	// Network is "read" or "off", or empty to go by the profile and the port.
	Network string
}

// Process is the [process] table.
type Process struct {
	// RealtimePriority is a SCHED_FIFO priority, or 0 for ordinary scheduling.
	RealtimePriority int
	LockMemory       bool
}

// Default returns a profile's settings, with no ports.
func Default(profile settings.Profile) *Config {
	return &Config{
		Node:          settings.DefaultConfig(profile),
		SystemClock:   SystemClock{Mode: SystemClockOff, ChronySocket: "/run/chrony/gptpd.sock"},
		Publish:       Publish{File: autoFile},
		MetricsListen: DefaultMetricsListen,
		ControlSocket: DefaultControlSocket,
		Management: Management{
			Sockets:         []string{"/var/run/ptp4l", "/var/run/ptp/ptp4l"},
			ReadOnlySockets: []string{"/var/run/ptp4lro", "/var/run/ptp/ptp4lro"},
		},
		StateDirectory:  "/var/lib/gptpd",
		HistorySize:     16 << 20,
		LogLevel:        slog.LevelInfo,
		SummaryInterval: time.Minute,
	}
}

// DefaultNIC returns the settings of a port that is given none.
func DefaultNIC() NIC {
	return NIC{Destination: ptp.Multicast(), Priority: 7, Timestamping: AutoTimestamps, OneStep: OneStepAuto}
}
