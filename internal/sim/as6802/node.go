package as6802

import "slices"

// state is a state of the start-up and restart machines. Roles share the
// states that mean the same for them.
type state uint8

const (
	stateOff state = iota
	stateIntegrate
	stateUnsync
	stateFlood
	stateWaitCycleStart
	stateCAEnabled
	stateWaitIN
	stateTentative
	stateSync
	stateStable
)

func (s state) String() string {
	return [...]string{"off", "integrate", "unsync", "flood", "wait-cycle-start",
		"ca-enabled", "wait-in", "tentative-sync", "sync", "stable"}[s]
}

func (s state) synchronised() bool { return s == stateSync || s == stateStable }

// cycling reports whether the node runs integration cycles on its own clock.
func (s state) cycling() bool { return s >= stateTentative }

// action is something a node does on a tick. Actions due on one tick run in
// this order, so that a window includes its last tick.
type action uint8

const (
	actPermanent action = iota
	actObserved
	actCompressed
	actBroadcast
	actAcknowledge
	actIntegration
	actFlow
	actClose
	actTimeout
	actBabble
	actWander
)

// onSchedule reports whether the action is timed by the synchronised clock
// and not by a plain count of ticks.
func (a action) onSchedule() bool { return a == actIntegration || a == actFlow || a == actClose }

type task struct {
	due    ticks
	frame  pcf
	action action
	index  int // a channel, a flow or a collection
}

// arrival is a frame on its way: a PCF, or a frame of a flow if flow is not nil.
type arrival struct {
	at     picos
	frame  pcf
	sender *node
	flow   *flowTally
}

// node is one device. Its agenda counts crystal ticks, so that a change of
// drift moves everything that it has planned.
type node struct {
	*nodeSpec
	*timing
	net *network

	index   int
	bit     membership // of a synchronisation master
	channel int        // of a compression master
	sends   []int      // flows, by rising offset

	crystal crystal
	random  random
	wander  Drift
	offset  ticks // synchronised clock minus crystal count

	agenda  []task    // by falling due tick
	inbox   []arrival // by falling time
	lastDue ticks
	wake    picos
	slot    int // position in the network's heap

	state  state
	round  round
	streak int   // good cycles in sync, bad cycles in stable
	ackDue ticks // when a flooding master expects its acknowledgement back; 0 before it is sent

	collections    []collection
	nextCollection int

	fault *fault
	// suspect lasts from the start of a fault to the first good cycle after it.
	suspect bool
	tally   *nodeTally
}

func (n *node) plan(t task) {
	i := len(n.agenda)
	n.agenda = append(n.agenda, t)
	for ; i > 0; i-- {
		prev := &n.agenda[i-1]
		if prev.due > t.due || prev.due == t.due && prev.action > t.action {
			break
		}
		n.agenda[i] = *prev
	}
	n.agenda[i] = t
}

func (n *node) cancel(match func(action) bool) {
	n.agenda = slices.DeleteFunc(n.agenda, func(t task) bool { return match(t.action) })
}

func (n *node) deliver(a arrival) {
	i := len(n.inbox)
	n.inbox = append(n.inbox, a)
	for ; i > 0 && n.inbox[i-1].at <= a.at; i-- {
		n.inbox[i] = n.inbox[i-1]
	}
	n.inbox[i] = a
}

// nextWake is when the node next has something to do. Its agenda is never
// empty: the crystal always has a change of drift ahead.
func (n *node) nextWake() picos {
	at := n.crystal.timeOf(n.agenda[len(n.agenda)-1].due)
	if k := len(n.inbox); k > 0 {
		at = min(at, n.inbox[k-1].at)
	}
	return max(at, n.net.now)
}

// step handles one arrival or one task.
func (n *node) step() {
	if k := len(n.inbox) - 1; k >= 0 && n.inbox[k].at <= n.net.now {
		a := n.inbox[k]
		n.inbox = n.inbox[:k]
		n.receive(a)
		return
	}
	k := len(n.agenda) - 1
	t := n.agenda[k]
	n.agenda = n.agenda[:k]
	// A faulty clock can plan for a tick that has passed.
	t.due = max(t.due, n.lastDue)
	n.lastDue = t.due
	switch t.action {
	case actPermanent:
		n.permanent(t.due, t.frame, t.index)
	case actObserved:
		n.observed(t.due, t.index)
	case actCompressed:
		n.compressed(t.due, t.frame)
	case actBroadcast:
		n.broadcast(t.frame)
	case actAcknowledge:
		n.acknowledge(t.due)
	case actIntegration:
		n.net.send(n, n.net.compressors[t.index], t.frame)
	case actFlow:
		n.sendFlow(t.index)
	case actClose:
		n.closeWindow(t.due)
	case actTimeout:
		n.timeout(t.due)
	case actBabble:
		n.broadcast(pcf{kind: coldstart, members: n.bit})
		n.plan(task{due: t.due + n.coldstartTimeout, action: actBabble})
	case actWander:
		n.changeDrift(t.due, n.cycle)
	}
}

// receive delays a PCF until it is permanent (equations 1 and 2), which
// restores the order and spacing in which frames were dispatched.
func (n *node) receive(a arrival) {
	now := n.net.now
	if a.flow != nil {
		if n.state.synchronised() {
			a.flow.arrived(n.clock(now), n.timing)
		}
		return
	}
	if c := n.net.capture; c != nil {
		c.write(now, a.frame.encode(n.timing, a.sender.index))
	}
	if n.state == stateOff {
		return
	}
	// The timestamp is up to a tick late, so the delay is rounded down.
	delay := ticks((n.span(n.maxDelay) - a.frame.transparent) / n.tick)
	n.plan(task{due: n.crystal.nextEdge(now) + delay, action: actPermanent, frame: a.frame, index: a.sender.channel})
}

func (n *node) permanent(now ticks, f pcf, channel int) {
	switch {
	case n.role == CompressionMaster:
		n.compressorInput(now, f)
	case f.kind == integration:
		n.integrationFrame(now, f, channel)
	case n.role == SyncMaster:
		n.handshake(now, f)
	}
}

// broadcast sends a frame on each of the node's links.
func (n *node) broadcast(f pcf) {
	peers := n.net.compressors
	if n.role == CompressionMaster {
		peers = n.net.stations
	}
	for _, peer := range peers {
		n.net.send(n, peer, f)
	}
}

// clock reads the synchronised clock at true time t.
func (n *node) clock(t picos) picos { return n.crystal.read(t, n.tick) + n.span(n.offset) }

// drift is the crystal's present drift.
func (n *node) drift() Drift {
	if n.suffers(faultDrift) {
		return n.fault.drift
	}
	return n.wander
}

func (n *node) retune(edge ticks) {
	n.crystal.retune(edge, n.crystal.timeOf(edge), n.tick, n.drift())
}

// changeDrift draws the next drift and holds it for at most the given time.
func (n *node) changeDrift(now, hold ticks) {
	n.wander = n.random.walk(n.wander, n.nodeSpec)
	n.retune(now)
	n.plan(task{due: now + hold, action: actWander})
}

// enter changes state and drops the timers of the old one.
func (n *node) enter(s state, why string) {
	keepCycle := s.cycling() && n.state.cycling()
	n.cancel(func(a action) bool {
		return a == actTimeout || a == actAcknowledge || a.onSchedule() && !keepCycle
	})
	n.net.noteState(n, s, why)
	n.state, n.streak = s, 0
}

// enterFor enters a state that times out.
func (n *node) enterFor(s state, until ticks, why string) {
	n.enter(s, why)
	n.plan(task{due: until, action: actTimeout})
}

// listen waits for a running network to join.
func (n *node) listen(now ticks, why string) {
	if n.role == SyncClient {
		n.enter(stateIntegrate, why)
		return
	}
	n.enterFor(stateIntegrate, now+n.listenTimeout, why)
}
