package status

import "gptpd/ptp"

// Authentication describes a port that signs and checks its messages. It holds no key.
type Authentication struct {
	SPP uint8 `json:"spp"`
	// KeyID is the key that the port signs with, and KeyIDs are all that it accepts.
	KeyID  uint32   `json:"key_id"`
	KeyIDs []uint32 `json:"key_ids"`
	// ReceivedKeyID is that of the last authentic message, or 0 if there has been none.
	ReceivedKeyID uint32 `json:"received_key_id"`
	// LastRefusal says what was wrong with the last frame to be refused, RefusedAgo ago. It is empty if none was.
	LastRefusal string   `json:"last_refusal"`
	RefusedAgo  ptp.Span `json:"refused_ago_ns"`
}
