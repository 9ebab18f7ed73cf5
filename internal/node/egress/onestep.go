package egress

import "gptpd/ptp"

// completedByNIC reports whether the NIC writes the time into that type of message, and so returns no timestamp.
func (p *Port) completedByNIC(kind ptp.Type) bool {
	return (kind == ptp.Sync && p.config.OneStepSync) || (kind == ptp.PdelayResp && p.config.OneStepResponse)
}

// Finish puts msg in place of a Draft, with the parts of its header that are the port's.
// A draft that is not finished must not be sent.
func (p *Port) Finish(draft *Frame, msg *ptp.Message) { p.FinishWith(draft, msg, nil) }

// FinishWith is Finish for a message that has an encoded TLV appended.
func (p *Port) FinishWith(draft *Frame, msg *ptp.Message, tlv []byte) {
	msg.Source = p.config.Identity
	msg.MinorVersion = p.MinorVersion()
	// Encoding fails only for a type that is not gPTP's.
	draft.Payload, _ = msg.AppendBinary(draft.Payload[:0])
	draft.Payload = appendTLV(draft.Payload, tlv)
	p.counters.Sent[msg.Type]++
}
