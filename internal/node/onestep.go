package node

import (
	"gptpd/internal/node/drop"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/histogram"
	"gptpd/internal/node/input"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/pdelay"
	"gptpd/ptp"
)

// This file routes the messages that a NIC completes by itself, ours or the neighbour's.

// finishOneStep fills in a one-step Sync that is about to leave, and reports whether it can be sent.
func (n *Node) finishOneStep(p *port, draft *egress.Frame) bool {
	clock, ok := n.clocks.Predict(p.clock, draft.Context.Leaves)
	if !ok {
		p.counters.dropped.Add(drop.TimestampUnusable)
		return false
	}
	followUp := n.draftFollowUp(p, &draft.Context, clock.Crystal.Add(p.Latency.Egress))
	if !followUp.Send {
		return false
	}
	sync, ok := instance.OneStepSync(&followUp.Message, clock.Reading)
	p.symptoms.SetClockTooFar(n.now, !ok)
	if !ok {
		p.counters.dropped.Add(drop.TimestampUnusable)
		return false
	}
	if p.state.TxType == input.OneStepP2P {
		// The rate ratio is over the clock that times our turnarounds, which is then the steered one.
		info := &sync.Info.Value
		info.Rate = ptp.ScaledRateOf(info.Rate.Rate().Times(clock.Rate.Inverse()))
	}
	if followUp.Relayed {
		p.counters.residence.Add(&histogram.Delays, followUp.Residence)
	}
	p.egress.FinishWith(draft, &sync, n.budgetTLV(p, &followUp))
	return true
}

// draftFollowUp returns the Follow_Up that a two-step Sync would get if it left at that crystal time.
func (n *Node) draftFollowUp(p *port, sync *egress.Context, left ptp.Time) instance.FollowUp {
	if p.server != nil {
		view := n.timeBase.View()
		source := n.sensorSource(&view)
		msg, ok := p.server.FollowUp(sync.SequenceID, left, &source)
		return instance.FollowUp{Send: ok, Message: msg}
	}
	d := n.domainNumbered(sync.Domain)
	return d.FollowUp(p.index(), sync.SequenceID, left, n.local(d))
}

// response returns the Pdelay_Resp to a request that arrived at t2, in the port's mode.
func (p *port) response(request *ptp.Message, t2 ptp.Time) ptp.Message {
	if p.state.TxType == input.OneStepP2P {
		return pdelay.OneStepResponse(request, p.Latency.Ingress+p.Latency.Egress)
	}
	return pdelay.Response(request, t2)
}

// setOneStepRate tells a link the rate of a one-step responder. A parent's follows from its
// Sync. Any other neighbour's clock is assumed to follow this node's time, as it soon will.
func (n *Node) setOneStepRate(p *port, link *pdelay.Link) {
	crystal := n.clocks.CrystalAt(n.now)
	for _, d := range n.domains {
		cumulative, known := d.ParentRate()
		if known && d.Parent() == p.index() && p.link(d) == link {
			link.SetOneStepRate(d.Estimate().Time.RateAt(crystal).Times(cumulative.Inverse()), true)
			return
		}
	}
	view := n.timeBase.View()
	link.SetOneStepRate(view.Time.RateAt(crystal), false)
}
