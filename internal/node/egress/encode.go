package egress

import (
	"gptpd/internal/node/auth"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// maxSignedPath is the longest path trace that leaves room in a frame for any AUTHENTICATION TLV.
const maxSignedPath = ptp.MaxPath - (auth.MaxOverhead+len(ptp.ClockIdentity{})-1)/len(ptp.ClockIdentity{})

// encode returns msg as it goes on the wire. Nothing may change it afterwards, as it may be signed.
func (p *Port) encode(msg *ptp.Message, request *Request) []byte {
	signer := p.config.Signer
	if signer != nil && len(msg.Announce.Path) > maxSignedPath {
		msg.Announce.Path = nil
	}
	payload := wire.Append(p.takeBuffer(), msg)
	if p.config.AUTOSAR != nil && msg.Type == ptp.FollowUp {
		following := len(request.TLV)
		if signer != nil {
			following += signer.Overhead()
		}
		payload = p.config.AUTOSAR.Append(payload, request.Upstream, following)
	}
	payload = appendTLV(payload, request.TLV)
	if signer != nil {
		payload = signer.Sign(payload)
	}
	return payload
}

// appendTLV adds an encoded TLV, if there is one, to a message and its messageLength.
func appendTLV(payload, tlv []byte) []byte {
	if len(tlv) == 0 {
		return payload
	}
	payload = append(payload, tlv...)
	wire.SetLength(payload, len(payload))
	return payload
}
