package as6802

import (
	"cmp"
	"slices"
)

// upset is something that happens to a node from outside: with no fault, its first power-on.
type upset struct {
	at    picos
	node  int
	fault *fault
	ends  bool
}

// upsets lists a scenario's outside events in order.
func (s *Scenario) upsets() []upset {
	var list []upset
	for i := range s.nodes {
		list = append(list, upset{at: s.nodes[i].powerOn, node: i})
	}
	// Ends go first, so that one fault may start as another ends.
	for i := range s.faults {
		if f := &s.faults[i]; f.kind != faultStep {
			list = append(list, upset{at: f.until, node: f.node, fault: f, ends: true})
		}
	}
	for i := range s.faults {
		f := &s.faults[i]
		list = append(list, upset{at: f.at, node: f.node, fault: f})
	}
	slices.SortStableFunc(list, func(a, b upset) int { return cmp.Compare(a.at, b.at) })
	return list
}

func (n *node) suffers(kind faultKind) bool { return n.fault != nil && n.fault.kind == kind }

func (n *node) silent() bool { return n.suffers(faultMute) }

// lie is how late a master dispatches its integration frame on a channel.
func (n *node) lie(channel int) ticks {
	switch {
	case n.suffers(faultTwoFaced) && channel%2 == 1:
		return -n.fault.by
	case n.suffers(faultTwoFaced), n.suffers(faultLie):
		return n.fault.by
	}
	return 0
}

func (n *node) undergo(u upset) {
	now := n.crystal.nextEdge(n.net.now)
	switch {
	case u.fault == nil:
		n.listen(now, "power on")
	case u.ends:
		n.endFault(now)
	default:
		n.beginFault(now, u.fault)
	}
}

func (n *node) beginFault(now ticks, f *fault) {
	n.fault, n.suspect = f, true
	switch f.kind {
	case faultOff:
		n.enter(stateOff, "power off")
		n.cancel(func(a action) bool { return a != actWander })
		n.collections = nil
	case faultStep:
		n.fault = nil
		n.stepClock(now, f.by)
	case faultDrift:
		n.retune(now)
	case faultBabble:
		n.plan(task{due: now, action: actBabble})
	case faultMute, faultLie, faultTwoFaced: // these act when the node sends
	}
}

func (n *node) endFault(now ticks) {
	wasOff := n.suffers(faultOff)
	n.fault = nil
	n.retune(now)
	n.cancel(func(a action) bool { return a == actBabble })
	if wasOff {
		n.listen(now, "power on")
	}
}

// stepClock makes the clock jump. What it jumps over happens at once.
func (n *node) stepClock(now, by ticks) {
	n.offset += by
	old := slices.Clone(n.agenda)
	n.agenda = n.agenda[:0]
	for _, t := range slices.Backward(old) {
		if t.action.onSchedule() {
			t.due = max(now, t.due-by)
		}
		n.plan(t)
	}
}
