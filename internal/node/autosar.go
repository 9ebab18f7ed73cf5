package node

import (
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// This file checks AUTOSAR's TLV in a received Follow_Up, and keeps the parent's for egress to pass on.

const (
	reasonAUTOSAR    reasonCode = "autosar_refused"
	reasonAUTOSARNIC reasonCode = "autosar_one_step"
)

// autosarReceiver is what a port with AUTOSAR settings made of the last Follow_Up.
type autosarReceiver struct {
	verdict autosar.Verdict
	content autosar.Content
	refused sign
}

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
		p.autosar = &autosarReceiver{refused: sign(n.now)}
	}
	r := p.autosar
	r.verdict = p.config.AUTOSAR.Check(payload, &r.content)
	switch r.verdict {
	case autosar.Accepted:
		return true, 0
	case autosar.Malformed:
		p.counters.dropped.Add(drop.Malformed)
	case autosar.Missing:
		p.counters.dropped.Add(drop.AUTOSARMissing)
	default:
		p.counters.dropped.Add(drop.AUTOSARCRC)
	}
	return false, r.refused.note(n.now)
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
	*d.carried = carriedTLV{content: p.autosar.content, port: p.index()}
}

// upstreamTLV returns what a domain's Follow_Up passes on, or nil. It lasts through holdover.
func (d *domain) upstreamTLV() *autosar.Content {
	if d.carried == nil || d.carried.port != d.Parent() {
		return nil
	}
	return &d.carried.content
}

// refusesFollowUp reports whether the port's last Follow_Up, which came lately, failed its AUTOSAR check.
func (p *port) refusesFollowUp(now ptp.Mono) bool {
	return p.config.AUTOSAR != nil && p.autosar != nil && p.autosar.verdict != autosar.Accepted && p.autosar.refused.counts(now)
}

func (r *autosarReceiver) explain() string {
	switch r.verdict {
	case autosar.Missing:
		return "Follow_Up lacks an AUTOSAR sub-TLV that require lists; have the neighbour send it, or remove it from require"
	case autosar.WrongCRC:
		return "Follow_Up has a wrong AUTOSAR CRC; data_ids may differ from the neighbour's DataIDList"
	case autosar.CRCMissing:
		return `Follow_Up has an AUTOSAR sub-TLV without a CRC, which receive_crc = "validated" refuses; "optional" would take it`
	case autosar.CRCUnexpected:
		return `Follow_Up has an AUTOSAR sub-TLV with a CRC, which receive_crc = "not-validated" refuses; "optional" or "ignored" would take it`
	default:
		return "Follow_Up has an AUTOSAR TLV with an impossible length or value"
	}
}
