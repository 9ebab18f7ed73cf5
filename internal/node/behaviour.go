package node

import (
	"cmp"
	"time"

	"gptpd/internal/node/egress"
	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/slot"
)

// This file turns the profile, Shared and the state of each link into the leaves' named behaviours.

// These are first guesses at the noise of one timestamp.
const (
	hardwareNoise ptp.Span = 30
	softwareNoise ptp.Span = 3000
)

// maxQueued lets a port answer every neighbour while each domain has a few messages waiting.
const maxQueued = MaxNeighbours + 4*MaxDomains

func (c *Config) forClocks() localclock.Config {
	return localclock.Config{
		Steer:              c.Clock.Steer,
		FirstStepThreshold: cmp.Or(c.Clock.FirstStepThreshold, c.Clock.StepThreshold),
		StepThreshold:      c.Clock.StepThreshold,
		NeverStep:          c.Clock.StepPolicy == Slew,
		MaxSlew:            c.Clock.MaxSlew,
		Watch:              c.Clock.Watch,
		StepAlways:         c.Baseline != nil,
	}
}

func (c *Config) forTimeBase() timebase.Config {
	r := &c.Redundancy
	choice := selector.Config{
		Mode: r.Mode, Reference: selector.None, Faults: r.Faults,
		Threshold: r.Threshold, Recovery: r.Recovery,
		StepThreshold: c.Clock.StepThreshold, Hold: c.Clock.StepPolicy == Hold, Holdover: c.Clock.Holdover,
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
		Timescale:     c.Clock.Timescale,
		Class:         c.Clock.Quality.Class,
		Hold:          c.Clock.StepPolicy == Hold,
		StepThreshold: c.Clock.StepThreshold,
		Holdover:      c.Clock.Holdover,
	}
}

func (c *Config) forInstance(domain int) instance.Config {
	automotive := c.Profile == Automotive
	independent := c.Redundancy.Mode == NoRedundancy
	return instance.Config{
		Identity:         c.Identity,
		Domain:           c.Domains[domain].Number,
		NoAnnounce:       automotive,
		DefaultTimescale: c.Clock.Timescale,
		RequestIntervals: automotive,
		PromptIntervals:  automotive,
		ServeHoldover:    automotive && independent && domain == 0,
		KeepOwnTime:      independent && domain != 0,
		Holdover:         c.Clock.Holdover,
		Uncertain:        c.Clock.Certainty == Uncertain,
		PassUncertain:    c.Clock.Certainty == Certain,
	}
}

func (c *Config) forInstancePort(domain int, p *port) instance.PortConfig {
	settings := p.config
	sendCapable := c.Profile == Standard && settings.MinorVersion > 0 && !settings.Shared
	return instance.PortConfig{
		Identity:               p.identity,
		Role:                   c.Domains[domain].RoleOf(settings),
		SyncInterval:           settings.SyncInterval,
		OperatingSyncInterval:  settings.OperatingSyncInterval,
		AnnounceInterval:       settings.AnnounceInterval,
		SyncReceiptTimeout:     settings.SyncTimeout,
		AnnounceReceiptTimeout: settings.AnnounceTimeout,
		DelayAsymmetry:         settings.Asymmetry,
		Noise:                  p.noise(),
		LaunchLead:             settings.LaunchLead,
		FollowUpPatience:       egress.GuardPatience(c.Guard),
		Shared:                 settings.Shared,
		SoftwareTimestamps:     p.software,
		AwaitDelay:             settings.Shared && c.Profile != Automotive,
		AnySyncSender:          c.Profile == Automotive && !settings.Shared,
		EvenSpacing:            c.Profile == Milan,
		SendCapable:            sendCapable,
		// Answering our requests proves the domain that they name, which is 0 or the only one.
		NeedCapable: sendCapable && c.Domains[domain].Number != 0 && len(c.Domains) > 1,
	}
}

func (c *Config) forLink(domain int, p *port) pdelay.Config {
	settings := p.config
	automotive := c.Profile == Automotive
	config := pdelay.Config{
		Port:                 p.identity,
		Domain:               c.Domains[domain].Number,
		Interval:             settings.PdelayInterval,
		OperatingInterval:    settings.OperatingPdelayInterval,
		SlowDown:             automotive,
		AllowedLostResponses: settings.AllowedLostResponses,
		Noise:                p.noise(),
		Slot:                 pdelay.Slot{Enabled: settings.Slotted, Offset: p.slotOffset(), LaunchLead: settings.LaunchLead},
		Shared:               settings.Shared,
		UseCMLDS:             c.hasOtherDomains() && c.Profile == Standard && settings.MinorVersion > 0 && !settings.Shared,
		// The Avnu profiles fix the interval between requests.
		Burst:       c.Profile == Standard || settings.Shared,
		EvenSpacing: c.Profile != Standard,
		// A shared port must hear an election before it knows whom to measure, and a car's links are known to be good.
		AssumeCapable: settings.Shared || automotive,
		// Some automotive receivers fill that field of their request with "stop", meaning nothing by it.
		ObeyRequests: !settings.Shared && !automotive,
		Unfiltered:   c.Baseline != nil,
	}
	if !settings.Shared && c.domainIndex(0) >= 0 {
		// An 802.1AS-2011 neighbour answers only in domain 0.
		config.Domain = 0
	}
	if !settings.Shared && !p.software {
		config.MeanLinkDelayThresh = ptp.SpanOf(settings.MaxLinkDelay)
		config.NegMeanLinkDelayThresh = ptp.SpanOf(cmp.Or(settings.MinLinkDelay, -settings.MaxLinkDelay))
	}
	return config
}

func (c *Config) forEgress(p *port) egress.Config {
	return egress.Config{
		Identity:        p.identity,
		MinorVersion:    p.config.MinorVersion,
		TxTimeout:       p.config.TxTimeout,
		LaunchLead:      p.config.LaunchLead,
		Guard:           c.Guard,
		AlternateCycles: c.AlternateCycles,
		Shared:          p.shared,
		Slotted:         p.slotted,
		OneStepSync:     p.state.TxType != TwoStep,
		OneStepResponse: p.state.TxType == OneStepP2P,
		Speed:           p.state.Speed,
		Signer:          p.signer(),
		AUTOSAR:         p.config.AUTOSAR,
		MaxResponses:    MaxNeighbours,
		MaxQueued:       maxQueued,
	}
}

func (c *Config) hasOtherDomains() bool { return len(c.Domains) > 1 || c.Domains[0].Number != 0 }

// ownTimeAfter is how long an automotive bridge waits for a grandmaster before it serves its own time.
const ownTimeAfter = 20 * time.Second

// servesOwnTime reports whether a node that may not lead serves its own time after ownTimeAfter.
func (c *Config) servesOwnTime() bool {
	return c.Profile == Automotive && c.Redundancy.Mode == NoRedundancy
}

func (c *Config) forServer(p *port) ieee1588.PortConfig {
	return ieee1588.PortConfig{
		Config:           p.config.IEEE1588,
		Identity:         p.identity,
		SyncInterval:     p.config.SyncInterval,
		AnnounceInterval: p.config.AnnounceInterval,
		DelayAsymmetry:   p.config.Asymmetry,
	}
}

// expectsOutsideTime reports whether the node may be about to get a time from beside the network.
func (c *Config) expectsOutsideTime() bool { return c.Clock.Watch || len(c.PulseInputs) > 0 }

// linksKnownGood reports whether a link that is not measured is nothing to complain of.
func (c *Config) linksKnownGood() bool { return c.Profile == Automotive }

func (p *port) noise() ptp.Span {
	if p.software {
		return softwareNoise
	}
	return hardwareNoise
}

// slotOffset returns the time from a Sync's arrival to the start of the port's slot.
func (p *port) slotOffset() time.Duration {
	length := p.config.SlotLength
	if length == 0 {
		speed := cmp.Or(p.state.Speed, slot.Gbps)
		length = slot.Length(slot.FullFrame, speed, speed)
	}
	return time.Duration(p.config.Slot) * length
}

// latencies returns those that apply at the link's present speed.
func (p *port) latencies() Latency {
	if latency, ok := p.config.LatencyAt[p.state.Speed]; ok {
		return latency
	}
	return p.config.Latency
}

// portBehaviour is what every frame asks about a port. It follows from the port's settings and its link.
type portBehaviour struct {
	// enabled is the standard's portEnabled: the link is up, has a clock, and is not switched off.
	enabled bool
	// software is true if the timestamps are the kernel's.
	software                       bool
	shared, slotted, checksAUTOSAR bool
	launchLead                     time.Duration
	latency                        Latency
}

func (n *Node) behaviourOf(p *port) portBehaviour {
	hasClock := p.clock != localclock.None
	return portBehaviour{
		enabled:       hasClock && p.state.Up && !p.config.Disabled,
		software:      hasClock && n.clocks.Software(p.clock),
		shared:        p.config.Shared,
		slotted:       p.config.Slotted,
		checksAUTOSAR: p.config.AUTOSAR != nil,
		launchLead:    p.config.LaunchLead,
		latency:       p.latencies(),
	}
}
