package node

import (
	"math/rand/v2"
	"time"

	"gptpd/ptp"
)

const (
	// stallLimit is how late a deadline may be served before that counts as a stall.
	stallLimit = 100 * time.Millisecond
	// reviewInterval paces the checks that need no exact time.
	reviewInterval = time.Second
)

// Node is one time-aware system.
type Node struct {
	config       Config
	saved        Saved
	random       *rand.Rand
	started, now ptp.Mono
	due          ptp.Mono // the deadline that the driver was last given
	review       ptp.Mono
	// portsDue saves asking every port of a large bridge for its deadline after an event that concerns only one.
	portsDue    []ptp.Mono
	changedPort PortID
	changedAll  bool
	// unsettled is set by whatever may change a role, the source of time or a reason.
	unsettled bool
	leaving   bool
	stalls    uint64

	clocks  []*clock // by ClockID, with gaps
	primary *clock   // its crystal is the node's
	ports   []*port
	domains []*domain
	keeper  keeper

	actions actions
	// These are kept for their memory.
	received ptp.Message
	encoded  []byte
}

// New starts a node with every link down. saved may be zero.
func New(now ptp.Mono, config Config, saved Saved) *Node {
	n := &Node{config: config.Clone(), saved: saved, started: now, now: now, due: ptp.Never, review: now}
	n.random = rand.New(rand.NewPCG(config.Seed, 0))
	for i := range n.config.Ports {
		n.ports = append(n.ports, newPort(n, PortID(i)))
	}
	for i := range n.config.Domains {
		n.domains = append(n.domains, newDomain(n, i))
	}
	n.portsDue = make([]ptp.Mono, len(n.ports))
	n.keeper.init(n)
	n.unsettled = true
	n.settle()
	return n
}

func (n *Node) firstSequence() uint16 { return uint16(n.random.Uint32()) }

// advance starts every event.
func (n *Node) advance(now ptp.Mono) {
	n.changedAll = true
	n.advanceAt(now, NoPort)
}

// advanceAt starts an event that changes only one port's deadline, unless it sets changedAll or unsettled.
func (n *Node) advanceAt(now ptp.Mono, port PortID) {
	n.changedAll = n.changedAll || (n.changedPort != NoPort && n.changedPort != port)
	n.now, n.changedPort = max(n.now, now), port
	if late := n.now.Sub(n.due); n.due != ptp.Never && late > stallLimit {
		n.stalls++
		n.changedAll = true
		n.warn(Stalled, NoPort, "the daemon got no CPU for at least %v; the clocks kept their frequency", late.Round(time.Millisecond))
		// The neighbours were not silent; we were deaf.
		for _, p := range n.ports {
			p.excuse(late)
		}
	}
	n.due = ptp.Never
}

// settle ends every event.
func (n *Node) settle() {
	if !n.unsettled {
		return
	}
	n.changedAll = true
	// Losing or gaining time changes what the node stands for election with, so go round again.
	for round := 0; n.unsettled && round < 4; round++ {
		n.unsettled = false
		for _, d := range n.domains {
			d.elect()
		}
		n.keeper.update()
	}
	n.unsettled = false
	for _, p := range n.ports {
		for _, m := range p.members {
			m.report()
			m.transmit()
		}
	}
	n.keeper.report()
}

// SetLink reports the state of a port's interface. Repeats are harmless.
func (n *Node) SetLink(now ptp.Mono, port PortID, link Link) {
	n.advance(now)
	n.ports[port].setLink(link)
	n.settle()
}

// Receive hands in a frame.
func (n *Node) Receive(now ptp.Mono, port PortID, frame Frame) {
	n.advanceAt(now, port)
	n.ports[port].receive(&frame)
	n.settle()
}

// Sent hands in a transmit timestamp with the payload that the kernel echoed.
func (n *Node) Sent(now ptp.Mono, port PortID, payload []byte, stamp ptp.Time) {
	n.advanceAt(now, port)
	n.ports[port].stamped(payload, stamp)
	n.settle()
}

// SendFailed answers a Send that the kernel refused.
func (n *Node) SendFailed(now ptp.Mono, port PortID) {
	n.advance(now)
	n.ports[port].drop(dropSendFailed)
}

// Tick does whatever is due.
func (n *Node) Tick(now ptp.Mono) {
	n.advance(now)
	if n.now >= n.review {
		n.review, n.unsettled = n.nextBeat(reviewInterval), true
	}
	for _, c := range n.clocks {
		if c != nil {
			c.tick()
		}
	}
	for _, d := range n.domains {
		d.tick()
	}
	for _, p := range n.ports {
		p.expire()
	}
	n.settle()
	for _, p := range n.ports {
		p.tick()
	}
	n.settle()
}

// Deadline returns when Tick is next due. Ask after draining Next.
func (n *Node) Deadline() ptp.Mono {
	due := n.review
	for _, c := range n.clocks {
		if c != nil {
			due = min(due, c.deadline())
		}
	}
	for _, d := range n.domains {
		due = min(due, d.deadline())
	}
	for i := range n.portsDue {
		if n.changedAll || n.changedPort == PortID(i) {
			n.portsDue[i] = n.ports[i].deadline()
		}
		due = min(due, n.portsDue[i])
	}
	n.changedAll, n.changedPort = false, NoPort
	n.due = max(due, n.now)
	return n.due
}

// nextBeat returns the next multiple of interval since the start. Periodic
// work falls on beats so that one wake-up serves it all.
func (n *Node) nextBeat(interval time.Duration) ptp.Mono {
	return n.now.Add(interval - n.now.Sub(n.started)%interval)
}

// Shutdown announces the node as the worst clock, so that a backup takes over at
// once, and leaves the clocks at the network's rate. Drain Next, then exit.
func (n *Node) Shutdown(now ptp.Mono) {
	n.advance(now)
	n.leaving, n.unsettled = true, true
	n.settle()
	for _, c := range n.clocks {
		if c != nil {
			c.coast()
		}
	}
}
