package node

import (
	"slices"

	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// domain is one time tree as this node sees it.
type domain struct {
	n       *Node
	config  *DomainConfig
	members []*member // by port

	// The result of the election.
	own       ptp.Grandmaster
	best      bmca.Vector
	parent    *member // nil if this node is the best it knows
	timescale status.Timescale
	path      []ptp.ClockIdentity
	changes   uint64
	// sender sends Sync to a fixed receiver, which takes it without an Announce.
	sender ptp.PortIdentity

	tracking
}

func newDomain(n *Node, index int) *domain {
	d := &domain{n: n, config: &n.config.Domains[index]}
	d.estimate, d.staleAt = servo.NewEstimate(servo.Path{}), ptp.Never
	for _, p := range n.ports {
		d.members = append(d.members, newMember(p, d))
	}
	return d
}

// present reports whether the domain has a grandmaster.
func (d *domain) present() bool { return d.best.Grandmaster.Priority1 != bmca.NeverLeads }

func (d *domain) leading() bool { return d.parent == nil && d.present() }

func (d *domain) fixedReceiver() *member {
	for _, m := range d.members {
		if m.fixed == Receiver {
			return m
		}
	}
	return nil
}

// worst is what a node that must not lead stands with.
func worst(identity ptp.ClockIdentity) ptp.Grandmaster {
	return ptp.Grandmaster{
		Priority1: bmca.NeverLeads, Quality: ptp.Quality{Class: 255, Accuracy: 0xFE, Variance: 0xFFFF}, Priority2: 255, Identity: identity,
	}
}

func (d *domain) candidate() ptp.Grandmaster {
	n := d.n
	if n.leaving || n.unfit() || d.fixedReceiver() != nil || !n.keeper.mayServe(d) {
		return worst(n.config.Identity)
	}
	own := ptp.Grandmaster{Priority1: d.config.Priority1, Quality: n.config.Clock.Quality, Priority2: d.config.Priority2, Identity: n.config.Identity}
	if own.Priority1 == bmca.NeverLeads {
		own.Quality.Class = 255
		return own
	}
	return n.keeper.withHoldover(own)
}

// unfit reports whether the node's clock has failed, or it can timestamp nothing that it sends.
func (n *Node) unfit() bool {
	lost := false
	for _, p := range n.ports {
		if p.up() && !p.stamps.lost {
			return n.primary.broken != ""
		}
		lost = lost || p.up()
	}
	return lost || n.primary == nil || n.primary.broken != ""
}

// choose returns the best vector, and the member that it comes by.
func (d *domain) choose() (best bmca.Vector, parent *member) {
	best = bmca.Own(d.own)
	if d.n.leaving {
		return best, nil
	}
	if m := d.fixedReceiver(); m != nil {
		switch {
		case !m.capable():
			return best, nil
		case m.announce.heard:
			return m.announce.vector.Through(), m
		case m.syncExpires != ptp.Never && d.sender != (ptp.PortIdentity{}):
			// With no Announce, all that is known of the grandmaster is who passes its time on.
			unknown := ptp.Grandmaster{Priority1: 248, Quality: ptp.Quality{Class: 248, Accuracy: 0xFE, Variance: 0xFFFF}, Priority2: 248}
			unknown.Identity = d.sender.Clock
			return bmca.Vector{Grandmaster: unknown, StepsRemoved: 1, Sender: d.sender, Receiver: m.p.identity.Port}, m
		}
		best.Receiver = m.p.identity.Port
		return best, m
	}
	for _, m := range d.members {
		if m.announce.heard && m.fixed == Auto && m.capable() {
			if vector := m.announce.vector.Through(); bmca.Compare(vector, best) < 0 {
				best, parent = vector, m
			}
		}
	}
	return best, parent
}

func (d *domain) elect() {
	n, old, oldParent, led := d.n, d.best, d.parent, d.leading()
	d.own = d.candidate()
	d.best, d.parent = d.choose()
	changed := d.describe() || d.best.Grandmaster != old.Grandmaster || d.best.StepsRemoved != old.StepsRemoved
	for _, m := range d.members {
		m.setRole(d.roleOf(m))
		m.announce.urgent = m.announce.urgent || changed
	}
	wasPresent := old.Grandmaster.Priority1 != bmca.NeverLeads
	newGrandmaster := d.best.Grandmaster.Identity != old.Grandmaster.Identity || d.present() != wasPresent
	if newGrandmaster || d.parent != oldParent || d.best.Sender != old.Sender {
		d.reroute(newGrandmaster)
	}
	if d.leading() && !led {
		d.lead()
	}
	if newGrandmaster && d.present() {
		d.changes++
		if d.parent != nil {
			n.inform(GrandmasterChanged, d.parent.p.id, "domain %d: grandmaster is %v, %d away", d.config.Number, d.best.Grandmaster.Identity, d.best.StepsRemoved)
		} else if oldParent != nil && d.serving() {
			n.inform(GrandmasterChanged, NoPort, "domain %d: no better clock is heard, so this node leads", d.config.Number)
		}
	}
}

// describe brings the timescale and path up to date, and reports whether they changed.
func (d *domain) describe() bool {
	timescale, upstream := d.n.keeper.timescale(), []ptp.ClockIdentity(nil)
	if m := d.parent; m != nil && m.announce.heard {
		timescale, upstream = m.announce.timescale, m.announce.path
	} else if m != nil && d.n.config.Profile == Automotive {
		timescale = d.n.config.Clock.Timescale
	}
	changed := timescale != d.timescale || len(d.path) != len(upstream)+1 || !slices.Equal(d.path[:len(upstream)], upstream)
	d.timescale, d.path = timescale, append(append(d.path[:0], upstream...), d.n.config.Identity)
	return changed
}

func (d *domain) roleOf(m *member) bmca.Role {
	switch {
	case !m.capable():
		return bmca.Disabled
	case m == d.parent:
		return bmca.Receiver
	case d.n.leaving && !m.transmits():
		return bmca.Passive
	case m.fixed == Transmitter || !m.announce.heard:
		return bmca.Transmitter
	}
	return bmca.RoleOf(m.p.identity, d.best, &m.announce.vector)
}

// lead starts serving. The time carries on, so the new time base reports no change.
func (d *domain) lead() {
	d.info = ptp.FollowUpInfo{TimeBase: d.info.TimeBase}
	if d.samples > 0 {
		d.info.TimeBase++
	}
	for _, m := range d.members {
		m.startSync()
	}
}
