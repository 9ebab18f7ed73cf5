// Package settings holds a node's settings, and turns them into the named behaviours of its leaves.
package settings

import (
	"time"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/step"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

// Limits that keep a node's memory and work bounded.
const (
	MaxPorts   = 256
	MaxDomains = selector.MaxOffers
	// MaxNeighbours is how many peers one port lists. A shared port answers more.
	MaxNeighbours = pdelay.MaxNeighbours
)

// Config is a node's settings. Start from DefaultConfig and DefaultPort; the
// node trusts the values, so check them first with Validate.
type Config struct {
	Identity ptp.ClockIdentity
	// Seed decides all that is random.
	Seed    uint64
	Profile Profile
	Clock   ClockConfig
	// Domains has at least one entry. Without redundancy the clock follows the first.
	Domains    []DomainConfig
	Redundancy RedundancyConfig
	// Guard confines frames to a window of network time once the node is synchronised.
	Guard slot.Window
	// AlternateCycles gives every other cycle of Guard to Pdelay, and the rest to Sync.
	AlternateCycles bool
	Ports           []PortConfig
	// PulseInputs are receivers that give the node true time, the preferred one first.
	PulseInputs []pps.Config
	// TestMode sends the automotive profile's test status messages.
	TestMode bool
	// Baseline, which only the simulator sets, swaps the filters for a paper's simple servo.
	Baseline Baseline
}

// Profile is a set of defaults and protocol variations.
type Profile string

// The profiles.
const (
	Standard   Profile = "802.1as"
	Automotive Profile = "automotive"
	Milan      Profile = "milan"
)

// Baseline is a servo without filters. It takes each link delay as it comes, and steps the clock at every Sync.
type Baseline interface {
	NewEstimator() instance.Estimator
}

// Certainty is what another program says of the clock's synchronisation.
type Certainty uint8

// The values of Certainty.
const (
	NoWord    Certainty = iota // Announce never has the flag synchronizationUncertain
	Certain                    // it has the parent's
	Uncertain                  // it always has it
)

// ClockConfig describes the node's own clock.
type ClockConfig struct {
	Quality ptp.Quality
	// Timescale is announced when the node leads with a time of its own.
	Timescale status.Timescale
	// Steer is false to measure and relay but leave hardware clocks alone.
	Steer         bool
	StepPolicy    step.Action
	StepThreshold time.Duration
	// FirstStepThreshold applies until the clock has first locked. If it is 0, StepThreshold does.
	FirstStepThreshold time.Duration
	MaxSlew            ptp.Rate
	// Holdover is how long a lost time is still vouched for.
	Holdover time.Duration
	// UnknownHopError is what each bridge above that tells nothing is taken to add to the error.
	UnknownHopError ptp.Span
	Certainty       Certainty
	// Watch reads the clocks often enough for TimeAt and Reference to be precise.
	Watch bool
}

// Steps returns the step policy.
func (c *ClockConfig) Steps() step.Policy {
	return step.Policy{Beyond: c.StepPolicy, Threshold: c.StepThreshold, FirstThreshold: c.FirstStepThreshold}
}

// Role is the role that a port is given.
type Role = instance.Role

// The settings of Role.
const (
	Auto        = instance.Auto
	Transmitter = instance.Transmitter
	Receiver    = instance.Receiver
	Off         = instance.Off
)

// DomainConfig is one time tree.
type DomainConfig struct {
	Number               ptp.Domain
	Priority1, Priority2 uint8
	// Roles overrides PortConfig.Role in this domain, by interface.
	Roles map[string]Role
	// ServesSystem makes the system's time the one that the node serves when it leads this domain.
	ServesSystem bool
	// TAI overrides that of Clock.Timescale, if HasTimescale.
	HasTimescale, TAI bool
	// SyncInterval overrides that of every port, if it is present.
	SyncInterval ptp.Optional[ptp.LogInterval]
}

// TimescaleOf describes the time of the node's own that it serves in the domain with that index.
func (c *Config) TimescaleOf(domain int) status.Timescale {
	scale := c.Clock.Timescale
	if d := &c.Domains[domain]; d.HasTimescale {
		scale.TAI = d.TAI
	}
	return scale
}

// HasOwnSource reports whether the domain with that index serves another time than the node's. The first never does.
func (c *Config) HasOwnSource(domain int) bool { return domain != 0 && c.Domains[domain].ServesSystem }

// RedundancyMode is the rule that makes one time out of several domains. In
// every mode, a domain that this node leads serves the resulting time.
type RedundancyMode = selector.Mode

// The modes.
const (
	NoRedundancy = selector.First
	HotStandby   = selector.HotStandby
	Vote         = selector.Vote
	SyncMaster   = selector.SyncMaster
)

// RedundancyConfig chooses among domains.
type RedundancyConfig struct {
	Mode    RedundancyMode
	Domains []ptp.Domain
	// Reference is the grandmaster's domain, if HasReference.
	Reference    ptp.Domain
	HasReference bool
	// Faults is how many of Domains may lie. It takes 2*Faults+1 domains.
	Faults int
	// Threshold is how far two times may differ and still agree.
	Threshold time.Duration
	// MaxDrift is how much a sound grandmaster's rate can change against this node's crystal in a second.
	MaxDrift ptp.Rate
	// Recovery is how long an abnormal reference must agree to be taken back.
	Recovery time.Duration
}

// Latency is the time between a port's timestamp point and the wire.
type Latency struct {
	Ingress, Egress ptp.Span
	// AsymmetryBound is what calibration leaves with these latencies. If it is 0, the port's own applies.
	AsymmetryBound ptp.Span
}

// Protocol is what a port speaks.
type Protocol string

// The protocols. The two of plain IEEE 1588 differ only in the driver's transport.
const (
	GPTP         Protocol = "gptp"
	IEEE1588L2   Protocol = "1588-l2"
	IEEE1588UDP4 Protocol = "1588-udp4"
)

// Plain1588 reports whether a port with this protocol serves sensors, and has no part in gPTP.
func (p Protocol) Plain1588() bool { return p == IEEE1588L2 || p == IEEE1588UDP4 }

// BudgetExchange says whether a port asks for its parent's error budget, and gives its own to a neighbour that asks.
type BudgetExchange string

// The values of BudgetExchange. A shared port never does either, as every node there hears every Follow_Up.
const (
	// BudgetAuto does both under the standard profile, but asks no 802.1AS-2011 neighbour.
	BudgetAuto BudgetExchange = "auto"
	BudgetOn   BudgetExchange = "on"
	BudgetOff  BudgetExchange = "off"
)

// PortConfig is one interface.
type PortConfig struct {
	Interface string
	Protocol  Protocol
	// IEEE1588 counts only if the protocol is Plain1588.
	IEEE1588 ieee1588.Config
	// PeerDelay has a port that takes time by plain IEEE 1588 measure its link, and not the path to the grandmaster.
	PeerDelay bool
	// AUTOSAR is nil unless Follow_Up carries that TLV. Copies of a config share it, and Auth's association, so neither may be changed.
	AUTOSAR *autosar.Config
	Auth    auth.Config

	Role   Role
	Shared bool
	// Disabled makes the port do as if its link were down.
	Disabled bool

	SyncInterval, AnnounceInterval, PdelayInterval ptp.LogInterval
	// The automotive profile moves to these once it is locked. With ptp.IntervalUnchanged for Sync, it asks for no interval.
	OperatingSyncInterval, OperatingPdelayInterval ptp.LogInterval
	// SyncTimeout and AnnounceTimeout are syncReceiptTimeout and announceReceiptTimeout, in intervals.
	SyncTimeout, AnnounceTimeout uint8
	AllowedLostResponses         uint8
	// TxTimeout is how long a transmit timestamp may take, from 1 ms to 1 s.
	TxTimeout time.Duration
	// MinorVersion is 1 for 802.1AS-2020, which falls back to 0 by itself, or 0 for 2011.
	MinorVersion uint8

	// MaxLinkDelay is meanLinkDelayThresh. It is not applied when 0, nor to shared ports or software timestamps.
	MaxLinkDelay time.Duration
	// MinLinkDelay is negative, and applies with MaxLinkDelay. If it is 0, minus MaxLinkDelay does, or under Milan -100 ns.
	MinLinkDelay time.Duration
	// MaxNeighbourOffset, if not 0, raises an alarm for a gPTP neighbour whose clock is seen to be further from network time.
	MaxNeighbourOffset time.Duration
	// Asymmetry is delayAsymmetry: how much longer than the mean a frame takes to reach this port.
	Asymmetry ptp.Span
	// AsymmetryBound limits the asymmetry that is left, if Calibrated. Otherwise the link's whole delay does.
	AsymmetryBound ptp.Span
	Calibrated     bool
	ExchangeBudget BudgetExchange
	Latency        Latency
	// LatencyAt overrides Latency at the link speeds that it lists.
	LatencyAt map[slot.BitRate]Latency

	// Slotted sends Pdelay_Req Slot times SlotLength after a Sync arrives.
	Slotted bool
	Slot    uint16
	// SlotLength of 0 is one full frame over two links of this port's speed.
	SlotLength time.Duration
	// LaunchLead, if not 0, hands every frame to the kernel this long before its launch time.
	LaunchLead time.Duration
}

// Takes1588 reports whether the port takes time from a plain IEEE 1588 grandmaster.
func (p *PortConfig) Takes1588() bool { return p.Protocol.Plain1588() && p.Role == Receiver }

// DefaultConfig returns a profile's settings, with no ports.
func DefaultConfig(profile Profile) Config {
	return Config{
		Profile: profile,
		Clock: ClockConfig{
			Quality:   ptp.Quality{Class: 248, Accuracy: 0xFE, Variance: 0x436A},
			Timescale: status.Timescale{TAI: true, UTCOffset: 37, Source: internalOscillator},
			Steer:     true, StepPolicy: step.Step, StepThreshold: 100 * time.Microsecond, MaxSlew: 100 * ptp.PPM,
			Holdover: time.Hour, UnknownHopError: unknownHopError,
		},
		Domains:    []DomainConfig{{Priority1: 248, Priority2: 248}},
		Redundancy: RedundancyConfig{Mode: NoRedundancy, Threshold: time.Microsecond, MaxDrift: 2.5 * ptp.PPM, Recovery: 10 * time.Second},
	}
}

// unknownHopError is a hop's share of what 802.1AS allows: 1 us between any two nodes, each up to seven hops away.
const unknownHopError ptp.Span = 70

// internalOscillator is the timeSource of a clock with no outside reference.
const internalOscillator = 0xA0

// DefaultPort returns a profile's settings for one interface.
func DefaultPort(profile Profile, name string) PortConfig {
	port := PortConfig{
		Interface: name, Protocol: GPTP, IEEE1588: ieee1588.DefaultConfig(), Role: Auto, ExchangeBudget: BudgetAuto,
		SyncInterval: -3, OperatingSyncInterval: -3,
		SyncTimeout: 3, AnnounceTimeout: 3, AllowedLostResponses: 9,
		TxTimeout: 100 * time.Millisecond, MinorVersion: 1, MaxLinkDelay: 800 * time.Nanosecond,
	}
	if profile != Standard {
		port.MinorVersion, port.AllowedLostResponses = 0, 3
	}
	if profile == Automotive {
		port.SyncInterval, port.MaxLinkDelay = -5, 0
	}
	return port
}

// RoleOf returns the role that a port is given in this domain.
func (d *DomainConfig) RoleOf(port *PortConfig) Role {
	if port.Protocol.Plain1588() {
		return Off
	}
	if role, ok := d.Roles[port.Interface]; ok {
		return role
	}
	return port.Role
}
