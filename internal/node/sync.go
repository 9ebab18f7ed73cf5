package node

import (
	"gptpd/internal/node/budget"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/histogram"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes a Sync: from pdelay into its instance, on to the time base and the clocks, and out by the other ports.

// parentLink returns what is known, at a crystal time, of the link by which a domain gets its time.
func (n *Node) parentLink(d *domain, at ptp.Time) instance.Link {
	p := n.ports[d.Parent()]
	link := p.link(d)
	delay := link.Measurement()
	rate, known := link.NeighborRateRatio(at)
	return instance.Link{
		MeanLinkDelay: delay.MeanLinkDelay, DelayMeasured: delay.Measured, DelaySettled: delay.Settled, Exchanges: delay.Support,
		DelayDeviation: delay.Deviation, NeighborRateRatio: rate, RateKnown: known,
		PairingError: n.clocks.PairingError(n.now, p.clock), RippleError: n.clocks.RippleError(max(d.Noise(), delay.Deviation)),
	}
}

// measureSync takes a whole Sync and Follow_Up from a domain's parent.
func (n *Node) measureSync(p *port, d *domain) change {
	link := n.parentLink(d, d.PairedArrival())
	c := n.useSample(p, d, d.Measure(n.now, &link))
	request, due := d.IntervalRequest(n.now)
	if due {
		n.send(p, &request)
	}
	return c
}

func (n *Node) useSample(from *port, d *domain, sample instance.Sample) change {
	c := retime
	d.revision++
	if !sample.Accepted && !sample.Rejected {
		return c
	}
	if len(n.domains) > 1 {
		// Only a node with several domains passes one's Syncs on in another.
		d.measured.Take(selector.Sync{Arrival: sample.Arrival, Time: sample.Time, Accepted: sample.Accepted, Good: sample.Good}, d.Estimate().Time, d.Noise())
	}
	if sample.Accepted {
		c |= n.acceptSample(from, d, &sample)
	} else {
		from.counters.dropped.Add(drop.SyncOutlier)
		// It may be our own clock that jumped.
		n.clocks.Check(n.now, from.clock)
		c |= n.serveClocks()
		c |= n.updateTime(false)
	}
	// The Sync that the node follows also goes on in the domains that it leads.
	for _, out := range n.domains {
		if out == d || (out.Leading() && n.timeBase.Relays(d.index)) {
			c |= n.relay(out, sample.Good)
		}
	}
	return c
}

func (n *Node) relay(d *domain, good bool) (c change) {
	local := n.local(d)
	for _, p := range n.ports {
		forward := d.Relay(n.now, p.index(), local)
		if forward {
			c |= n.sendSync(p, d, good)
		}
	}
	return c
}

func (n *Node) acceptSample(from *port, d *domain, sample *instance.Sample) change {
	view := n.timeBase.View()
	if sample.Jump != 0 && view.Mature {
		n.warn(notice.TimeJumped, from.id, "domain %d: the grandmaster's time moved by %v", d.Number(), sample.Jump)
	}
	if sample.Jumped {
		from.link(d).PathMayHaveChanged()
	}
	d.offset = n.clocks.ReadingAt(sample.Arrival).Sub(sample.Time)
	followed := d.index == view.Domain
	// The votes that a sync master hears are made of its own time, and would echo its clock's errors.
	echo := n.config.Redundancy.Mode == settings.SyncMaster && d.index != n.timeBase.Reference().Offer
	if followed && !echo && from.clock == n.clocks.Primary() {
		compare := n.clocks.Compare
		if from.Shared {
			compare = n.clocks.CompareQueued
		}
		// The link delay is left out, as each correction of it is a step that the clock did not make.
		delay := from.link(d).Measurement().MeanLinkDelay
		compare(n.now, localclock.Route(from.id), sample.Arrival, sample.Time.Add(-delay))
	}
	if followed && n.State() == status.Locked && n.config.Clock.Steer {
		n.offsets.Add(&histogram.Offsets, d.offset)
	}
	switch {
	case sample.Changed:
		return reelect
	case followed || n.config.Redundancy.Mode != settings.NoRedundancy:
		return n.updateTime(true)
	}
	return 0
}

// local returns what the node has for a domain to serve.
func (n *Node) local(d *domain) instance.Local {
	if n.clocks.Primary() == localclock.None {
		return instance.Local{}
	}
	if own := n.ownTime(d); own != nil && own.Valid {
		return instance.Local{Time: &own.Time, Budget: &own.Budget}
	}
	state := n.timeBase.State()
	limits, term := n.timeBase.Budget()
	if state == timebase.Holdover {
		view := n.timeBase.View()
		n.contradicted = n.limitsOf(&view)
		limits = &n.contradicted
	}
	measured, pace := n.timeBase.Measured()
	return instance.Local{
		Time: n.timeBase.Time(), Budget: limits, Term: term, Measured: measured, Pace: pace,
		Unproven: !n.config.ServesAtOnce() && state == timebase.Own && d.index == n.timeBase.Domain() && n.State() != status.Grandmaster,
		Holdover: state == timebase.Holdover || state == timebase.Held,
	}
}

// sendSync sends a Sync, which carries the parent's sample if relaying is true.
func (n *Node) sendSync(p *port, d *domain, relaying bool) change {
	var c change
	if d.Leading() && n.timeBase.State() != timebase.Following {
		// A jump of the clock must be known before its time goes out.
		n.clocks.CheckRoutinely(n.now)
		c = n.serveClocks()
	}
	sync, launch := d.Sync(n.now, p.index(), relaying)
	p.egress.Enqueue(n.now, &sync, launch, egress.Request{})
	n.flush(p)
	return c
}

func (n *Node) sendFollowUp(p *port, d *domain, sequenceID uint16, left ptp.Time) {
	followUp := d.FollowUp(p.index(), sequenceID, left, n.local(d))
	if followUp.Relayed {
		p.counters.residence.Add(&histogram.Delays, followUp.Residence)
	}
	if followUp.Send {
		p.egress.Enqueue(n.now, &followUp.Message, 0, egress.Request{Upstream: d.autosar.From(d.Parent()), TLV: n.budgetTLV(p, &followUp)})
		n.flush(p)
	}
}

// budgetTLV returns the TLV with a Follow_Up's budget, or nil if it has none. It is valid until the next call.
func (n *Node) budgetTLV(p *port, followUp *instance.FollowUp) []byte {
	if !followUp.HasBudget {
		return nil
	}
	followUp.Budget.Here[budget.Hardware] += n.clocks.PairingError(n.now, p.clock)
	n.tlv = followUp.Budget.Append(n.tlv[:0])
	return n.tlv
}
