package node

import (
	"errors"
	"time"

	"gptpd/internal/node/action"
	"gptpd/internal/node/budget"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/egress"
	"gptpd/internal/node/notice"
	"gptpd/ptp"
)

// earlyMargin allows a transmit timestamp to lie before its launch time, which the kernel may not have honoured.
const earlyMargin = time.Millisecond

// transmit sends whatever a domain has due on a port.
func (n *Node) transmit(p *port, d *domain) change {
	var c change
	local := n.local(d)
	for {
		kind, due := d.Due(n.now, p.index(), local)
		switch {
		case !due:
			return c
		case kind == ptp.Sync:
			c |= n.sendSync(p, d, false)
		case kind == ptp.Announce:
			announce := d.Announce(n.now, p.index())
			n.send(p, &announce)
		default:
			signaling, asks := d.Signaling(n.now, p.index())
			var request egress.Request
			if asks {
				request.TLV = budget.AppendRequest(n.tlv[:0])
			}
			p.egress.Enqueue(n.now, &signaling, 0, request)
			n.flush(p)
		}
	}
}

// send queues a message that may leave at once.
func (n *Node) send(p *port, msg *ptp.Message) {
	p.egress.Enqueue(n.now, msg, 0, egress.Request{})
	n.flush(p)
}

// flush hands the driver the frames that may leave now.
func (n *Node) flush(p *port) {
	network := n.guardTime()
	for {
		frame, ok := p.egress.Next(n.now, network)
		if !ok {
			return
		}
		if frame.Draft {
			ok = n.finishOneStep(p, &frame)
		}
		if !ok {
			continue
		}
		n.actions.Add(action.Action{Kind: action.Send, Port: p.id, Payload: frame.Payload, Event: frame.Event, Launch: frame.Launch})
	}
}

// guardTime returns the network's time if frames must keep to a guard window now, and otherwise nil.
func (n *Node) guardTime() *egress.NetworkTime {
	if n.config.Guard.Cycle == 0 || n.leaving || !n.hasNetworkTime() {
		return nil
	}
	view := n.timeBase.View()
	n.guard = egress.NetworkTime{Crystal: *n.clocks.FromMono(), Network: view.Time, Bound: view.Bound(n.clocks.CrystalAt(n.now))}
	return &n.guard
}

// SendFailed answers a Send that the kernel refused.
func (n *Node) SendFailed(now ptp.Mono, port PortID) {
	c := n.begin(now)
	n.ports[port].counters.dropped.Add(drop.SendFailed)
	n.finish(c, NoPort)
}

// Sent hands in a transmit timestamp with the payload that the kernel echoed.
func (n *Node) Sent(now ptp.Mono, port PortID, payload []byte, stamp ptp.Time) {
	c := n.begin(now)
	c |= n.sent(n.ports[port], payload, stamp)
	n.finish(c, port)
}

func (n *Node) sent(p *port, payload []byte, stamp ptp.Time) change {
	echo := &ptp.Message{}
	err := echo.UnmarshalBinary(payload)
	// A Delay_Req is no message of gPTP, but its header is all that is needed.
	if !p.up() || (err != nil && !errors.Is(err, ptp.ErrType)) {
		p.counters.dropped.Add(drop.TxTimestampUnmatched)
		return 0
	}
	match, ok := p.egress.Match(n.now, echo)
	if !ok {
		p.counters.dropped.Add(drop.TxTimestampUnmatched)
		return 0
	}
	if match.Recovered {
		// The outage has been told of, and must not count again as poor quality.
		p.quality.Skip(p.tally())
	}
	if match.FellBack {
		n.warn(notice.VersionFallback, p.id, "only PTP version 2.0 frames get timestamps here, so the port sends minor version 0")
	}
	earliest := match.Leaves.Add(-p.LaunchLead - earlyMargin)
	crystal, ok := n.clocks.Convert(n.now, p.clock, stamp, earliest)
	c := n.serveClocks() | reelectIf(match.Recovered)
	if ok && !match.Late {
		c |= n.useDeparture(p, echo, &match.Context, crystal.Add(p.Latency.Egress))
	} else {
		p.counters.dropped.Add(drop.TimestampUnusable)
	}
	n.flush(p)
	return c
}

// useDeparture gives the crystal time at which an event message left to the leaf that sent it.
func (n *Node) useDeparture(p *port, echo *ptp.Message, context *egress.Context, left ptp.Time) change {
	p.egress.CheckGuard(context, left, n.guardTime())
	if p.server != nil {
		if followUp := n.draftFollowUp(p, context, left); followUp.Send {
			n.send(p, &followUp.Message)
		}
		return 0
	}
	if p.upstream != nil && echo.Type != ptp.PdelayResp {
		result := p.upstream.Sent(n.now, echo.Sequence, left)
		return n.useUpstream(p, &result)
	}
	switch echo.Type {
	case ptp.Sync:
		n.sendFollowUp(p, n.domainNumbered(echo.Domain), echo.Sequence, left)
	case ptp.PdelayReq:
		return n.requestLeft(p, echo, left)
	default:
		n.finishResponse(p, echo, context.Request, left)
	}
	return 0
}

// expireTimestamps gives up on the transmit timestamps that are overdue.
func (n *Node) expireTimestamps(p *port) change {
	misses := p.egress.Expire(n.now)
	if misses.Run {
		n.checkStamping(p)
	}
	if misses.LostFor == 0 {
		return 0
	}
	n.warn(notice.StampsLost, p.id, "%v", diagnose.StampsStopped(misses.LostFor, p.egress.MayBePaused(n.now)))
	return reelect
}

// checkStamping asks the driver to see that a port's timestamps are still switched on.
func (n *Node) checkStamping(p *port) {
	if n.now >= p.nextCheck {
		p.nextCheck = n.now.Add(time.Second)
		n.notify(notice.Notice{Kind: notice.CheckStamping, Port: p.id})
	}
}
