// Package nodestate decides the state that a node is in: whether it may claim
// the network's time, and whether it has led for long enough to send its own.
//
// The states and their transitions, of which the first that applies is made:
//
//	lock      Locked       it follows the network, and its clock is in step
//	acquire   Acquiring    it follows the network, and its clock is on its way
//	lead      Grandmaster  it has someone to lead, and nobody better has turned up
//	lock      Locked       it follows pulses or a plain IEEE 1588 grandmaster, and its clock is in step
//	holdOver  Holdover     it carries on a time that it has lost
//	acquire   Acquiring    it has yet to win its election, or to hear its grandmaster's Sync
//	runFree   Freerun      it has no time but its own
package nodestate

import (
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// lockLimit is how close to its time a clock must come to be in step, unless noise forbids.
	lockLimit ptp.Span = 1e3
	// unlockFactor is how many times further it must stray to be in step no more.
	unlockFactor = 10
	// electionGrace is how long a node that has no network time must lead before it claims to.
	electionGrace = time.Second
	// objectionTime is ample for a neighbour that is already running to answer an Announce.
	objectionTime = 150 * time.Millisecond
)

// Machine holds a node's state.
type Machine struct {
	state status.State
	// inStep is true while the primary clock shows the node's time.
	inStep    bool
	hasLocked bool
	// unopposed holds while the node leads, and has someone to lead.
	unopposed cadence.Condition
}

// New returns a Machine in Freerun.
func New() Machine { return Machine{state: status.Freerun} }

// State returns the present state.
func (m *Machine) State() status.State { return m.state }

// HasLocked reports whether the node has ever been Locked.
func (m *Machine) HasLocked() bool { return m.hasLocked }

// Unopposed reports whether the node has led for longer than a better neighbour takes to object.
func (m *Machine) Unopposed(now ptp.Mono) bool { return now >= m.unopposed.Reaches(objectionTime) }

// Clock is how the primary clock stands to the node's time.
type Clock struct {
	// Offset is the clock minus that time, which is known to within Bound.
	Offset, Bound       ptp.Span
	Steerable, Stepping bool
}

// CheckClock works out whether the clock is in step, and reports whether that has changed.
func (m *Machine) CheckClock(clock Clock) bool {
	offset := clock.Offset.Abs()
	if m.inStep {
		offset /= unlockFactor
	}
	near := offset < lockLimit || offset < clock.Bound
	was := m.inStep
	m.inStep = !clock.Steerable || (!clock.Stepping && near)
	return m.inStep != was
}

// Facts are what the state follows from, besides the clock.
type Facts struct {
	Now ptp.Mono
	// These say where the node's time comes from.
	FollowsNetwork, FollowsSource, Holdover bool
	// Serving is true if the node leads its domain and has someone to lead, and Contested if a better clock could turn up.
	Serving, Contested bool
	// GrandmasterAbove is true if the domain has another node as its grandmaster.
	GrandmasterAbove bool
	// ExactStep is true while a step is on its way that will put the clock in step.
	ExactStep bool
}

// Update makes the transition that applies. It returns when time alone may call for another, or ptp.Never.
func (m *Machine) Update(f Facts) ptp.Mono {
	m.unopposed.Set(f.Now, f.Serving)
	electedAt := m.unopposed.Reaches(electionGrace)
	elected := f.Now >= electedAt || f.Holdover || m.state == status.Grandmaster || !f.Contested
	switch {
	case f.FollowsNetwork && m.inStep:
		m.lock()
	case f.FollowsNetwork && f.ExactStep:
		// The state stays, as the clock will be in step in a moment.
	case f.FollowsNetwork:
		m.acquire()
	case f.Serving && elected:
		m.lead()
	case f.FollowsSource && m.inStep:
		m.lock()
	case f.Holdover:
		m.holdOver()
	case f.Serving || f.GrandmasterAbove:
		m.acquire()
	default:
		m.runFree()
	}
	if elected {
		return ptp.Never
	}
	return electedAt
}

// UpdateWithoutClock stands in for Update while the node has no clock.
func (m *Machine) UpdateWithoutClock(holdover bool) {
	if holdover {
		m.holdOver()
	} else {
		m.runFree()
	}
}

func (m *Machine) lock() {
	m.state = status.Locked
	m.hasLocked = true
}

func (m *Machine) acquire()  { m.state = status.Acquiring }
func (m *Machine) lead()     { m.state = status.Grandmaster }
func (m *Machine) holdOver() { m.state = status.Holdover }
func (m *Machine) runFree()  { m.state = status.Freerun }
