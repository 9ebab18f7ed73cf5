// Package instance is one PTP Instance: a node's part in one domain. It runs
// the best timeTransmitter clock algorithm (BMCA) and the receipt timeouts,
// estimates the grandmaster's time, and relays or serves Sync. It is given what
// each link measures and what the node has to serve, and sees no clock and no
// other domain. Ports are named by their index.
//
// Invariants:
//   - Roles, the parent and the grandmaster change only in Elect. A call whose
//     result has Changed set must be followed by Elect before its event ends.
//   - At most one port is the receiver, and only its Syncs reach the estimate.
//   - An Announce whose path trace holds this node is never used, so no timing loop forms.
//   - A Sync that the estimate rejects is relayed only if it may show a real jump. Otherwise the estimate goes in its place.
package instance

import (
	"time"

	"gptpd/bmca"
	"gptpd/internal/node/cadence"
	"gptpd/ptp"
	"gptpd/status"
)

// NoPort stands for the lack of a port's index.
const NoPort = -1

// Config is an instance's settings.
type Config struct {
	Identity ptp.ClockIdentity
	Domain   ptp.Domain
	// NoAnnounce does without Announce, both ways. The grandmaster is then taken to have DefaultTimescale.
	NoAnnounce       bool
	DefaultTimescale status.Timescale
	// RequestIntervals moves the parent between its initial and operating Sync intervals.
	RequestIntervals bool
	// PromptIntervals obeys a request for slower Sync after one more message, rather than after syncReceiptTimeout of them.
	PromptIntervals bool
	// ServeHoldover serves the node's time in holdover even without leading, as nobody else could.
	ServeHoldover bool
	// KeepOwnTime carries on the domain's own time when leading, as the node's comes from another domain.
	KeepOwnTime bool
	// Holdover is how long a lost time is still vouched for.
	Holdover time.Duration
	// UnknownHopError is the allowance for each bridge above that tells nothing.
	UnknownHopError ptp.Span
	// Uncertain sets synchronizationUncertain in Announce, and PassUncertain copies it from the parent's.
	Uncertain, PassUncertain bool
}

// Instance is one domain as this node sees it.
type Instance struct {
	ports []port
	// parent is the receiver port, by the last election.
	parent int
	config Config
	// leaving is true once the node has begun to shut down.
	leaving bool
	// sensors is true while the node has ports outside gPTP that would serve this domain's time.
	sensors bool
	// sentSync is true once the domain has sent a Sync.
	sentSync bool
	// course is that of the time that it serves as grandmaster.
	course course
	// Until accuracyHeldUntil it announces no better clockAccuracy than it does now.
	accuracyHeldUntil ptp.Mono
	predecessor       predecessor

	grid cadence.Grid

	// These are the rest of the last election's result.
	own       ptp.Grandmaster
	best      bmca.Vector
	timescale status.Timescale
	pathTrace []ptp.ClockIdentity
	gmChanges uint64
	// pendingUntil is when every clock will have had the time to announce itself.
	pendingUntil ptp.Mono
	// lastResort is from the last Candidacy.
	lastResort bool
	// syncSender sends Sync to a fixed receiver, which takes it without an Announce.
	syncSender ptp.PortIdentity

	tracker tracker
	// info is the Follow_Up information TLV to send, with the gmTimeBaseIndicator.
	info ptp.FollowUpInfo
}

// New returns an instance with no ports. It uses the usual filter if estimator is nil.
func New(config Config, grid cadence.Grid, estimator Estimator) *Instance {
	if estimator == nil {
		estimator = NewFilter()
	}
	return &Instance{config: config, grid: grid, parent: NoPort, tracker: tracker{estimator: estimator, staleAt: ptp.Never}}
}

// Configure changes the settings. Call Elect afterwards.
func (in *Instance) Configure(config Config) {
	in.config = config
	in.accuracyHeldUntil = 0
}

// Leave makes the node stand down and stop serving. Call Elect afterwards.
func (in *Instance) Leave() { in.leaving = true }

// Number returns the domainNumber.
func (in *Instance) Number() ptp.Domain { return in.config.Domain }

// Parent returns the receiver port, or NoPort if this node is the best that it knows.
func (in *Instance) Parent() int { return in.parent }

// Best returns the gmPriority vector that won the last election.
func (in *Instance) Best() bmca.Vector { return in.best }

// Timescale describes the grandmaster's time.
func (in *Instance) Timescale() status.Timescale { return in.timescale }

// GMPresent reports whether the domain has a grandmaster.
func (in *Instance) GMPresent() bool { return gmPresent(in.best) }

func gmPresent(best bmca.Vector) bool { return best.Grandmaster.Priority1 != bmca.NeverLeads }

// Leading reports whether this node is the domain's grandmaster.
func (in *Instance) Leading() bool { return in.parent == NoPort && in.GMPresent() }

// Serving reports whether this node leads the domain and has someone to lead.
func (in *Instance) Serving() bool {
	return in.Leading() && (in.sensors || in.firstPort((*port).transmits) != NoPort)
}

// SetSensors says whether plain IEEE 1588 ports count as someone to lead.
func (in *Instance) SetSensors(sensors bool) { in.sensors = sensors }

// Contested reports whether a better clock could still turn up.
func (in *Instance) Contested() bool {
	return in.firstPort(func(p *port) bool { return p.config.Role == Auto }) != NoPort
}

// FixedReceiver returns the port that is configured as the receiver, or NoPort.
func (in *Instance) FixedReceiver() int {
	return in.firstPort(func(p *port) bool { return p.config.Role == Receiver })
}

func (in *Instance) firstPort(matches func(*port) bool) int {
	for i := range in.ports {
		if matches(&in.ports[i]) {
			return i
		}
	}
	return NoPort
}
