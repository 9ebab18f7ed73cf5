package node

import (
	"fmt"
	"slices"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

const (
	// lockLimit is how close to its time a clock must come to count as locked, unless noise forbids.
	lockLimit ptp.Span = 1e3
	// ordinary is the priority1 and the class of a clock that nobody has chosen to lead.
	ordinary = 248
	// electionGrace is how long a node that has no network time must lead before it claims to.
	electionGrace = time.Second
)

// State returns the node's state. It is cheap.
func (n *Node) State() status.State { return n.keeper.state }

// Samples counts the accepted Syncs of all domains. It is cheap.
func (n *Node) Samples() uint64 {
	var sum uint64
	for _, d := range n.domains {
		sum += d.samples
	}
	return sum
}

// vouches reports whether the node's time is the network's.
func (k *keeper) vouches() bool {
	return k.n.primary != nil && (k.state.Synchronised() || k.state == status.Holdover)
}

// clockOffset returns the primary clock minus the node's time.
func (k *keeper) clockOffset() ptp.Span {
	offset, _, _ := k.n.primary.target(0)
	return offset
}

// checkStep works out whether the clock has reached its time, and reports whether that changed.
func (k *keeper) checkStep() bool {
	was, limit := k.inStep, lockLimit
	if was {
		limit *= 10
	}
	offset := k.clockOffset().Abs()
	k.inStep = !k.n.primary.steerable() || offset < limit || offset < k.bound()*limit/lockLimit
	return k.inStep != was
}

// serving reports whether the node leads the domain and has someone to lead.
func (d *domain) serving() bool {
	return d.leading() && slices.ContainsFunc(d.members, (*member).transmits)
}

// contested reports whether a better clock could still turn up.
func (d *domain) contested() bool {
	return slices.ContainsFunc(d.members, func(m *member) bool { return m.fixed == Auto })
}

// onTrial reports whether the node leads only because it has yet to hear of the
// real grandmaster, for all it knows. Its Sync would lock others to a false time.
func (d *domain) onTrial() bool {
	k := &d.n.keeper
	return k.state != status.Grandmaster && k.source == ownClock && d == k.domain && d.contested() &&
		d.own.Priority1 >= ordinary && d.own.Quality.Class >= ordinary
}

func (k *keeper) currentState() status.State {
	n, d := k.n, k.domain
	if n.primary == nil {
		return status.Freerun
	}
	k.checkStep()
	elected := k.source == holdover || k.state == status.Grandmaster || !d.contested()
	elected = k.unopposed.lasts(d.serving(), n.now, electionGrace) || elected
	if k.unopposed.on && !elected {
		n.review = min(n.review, k.unopposed.since.Add(electionGrace))
	}
	switch {
	case k.source == network && k.inStep:
		return status.Locked
	case k.source == network:
		return status.Acquiring
	case d.serving() && elected:
		return status.Grandmaster
	case k.source == holdover:
		return status.Holdover
	case d.serving() || (d.parent != nil && d.present()):
		return status.Acquiring
	}
	return status.Freerun
}

func (k *keeper) report() {
	state := k.currentState()
	// A clock with a step on its way will be locked in a moment.
	if state == k.state || (state == status.Acquiring && k.source == network && k.n.primary.stepping) {
		return
	}
	k.state = state
	text := "state is " + string(state)
	if reason := k.reason(); reason != "" {
		text += ": " + reason
	}
	// Holdover is routine in the moment before a new grandmaster's first Sync.
	heir := k.domain.parent != nil && k.domain.present() && k.held == 0
	k.n.notify(Notice{Kind: StateChanged, Port: NoPort, Warning: state == status.Holdover && !heir, Text: text})
}

// reason says why the node is not synchronised.
func (k *keeper) reason() string {
	n := k.n
	switch {
	case k.state.Synchronised():
		return ""
	case k.held != 0:
		return fmt.Sprintf("the grandmaster's time is %v away, and step_policy is \"hold\"", k.held)
	case k.source == network && n.primary.steering.refused != "":
		return fmt.Sprintf("%s cannot be adjusted: %s", n.primary.info.Name, n.primary.steering.refused)
	case k.source == network:
		return fmt.Sprintf("the clock is still %v from the grandmaster's time", k.clockOffset())
	case k.redundant.mode == Vote && k.redundant.heard() > 0:
		return fmt.Sprintf("only %d of the voting domains can be used", k.redundant.heard())
	}
	return k.domain.reason()
}

// reason says why the domain gives no time.
func (d *domain) reason() string {
	if m := d.parent; m != nil {
		switch code := m.reason(); {
		case code != reasonNone:
			return m.p.config.Interface + ": " + m.explain(code)
		case !d.present():
			return m.p.config.Interface + ": the neighbour has no grandmaster to pass on, and may not lead itself"
		}
		return fmt.Sprintf("waiting for enough Sync from %v on %s", d.best.Grandmaster.Identity, m.p.config.Interface)
	}
	if d.serving() {
		return "waiting to hear whether there is a better clock"
	}
	trouble := d.fixedReceiver()
	for _, m := range d.members {
		if trouble == nil && m.fixed != Off && m.reason() != reasonNone {
			trouble = m
		}
	}
	if trouble != nil && (!slices.ContainsFunc(d.members, (*member).capable) || trouble.fixed == Receiver || trouble.capable()) {
		return trouble.p.config.Interface + ": " + trouble.explain(trouble.reason())
	}
	if d.n.unfit() {
		return "this node's clock or timestamps have failed, and no other grandmaster is heard"
	}
	return "no grandmaster is heard, and this node may not lead"
}

// state is the domain's own, for one that the clock may not be following.
func (d *domain) state() status.State {
	switch {
	case d.serving():
		return status.Grandmaster
	case d.usable():
		return status.Locked
	case d.parent != nil && d.present():
		return status.Acquiring
	case d.estimate.Support() >= confirmed && d.n.now.Sub(d.lastSample) < d.n.config.Clock.Holdover:
		return status.Holdover
	}
	return status.Freerun
}
