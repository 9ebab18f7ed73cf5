package node

import (
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// This file checks AUTOSAR's TLV in a received Follow_Up, and keeps the parent's for egress to pass on.

// carriedTLV is the content of the last good Follow_Up from a domain's parent, which came by that port.
type carriedTLV struct {
	content autosar.Content
	port    int
}

// checkAUTOSAR reports whether a message may be used, and counts it if not.
func (n *Node) checkAUTOSAR(p *port, msg *ptp.Message, payload []byte) (bool, change) {
	if !p.checksAUTOSAR || msg.Type != ptp.FollowUp {
		return true, 0
	}
	if p.autosar == nil {
		p.autosar = &autosar.Content{}
	}
	verdict := p.config.AUTOSAR.Check(payload, p.autosar)
	c := reelectIf(p.symptoms.CheckAUTOSAR(n.now, verdict))
	switch verdict {
	case autosar.Accepted:
		return true, 0
	case autosar.Malformed:
		p.counters.dropped.Add(drop.Malformed)
	case autosar.Missing:
		p.counters.dropped.Add(drop.AUTOSARMissing)
	default:
		p.counters.dropped.Add(drop.AUTOSARCRC)
	}
	return false, c
}

// carry keeps the TLV of a Follow_Up that the parent sent, and that checkAUTOSAR has just let through.
func (d *domain) carry(p *port) {
	if !p.checksAUTOSAR {
		d.carried = nil
		return
	}
	if d.carried == nil {
		d.carried = &carriedTLV{}
	}
	*d.carried = carriedTLV{content: *p.autosar, port: p.index()}
}

// upstreamTLV returns what a domain's Follow_Up passes on, or nil. It lasts through holdover.
func (d *domain) upstreamTLV() *autosar.Content {
	if d.carried == nil || d.carried.port != d.Parent() {
		return nil
	}
	return &d.carried.content
}
