package node

import (
	"gptpd/internal/node/action"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/nodestate"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes the facts that decide the node's state.

// State returns the node's state. It is cheap.
func (n *Node) State() status.State { return n.state.State() }

// hasNetworkTime reports whether the node's time is the network's.
func (n *Node) hasNetworkTime() bool {
	state := n.State()
	return n.clocks.Primary() != localclock.None && (state.Synchronised() || state == status.Holdover)
}

// clockOffset returns the primary clock minus the node's time.
func (n *Node) clockOffset() ptp.Span {
	view := n.timeBase.View()
	crystal := n.clocks.CrystalAt(n.now)
	return n.clocks.ReadingAt(crystal).Sub(view.Time.At(crystal))
}

// servesUnopposed reports whether the node has sent Sync as grandmaster for longer than a better neighbour takes to object.
func (n *Node) servesUnopposed(d *domain) bool {
	return n.state.Unopposed(n.now) && d.Served(n.local(d)) != nil
}

func hasGrandmasterAbove(d *domain) bool { return d.Parent() != instance.NoPort && d.GMPresent() }

// checkClock tells the state how the primary clock stands, and reports whether that is news.
func (n *Node) checkClock() bool {
	view := n.timeBase.View()
	clock := n.clocks.State(n.now)
	return n.state.CheckClock(nodestate.Clock{Offset: n.clockOffset(), Bound: view.Bound(clock.Crystal), Steerable: clock.Steerable, Stepping: clock.Stepping})
}

// updateState makes whatever transition is due, and tells the user.
func (n *Node) updateState() {
	view := n.timeBase.View()
	old := n.State()
	if n.clocks.Primary() == localclock.None {
		n.state.UpdateWithoutClock(view.InHoldover())
	} else {
		n.checkClock()
		d := n.domains[view.Domain]
		due := n.state.Update(nodestate.Facts{
			Now: n.now, FollowsNetwork: view.FollowsNetwork(), FollowsSource: n.followsPulses(&view) || (n.hasUpstreamTime(&view) && !view.InHoldover()), Holdover: view.InHoldover(),
			Serving: d.Serving(), Contested: d.Contested(), GrandmasterAbove: hasGrandmasterAbove(d), ExactStep: n.clocks.State(n.now).ExactStep,
		})
		n.schedule.ReviewBy(due)
	}
	n.reportState(old, &view)
	if n.config.TestMode {
		n.sendTestStatus(n.domains[view.Domain])
	}
}

func (n *Node) sendTestStatus(d *domain) {
	for _, p := range n.ports {
		for !p.config.Protocol.Plain1588() {
			message, due := p.testStatus.Next(p.up(), n.State().Synchronised(), d.GrandmasterChanges())
			if !due {
				break
			}
			n.actions.Add(action.Action{Kind: action.SendTestStatus, Port: p.id, TestStatus: &message})
		}
	}
}

// clockAdjusted follows an adjustment of the primary clock, which may have brought it into step or out of it.
func (n *Node) clockAdjusted() change {
	changed := n.checkClock()
	if !changed && n.State() == status.Locked {
		return 0
	}
	n.updateState()
	return retime
}
