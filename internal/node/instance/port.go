package instance

import (
	"time"

	"gptpd/bmca"
	"gptpd/internal/node/cadence"
	"gptpd/ptp"
)

// Role is the role that a port is given.
type Role string

// The settings of Role.
const (
	Auto        Role = "auto"
	Transmitter Role = "transmitter"
	Receiver    Role = "receiver"
	// Off keeps a port out of the domain.
	Off Role = "off"
)

// PortConfig is a port's settings in one domain.
type PortConfig struct {
	Identity ptp.PortIdentity
	Role     Role

	SyncInterval, OperatingSyncInterval, AnnounceInterval ptp.LogInterval
	// The receipt timeouts are in intervals.
	SyncReceiptTimeout, AnnounceReceiptTimeout uint8
	// DelayAsymmetry is how much longer than the mean a frame takes to reach this port.
	DelayAsymmetry ptp.Span
	// AsymmetryBound limits what that leaves, if Calibrated. MaxLinkDelay is meanLinkDelayThresh, or 0.
	AsymmetryBound, MaxLinkDelay ptp.Span
	Calibrated                   bool
	// Noise is a first guess at the standard deviation of a timestamp.
	Noise ptp.Span
	// LaunchLead, if not 0, is how long before its launch time a frame must reach the kernel.
	LaunchLead time.Duration
	// FollowUpPatience is how long a Follow_Up may be held up, if that is more than a Sync interval.
	FollowUpPatience time.Duration

	// Shared means that a plain switch is in between, so that every node hears every other and frames may be queued.
	Shared bool
	// SoftwareTimestamps means that most of meanLinkDelay is spent in the two kernels.
	SoftwareTimestamps bool
	// AwaitDelay holds back Sync until the delay to a new parent is known.
	AwaitDelay bool
	// AnySyncSender makes a fixed receiver take Sync whatever its sourcePortIdentity.
	AnySyncSender bool
	// Strict does without what rides out a faulty neighbour, where Avnu's tests expect the port to give up.
	Strict bool
	// EvenSpacing keeps Sync and Announce between 0.9 and 1.5 intervals apart while nothing changes.
	EvenSpacing bool
	// SendCapable sends the gPTP-capable TLV to an 802.1AS-2020 neighbour, and NeedCapable waits for a sign of this domain from the neighbour.
	SendCapable, NeedCapable bool
	// ExchangeBudget gives the error budget to a neighbour that asks, and asks an 802.1AS-2020 parent, or with AskAnyNeighbour any.
	ExchangeBudget, AskAnyNeighbour bool
}

// port is one port's part in the domain.
type port struct {
	config PortConfig
	// These are from the last LinkState.
	up, linkCapable, neighbourIs2020, fellBack bool
	role                                       bmca.Role
	// lapse is why the port has forgotten its sender since the last election, if it has.
	lapse LossCause

	// These are when announceReceiptTimeout and syncReceiptTimeout run out.
	announceTimeoutAt, syncTimeoutAt ptp.Mono

	signaling   signaling
	exchange    exchange
	syncOut     syncSender
	announceOut announceSender
	withheld    withholding
	syncIn      syncReceiver
	announceIn  announceReceiver
}

// AddPort adds the next port, whose Sync and Announce are numbered from the ones after these.
func (in *Instance) AddPort(now ptp.Mono, config PortConfig, syncID, announceID uint16) {
	p := port{config: config}
	p.syncOut.timer = cadence.NewTimer(in.grid, syncID)
	p.announceOut.timer = cadence.NewTimer(in.grid, announceID)
	p.syncOut.timer.Even = config.EvenSpacing
	p.announceOut.timer.Even = config.EvenSpacing
	p.signaling.capable = cadence.NewTimer(in.grid, 0)
	in.ports = append(in.ports, p)
	in.RestartPort(now, len(in.ports)-1)
}

// ConfigurePort changes a port's settings. Call Elect afterwards.
func (in *Instance) ConfigurePort(now ptp.Mono, index int, config PortConfig) {
	p := &in.ports[index]
	if config.SyncInterval != p.config.SyncInterval {
		p.syncOut.timer.Request(now, ptp.IntervalInitial, config.SyncInterval, config.SyncReceiptTimeout)
	}
	if config.AnnounceInterval != p.config.AnnounceInterval {
		p.announceOut.timer.Request(now, ptp.IntervalInitial, config.AnnounceInterval, config.AnnounceReceiptTimeout)
	}
	p.config = config
}

// LinkState is what an instance is told of a port's link.
type LinkState struct {
	// Up says that the interface works, and Capable is the link's part of asCapable.
	Up, Capable     bool
	NeighbourIs2020 bool
	// FellBack is true if the port has had to send as 802.1AS-2011, so that the neighbour may only be doing likewise.
	FellBack bool
}

// SetLink gives the state of a port's link. Call Elect after a change.
func (in *Instance) SetLink(now ptp.Mono, index int, link LinkState) {
	p := &in.ports[index]
	if p.linkCapable && !link.Capable {
		// Whoever answers next may have other domains.
		p.signaling.domainUntil = now
		p.signaling.capableUntil = now
		p.exchange = exchange{nextRequest: now}
	}
	p.up = link.Up
	p.linkCapable = link.Capable
	p.neighbourIs2020 = link.NeighbourIs2020
	p.fellBack = link.FellBack
}

// RestartPort forgets the neighbour, as the link has come or gone. Call Elect afterwards.
func (in *Instance) RestartPort(now ptp.Mono, index int) {
	p := &in.ports[index]
	longAgo := now.Add(-time.Hour)

	p.forgetAnnounce()
	p.withheld = withholding{}
	p.announceIn.sender = newSenderInterval(longAgo, p.config.AnnounceInterval)
	p.announceOut.worseHeard = longAgo
	p.announceOut.timer.Reset(now, p.config.AnnounceInterval)
	p.announceOut.lastSent = longAgo

	p.syncIn.interval.Present = false
	p.syncIn.sender = newSenderInterval(longAgo, p.config.SyncInterval)
	p.syncTimeoutAt = ptp.Never
	p.syncIn.lastUnannounced = longAgo
	p.syncOut.timer.Reset(now, p.config.SyncInterval)
	p.syncOut.lastSent = longAgo

	p.signaling = signaling{capable: p.signaling.capable, domainUntil: now, capableUntil: now, nextRequest: now}
	p.signaling.capable.Reset(now, in.capableInterval())
	p.exchange = exchange{nextRequest: now}
}

// Abandon drops what a port has in flight, as its timestamps cannot be trusted.
func (in *Instance) Abandon(index int) {
	in.ports[index].syncIn.pair = syncPair{}
	if index == in.parent {
		in.tracker.dropSamples()
	}
}

// PostponeTimeouts puts off all that times a neighbour's silence, as the daemon could not listen for that long until now.
func (in *Instance) PostponeTimeouts(now ptp.Mono, by time.Duration) {
	began := now.Add(-by)
	for i := range in.ports {
		p := &in.ports[i]
		for _, end := range []*ptp.Mono{&p.syncTimeoutAt, &p.announceTimeoutAt, &p.withheld.until, &p.signaling.domainUntil, &p.signaling.capableUntil} {
			if *end >= began && *end != ptp.Never {
				*end = end.Add(by)
			}
		}
		for _, last := range []*ptp.Mono{&p.syncIn.pairedAt, &p.syncIn.senderHeard} {
			*last = min(last.Add(by), now)
		}
	}
}

// ASCapable reports whether a port can carry this domain's time.
func (in *Instance) ASCapable(now ptp.Mono, index int) bool { return in.ports[index].asCapable(now) }

func (p *port) asCapable(now ptp.Mono) bool {
	return p.up && p.config.Role != Off && p.linkCapable && p.neighbourHasDomain(now)
}

// Transmits reports whether a port's role is transmitter.
func (in *Instance) Transmits(index int) bool { return in.ports[index].transmits() }

func (p *port) transmits() bool { return p.role == bmca.Transmitter }

func (p *port) receives() bool { return p.role == bmca.Receiver }

// setRole acts on the result of an election.
func (p *port) setRole(now ptp.Mono, role bmca.Role) {
	if role == p.role {
		return
	}
	p.role = role
	p.syncIn.pair = syncPair{}
	if role == bmca.Transmitter || role == bmca.Disabled {
		p.forgetAnnounce()
	}
	if role == bmca.Disabled {
		p.withheld = withholding{}
	}
	if role != bmca.Receiver {
		p.syncTimeoutAt = ptp.Never
	}
	if role == bmca.Transmitter {
		p.announceOut.newInfo = true
		p.startSync(now)
	}
}
