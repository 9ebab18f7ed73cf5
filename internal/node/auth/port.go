package auth

import (
	"crypto/subtle"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// The AUTHENTICATION TLV, without the optional fields that linuxptp refuses too.
const (
	tlvAuthentication = 0x8009
	sppAt             = 4
	indicatorAt       = 5 // secParamIndicator, which flags the optional fields
	keyIDAt           = 6
	icvAt             = 10
	// MaxOverhead is the most that Sign adds to a message.
	MaxOverhead = icvAt + 32
)

// Config is a port's settings. Authentication is off while Association is nil.
type Config struct {
	Association *Association
	// KeyID is the key that signs. It must be one of Association's.
	KeyID KeyID
}

// Verdict is what Check makes of a message.
type Verdict uint8

// The verdicts.
const (
	Authentic  Verdict = iota
	Malformed          // it is not a whole PTP message
	Unsigned           // its last TLV is not an AUTHENTICATION TLV
	OtherSPP           // it names another association
	UnknownKey         // it names a key that the association lacks
	Altered            // its ICV is wrong: it was changed, or the sender's key differs
	Replayed           // its ICV is right, but its sequenceId is out of turn
)

// Result is a Verdict, with what the message's TLV named if it had one.
type Result struct {
	Verdict Verdict
	SPP     SPP
	KeyID   KeyID
}

// Port signs what one port sends, and checks what it receives.
type Port struct {
	config Config
	macs   []mac
	replay replayFilter
	// scratch holds a copy of a message with correctionField cleared.
	scratch []byte
}

// NewPort returns the state for the port with that identity.
func NewPort(identity ptp.PortIdentity, config Config) *Port {
	p := &Port{replay: replayFilter{identity: identity, streams: map[streamKey]stream{}}}
	p.Configure(config)
	return p
}

// Configure changes the keys. What is known of each sender's sequenceIds is kept.
func (p *Port) Configure(config Config) {
	p.config = config
	p.macs = nil
	for _, key := range config.Association.Keys {
		p.macs = append(p.macs, newMAC(key))
	}
}

// Restart follows a change of the link's state, after which the neighbour may be another.
func (p *Port) Restart() { p.replay.restart() }

func (p *Port) mac(id KeyID) *mac {
	for i := range p.macs {
		if p.macs[i].id == id {
			return &p.macs[i]
		}
	}
	return nil
}

// Overhead returns how much Sign adds to a message.
func (p *Port) Overhead() int {
	if key := p.mac(p.config.KeyID); key != nil {
		return icvAt + key.icvSize
	}
	return 0
}

// Sign appends the TLV to an encoded message, and corrects its messageLength.
func (p *Port) Sign(message []byte) []byte {
	key := p.mac(p.config.KeyID)
	if key == nil {
		return message // An association without keys accepts nothing either, so the link stays shut.
	}
	wire.SetLength(message, len(message)+icvAt+key.icvSize)
	message = bigEndian.AppendUint16(message, tlvAuthentication)
	message = bigEndian.AppendUint16(message, uint16(icvAt-wire.TLVHeaderSize+key.icvSize))
	message = append(message, byte(p.config.Association.SPP), 0)
	message = bigEndian.AppendUint32(message, uint32(key.id))
	p.replay.sent(message)
	return append(message, p.icv(key, message)...)
}

func (p *Port) icv(key *mac, covered []byte) []byte {
	if !p.config.Association.AllowMutable {
		return key.icv(covered)
	}
	p.scratch = append(p.scratch[:0], covered...)
	clear(wire.CorrectionField.In(p.scratch))
	return key.icv(p.scratch)
}

// Check judges a received payload, which may have padding after the message.
func (p *Port) Check(now ptp.Mono, payload []byte) Result {
	message, tlvs, ok := wire.Split(payload)
	if !ok {
		return Result{Verdict: Malformed}
	}
	tlv := lastTLV(tlvs)
	if !isAuthentication(tlv) {
		return Result{Verdict: Unsigned}
	}
	result := Result{SPP: SPP(tlv[sppAt]), KeyID: KeyID(bigEndian.Uint32(tlv[keyIDAt:]))}
	key := p.mac(result.KeyID)
	icv := tlv[icvAt:]
	covered := message[:len(message)-len(icv)]
	switch association := p.config.Association; {
	case result.SPP != association.SPP:
		result.Verdict = OtherSPP
	case key == nil:
		result.Verdict = UnknownKey
	case tlv[indicatorAt] != 0 || subtle.ConstantTimeCompare(icv, p.icv(key, covered)) == 0:
		result.Verdict = Altered
	case !p.replay.admit(now, message, association.SeqIDWindow):
		result.Verdict = Replayed
	}
	return result
}

// Signed reports whether a payload ends in an AUTHENTICATION TLV, whether right or wrong.
func Signed(payload []byte) bool {
	_, tlvs, ok := wire.Split(payload)
	return ok && isAuthentication(lastTLV(tlvs))
}

func isAuthentication(tlv []byte) bool {
	return len(tlv) >= icvAt && bigEndian.Uint16(tlv) == tlvAuthentication
}

// lastTLV returns the TLV that ends exactly where the message does, or nil.
func lastTLV(tlvs []byte) []byte {
	for {
		tlv, rest := wire.NextTLV(tlvs)
		if len(rest) == 0 {
			return tlv
		}
		tlvs = rest
	}
}
