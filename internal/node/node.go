package node

import (
	"math/rand/v2"
	"time"

	"gptpd/internal/node/action"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/budget"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/histogram"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/nodestate"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/internal/node/timebase/source"
	"gptpd/internal/node/upstream"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// Node is one time-aware system. The fields that every event needs come first, to share cache lines.
type Node struct {
	// now is the time of the event in hand.
	now ptp.Mono
	// leaving is true once Shutdown has been called.
	leaving  bool
	schedule struct {
		cadence.Schedule
		stalls uint64
	}
	actions action.Queue
	// revision counts the events that may have changed the node's time, its clocks or their bounds.
	revision uint64

	ports    []*port
	domains  []*domain
	clocks   localclock.Set
	timeBase timebase.TimeBase

	state   nodestate.Machine
	offsets histogram.Counts
	report  report
	// reference holds the times that come from beside the network.
	reference source.Set
	pulses    pulses
	// upstream is that of the one port which may take time by plain IEEE 1588, or nil.
	upstream *upstream.Receiver
	// stepping is true during Step.
	stepping bool
	config   settings.Config
	saved    Saved

	// These are kept for their memory.
	contradicted budget.Budget
	decoder      wire.Decoder
	tlv          []byte
	offers       timebase.Offers
	guard        egress.NetworkTime
}

// change is what a step of an event leaves for the end of the event to do.
type change uint8

const (
	// reelect means that a role, the source of time or a reason may have changed. It implies retime.
	reelect change = 1 << iota
	// retime means that any port's deadline may have changed, and not only that of the event's own.
	retime
)

func reelectIf(changed bool) change {
	if changed {
		return reelect
	}
	return 0
}

// New starts a node with every link down. saved may be zero.
func New(now ptp.Mono, config settings.Config, saved Saved) *Node {
	n := &Node{config: config.Clone(), saved: saved, now: now, state: nodestate.New()}
	n.schedule.Schedule = cadence.NewSchedule(now, len(config.Ports))
	n.clocks = localclock.New(n.config.ForClocks(), n.schedule.Grid)
	n.timeBase = timebase.New(now, n.config.ForTimeBase())
	n.pulses = newPulses(&n.config)
	n.pulses.inputs.Restore(saved.Leap)
	n.offers.Domains = make([]selector.Offer, len(config.Domains))

	random := rand.New(rand.NewPCG(config.Seed, 0))
	for id := range n.config.Ports {
		n.addPort(PortID(id), random)
	}
	for index := range n.config.Domains {
		n.addDomain(index, random)
	}
	n.startReports()
	n.finish(reelect, NoPort)
	return n
}

// domain is one PTP Instance, and what the node's clock makes of it.
type domain struct {
	index int
	instance.Instance
	// offset is the primary clock minus the grandmaster's time, at the last accepted Sync.
	offset ptp.Span
	// measured is its time by the latest Sync.
	measured selector.Measured
	// revision counts the Syncs that were measured.
	revision uint64
	autosar  autosar.Carrier
}

func (n *Node) addDomain(index int, random *rand.Rand) {
	var estimator instance.Estimator
	if n.config.Baseline != nil {
		estimator = n.config.Baseline.NewEstimator()
	}
	d := &domain{Instance: *instance.New(n.config.ForInstance(index), n.schedule.Grid.Stagger(index, len(n.config.Domains)), estimator), index: index}
	n.domains = append(n.domains, d)
	for _, p := range n.ports {
		syncID := uint16(random.Uint32())
		announceID := uint16(random.Uint32())
		d.AddPort(n.now, n.config.ForInstancePort(index, p.iface()), syncID, announceID)
		if index == 0 || p.Shared {
			n.addLink(p, index, random)
		}
	}
}

// grandmaster returns the identity of the domain's grandmaster, or zero if it has none.
func (d *domain) grandmaster() ptp.ClockIdentity {
	if !d.GMPresent() {
		return ptp.ClockIdentity{}
	}
	return d.Best().Grandmaster.Identity
}

// domainNumbered returns the domain with that domainNumber, or nil.
func (n *Node) domainNumbered(number ptp.Domain) *domain {
	for _, d := range n.domains {
		if d.Number() == number {
			return d
		}
	}
	return nil
}

func (n *Node) uptime() time.Duration { return n.now.Sub(ptp.Mono(n.schedule.Grid)) }

// begin starts every event.
func (n *Node) begin(now ptp.Mono) change {
	n.now = max(n.now, now)
	late := n.schedule.Woken(n.now)
	if late == 0 {
		return 0
	}
	n.schedule.stalls++
	n.warn(notice.Stalled, NoPort, "the daemon got no CPU for at least %v; the clocks kept their frequency", late.Round(time.Millisecond))
	// The neighbours may have been sending all along, so the stall does not count towards their timeouts.
	for _, d := range n.domains {
		d.PostponeTimeouts(n.now, late)
	}
	if n.upstream != nil {
		n.upstream.Instance().PostponeTimeouts(n.now, late)
	}
	return retime
}

// finish ends every event. port is the one that it concerned, or NoPort.
func (n *Node) finish(c change, port PortID) {
	if c&reelect != 0 {
		n.elect()
	}
	if c != 0 {
		for _, p := range n.ports {
			n.schedule.Ports[p.id] = n.portDeadline(p)
		}
	} else if port != NoPort {
		n.schedule.Ports[port] = n.portDeadline(n.ports[port])
	}
}

// Next returns the next action, or nil. An action may be answered from inside the loop that drains them.
func (n *Node) Next() *action.Action { return n.actions.Next() }

// Tick does whatever is due.
func (n *Node) Tick(now ptp.Mono) {
	c := n.begin(now)
	if n.schedule.TakeReview(n.now) {
		c |= reelect
		n.reportAlarms()
		for _, p := range n.ports {
			n.reviewQuality(p)
		}
	}
	c |= n.tickClocks()
	// What was heard ages first, so that nothing is sent in a role that has lapsed.
	for index, p := range n.ports {
		if n.portDue(index, c) {
			c |= n.expireTimestamps(p)
		}
	}
	for _, d := range n.domains {
		c |= reelectIf(d.Expire(n.now))
	}
	if c&reelect != 0 {
		n.elect()
	}

	var after change
	for index, p := range n.ports {
		if n.portDue(index, c|after) {
			after |= n.tickPort(p)
			n.schedule.Ports[index] = n.portDeadline(p)
		}
	}
	n.finish(after, NoPort)
}

// portDue reports whether a port may have something to do, after such a change.
func (n *Node) portDue(index int, c change) bool {
	return (c != 0 || n.now >= n.schedule.Ports[index]) && n.ports[index].up()
}

// Deadline returns when Tick is next due. Ask after draining Next.
func (n *Node) Deadline() ptp.Mono {
	due := n.clocks.Deadline()
	for _, d := range n.domains {
		due = min(due, d.Deadline())
	}
	return n.schedule.Deadline(n.now, due)
}
