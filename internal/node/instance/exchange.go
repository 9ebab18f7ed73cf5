package instance

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
)

const (
	// A parent that sends no budget is asked again after firstAskGap, and then askBackoff times as late up to longestAskGap.
	firstAskGap   = time.Second
	askBackoff    = 4
	longestAskGap = 64 * time.Second
	// maxLostRequests is the longest run of lost Pdelay_Req that does not pass for a restart of their sender.
	maxLostRequests = 16
)

// exchange is a port's part in passing error budgets on. A budget goes only to a neighbour that has asked for it.
type exchange struct {
	// granted is true while the neighbour that asked is still there. Its last Pdelay_Req had this sender and sequenceId.
	granted    bool
	requester  ptp.PortIdentity
	sequenceID uint16

	// heard is true if the parent's last Sync came with a budget. Otherwise it is asked at nextRequest.
	heard       bool
	nextRequest ptp.Mono
	gap         time.Duration
}

// HearPdelayReq ends a port's grant if the neighbour has restarted, as another program may be there now. gptpd just asks again.
func (in *Instance) HearPdelayReq(index int, request *ptp.Header) {
	x := &in.ports[index].exchange
	continues := request.Source == x.requester && request.Sequence-x.sequenceID <= maxLostRequests
	if !continues && x.requester != (ptp.PortIdentity{}) {
		x.granted = false
	}
	x.requester = request.Source
	x.sequenceID = request.Sequence
}

func (p *port) sendsBudget() bool { return p.config.ExchangeBudget && p.exchange.granted }

// hearBudget reads any budget that came with the time in a payload.
func (p *port) hearBudget(now ptp.Mono, payload []byte, into *budget.Budget) bool {
	x := &p.exchange
	x.heard = p.config.ExchangeBudget && into.Read(payload)
	if x.heard {
		x.gap = 0
		x.nextRequest = min(x.nextRequest, now.Add(firstAskGap))
	}
	return x.heard
}

func (in *Instance) requestDue(p *port) ptp.Mono {
	// Some 802.1AS-2011 devices read any Signaling as an interval request.
	understood := p.neighbourIs2020 || p.fellBack || p.config.AskAnyNeighbour
	if p.exchange.heard || !p.config.ExchangeBudget || !understood || !p.receives() || !in.GMPresent() {
		return ptp.Never
	}
	return p.exchange.nextRequest
}

// budgetRequest returns the Signaling that the request's TLV is added to. It starts with an
// interval request that changes nothing, for the devices that read nothing else.
func (in *Instance) budgetRequest(now ptp.Mono, p *port) ptp.Message {
	x := &p.exchange
	x.gap = min(max(askBackoff*x.gap, firstAskGap), longestAskGap)
	x.nextRequest = now.Add(x.gap)
	if p.signaling.asked {
		return in.intervalRequest(p.signaling.wanted)
	}
	return in.intervalRequest(ptp.IntervalInitial)
}
