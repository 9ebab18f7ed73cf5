package egress

import (
	"gptpd/internal/node/auth"
	"gptpd/internal/node/autosar"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// maxSignedPath is the longest path trace that leaves room in a frame for any AUTHENTICATION TLV.
const maxSignedPath = ptp.MaxPath - (auth.MaxOverhead+len(ptp.ClockIdentity{})-1)/len(ptp.ClockIdentity{})

// encode returns msg as it goes on the wire. Nothing may change it afterwards, as it may be signed.
func (p *Port) encode(msg *ptp.Message, upstream *autosar.Content) []byte {
	signer := p.config.Signer
	if signer != nil && len(msg.Announce.Path) > maxSignedPath {
		msg.Announce.Path = nil
	}
	payload := wire.Append(p.takeBuffer(), msg)
	if p.config.AUTOSAR != nil && msg.Type == ptp.FollowUp {
		var signatureSize int
		if signer != nil {
			signatureSize = signer.Overhead()
		}
		payload = p.config.AUTOSAR.Append(payload, upstream, signatureSize)
	}
	if signer != nil {
		payload = signer.Sign(payload)
	}
	return payload
}
