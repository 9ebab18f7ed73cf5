package settings

import (
	"cmp"
	"time"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/slot"
)

// This file turns the profile, Shared and the state of each link into the leaves' named behaviours.

// Interface is what a port's interface has turned out to be.
type Interface struct {
	// Port is its index in Config.Ports.
	Port int
	// Software is true if the timestamps are the kernel's.
	Software bool
	// The NIC may complete Sync, and Pdelay_Resp too, as they leave.
	OneStepSync, OneStepResponse bool
	// Speed is 0 if unknown.
	Speed slot.BitRate
}

// PortIdentity returns the identity of the port with that index.
func (c *Config) PortIdentity(port int) ptp.PortIdentity {
	return ptp.PortIdentity{Clock: c.Identity, Port: uint16(port) + 1}
}

// These are first guesses at the noise of one timestamp.
const (
	hardwareNoise ptp.Span = 30
	softwareNoise ptp.Span = 3000
)

// maxQueued lets a port answer every neighbour while each domain has a few messages waiting.
const maxQueued = MaxNeighbours + 4*MaxDomains

// ForTimeBase returns the settings of the node's time.
func (c *Config) ForTimeBase() timebase.Config {
	r := &c.Redundancy
	choice := selector.Config{
		Mode: r.Mode, Reference: selector.None, Faults: r.Faults,
		Threshold: r.Threshold, MaxDrift: r.MaxDrift, Recovery: r.Recovery,
		Steps: c.Clock.Steps(), Holdover: c.Clock.Holdover,
	}
	if r.Mode != NoRedundancy {
		for _, number := range r.Domains {
			choice.Sources = append(choice.Sources, c.domainIndex(number))
		}
	}
	if r.HasReference && (r.Mode == Vote || r.Mode == SyncMaster) {
		choice.Reference = c.domainIndex(r.Reference)
	}
	return timebase.Config{
		Selector:      choice,
		Timescale:     c.TimescaleOf(0),
		Class:         c.Clock.Quality.Class,
		Accuracy:      c.Clock.Quality.Accuracy,
		ExpectsSource: len(c.PulseInputs) > 0,
		Steps:         c.Clock.Steps(),
		Holdover:      c.Clock.Holdover,
	}
}

// ForInstance returns the settings of the domain with that index.
func (c *Config) ForInstance(domain int) instance.Config {
	automotive := c.Profile == Automotive
	independent := c.Redundancy.Mode == NoRedundancy
	return instance.Config{
		Identity:         c.Identity,
		Domain:           c.Domains[domain].Number,
		NoAnnounce:       automotive,
		DefaultTimescale: c.TimescaleOf(domain),
		RequestIntervals: automotive,
		PromptIntervals:  automotive,
		ServeHoldover:    automotive && independent && domain == 0,
		KeepOwnTime:      independent && domain != 0 && !c.HasOwnSource(domain),
		Holdover:         c.Clock.Holdover,
		UnknownHopError:  c.Clock.UnknownHopError,
		Uncertain:        c.Clock.Certainty == Uncertain,
		PassUncertain:    c.Clock.Certainty == Certain,
	}
}

// ForInstancePort returns a port's settings in a domain.
func (c *Config) ForInstancePort(domain int, p Interface) instance.PortConfig {
	port := &c.Ports[p.Port]
	sendCapable := c.Profile == Standard && port.MinorVersion > 0 && !port.Shared
	syncInterval := port.SyncInterval
	if own := c.Domains[domain].SyncInterval; own.Present {
		syncInterval = own.Value
	}
	asymmetryBound, calibrated := port.AsymmetryBoundFor(p.Speed)
	return instance.PortConfig{
		Identity:               c.PortIdentity(p.Port),
		Role:                   c.Domains[domain].RoleOf(port),
		SyncInterval:           syncInterval,
		OperatingSyncInterval:  port.OperatingSyncInterval,
		AnnounceInterval:       port.AnnounceInterval,
		SyncReceiptTimeout:     port.SyncTimeout,
		AnnounceReceiptTimeout: port.AnnounceTimeout,
		DelayAsymmetry:         port.Asymmetry,
		AsymmetryBound:         asymmetryBound,
		Calibrated:             calibrated,
		MaxLinkDelay:           ptp.SpanOf(port.MaxLinkDelay),
		ExchangeBudget:         !port.Shared && (port.ExchangeBudget == BudgetOn || (port.ExchangeBudget == BudgetAuto && c.Profile == Standard)),
		AskAnyNeighbour:        port.ExchangeBudget == BudgetOn,
		Noise:                  p.noise(),
		LaunchLead:             port.LaunchLead,
		FollowUpPatience:       egress.GuardPatience(c.Guard),
		Shared:                 port.Shared,
		SoftwareTimestamps:     p.Software,
		AwaitDelay:             port.Shared && c.Profile != Automotive,
		AnySyncSender:          c.Profile == Automotive && !port.Shared,
		EvenSpacing:            c.Profile == Milan,
		Strict:                 c.strict(port),
		SendCapable:            sendCapable,
		// Answering our requests proves the domain that they name, which is 0 or the only one.
		NeedCapable: sendCapable && c.Domains[domain].Number != 0 && len(c.Domains) > 1,
	}
}

// ForLink returns the settings for measuring a port's link for a domain.
func (c *Config) ForLink(domain int, p Interface) pdelay.Config {
	port := &c.Ports[p.Port]
	automotive := c.Profile == Automotive
	config := pdelay.Config{
		Port:                 c.PortIdentity(p.Port),
		Domain:               c.Domains[domain].Number,
		Interval:             port.PdelayInterval,
		OperatingInterval:    port.OperatingPdelayInterval,
		SlowDown:             automotive,
		AllowedLostResponses: port.AllowedLostResponses,
		Noise:                p.noise(),
		Slot:                 pdelay.Slot{Enabled: port.Slotted, Offset: port.slotOffset(p.Speed), LaunchLead: port.LaunchLead},
		Shared:               port.Shared,
		UseCMLDS:             c.hasOtherDomains() && c.Profile == Standard && port.MinorVersion > 0 && !port.Shared,
		// The Avnu profiles fix the interval between requests.
		Burst:       c.Profile == Standard || port.Shared,
		EvenSpacing: c.Profile != Standard,
		// A shared port must hear an election before it knows whom to measure, and a car's links are known to be good.
		AssumeCapable: port.Shared || automotive,
		// Some automotive receivers fill that field of their request with "stop", meaning nothing by it.
		ObeyRequests: !port.Shared && !automotive,
		Strict:       c.strict(port),
		Unfiltered:   c.Baseline != nil,
	}
	if !port.Shared && c.domainIndex(0) >= 0 {
		// An 802.1AS-2011 neighbour answers only in domain 0.
		config.Domain = 0
	}
	if !port.Shared && !p.Software {
		config.MeanLinkDelayThresh = ptp.SpanOf(port.MaxLinkDelay)
		config.NegMeanLinkDelayThresh = ptp.SpanOf(cmp.Or(port.MinLinkDelay, c.usualMinLinkDelay(port)))
	}
	return config
}

// ForEgress returns a port's settings for sending. signer is nil unless it signs.
func (c *Config) ForEgress(p Interface, signer *auth.Port) egress.Config {
	port := &c.Ports[p.Port]
	return egress.Config{
		Identity:        c.PortIdentity(p.Port),
		MinorVersion:    port.MinorVersion,
		TxTimeout:       port.TxTimeout,
		LaunchLead:      port.LaunchLead,
		Guard:           c.Guard,
		AlternateCycles: c.AlternateCycles,
		Shared:          port.Shared,
		Slotted:         port.Slotted,
		OneStepSync:     p.OneStepSync,
		OneStepResponse: p.OneStepResponse,
		Speed:           p.Speed,
		Signer:          signer,
		AUTOSAR:         port.AUTOSAR,
		MaxResponses:    MaxNeighbours,
		MaxQueued:       maxQueued,
	}
}

// strict reports whether a port keeps to Avnu's test procedures where that makes it give up sooner. Those know no shared port.
func (c *Config) strict(port *PortConfig) bool { return c.Profile != Standard && !port.Shared }

// ServesAtOnce reports whether a new grandmaster sends Sync before it knows that there is no better one, as Avnu's procedures expect.
func (c *Config) ServesAtOnce() bool { return c.Profile != Standard }

// milanMinLinkDelay is the -80 ns that Milan spares, with room for noise.
const milanMinLinkDelay = -100 * time.Nanosecond

func (c *Config) usualMinLinkDelay(port *PortConfig) time.Duration {
	if c.Profile == Milan && port.MaxLinkDelay > 0 {
		return milanMinLinkDelay
	}
	return -port.MaxLinkDelay
}

func (c *Config) hasOtherDomains() bool { return len(c.Domains) > 1 || c.Domains[0].Number != 0 }

// OwnTimeAfter is how long an automotive bridge waits for a grandmaster before it serves its own time.
const OwnTimeAfter = 20 * time.Second

// ServesOwnTime reports whether a node that may not lead serves its own time after OwnTimeAfter.
func (c *Config) ServesOwnTime() bool {
	return c.Profile == Automotive && c.Redundancy.Mode == NoRedundancy
}

// ForServer returns the settings of a port that serves plain IEEE 1588.
func (c *Config) ForServer(p Interface) ieee1588.PortConfig {
	port := &c.Ports[p.Port]
	return ieee1588.PortConfig{
		Config:           port.IEEE1588,
		Identity:         c.PortIdentity(p.Port),
		SyncInterval:     port.SyncInterval,
		AnnounceInterval: port.AnnounceInterval,
		DelayAsymmetry:   port.Asymmetry,
	}
}

// ExpectsOutsideTime reports whether the node may be about to get a time from beside the network.
func (c *Config) ExpectsOutsideTime() bool { return c.Clock.Watch || len(c.PulseInputs) > 0 }

// LinksKnownGood reports whether a link that is not measured is nothing to complain of.
func (c *Config) LinksKnownGood() bool { return c.Profile == Automotive }

func (p Interface) noise() ptp.Span {
	if p.Software {
		return softwareNoise
	}
	return hardwareNoise
}

// slotOffset returns the time from a Sync's arrival to the start of the port's slot.
func (p *PortConfig) slotOffset(speed slot.BitRate) time.Duration {
	length := p.SlotLength
	if length == 0 {
		speed = cmp.Or(speed, slot.Gbps)
		length = slot.Length(slot.FullFrame, speed, speed)
	}
	return time.Duration(p.Slot) * length
}

// LatencyFor returns the latencies that apply at a link speed.
func (p *PortConfig) LatencyFor(speed slot.BitRate) Latency {
	if latency, ok := p.LatencyAt[speed]; ok {
		return latency
	}
	return p.Latency
}

// AsymmetryBoundFor returns the asymmetry that calibration leaves at a link speed, if the link is calibrated for that.
func (p *PortConfig) AsymmetryBoundFor(speed slot.BitRate) (bound ptp.Span, calibrated bool) {
	if bound := p.LatencyFor(speed).AsymmetryBound; bound != 0 {
		return bound, true
	}
	return p.AsymmetryBound, p.Calibrated
}
