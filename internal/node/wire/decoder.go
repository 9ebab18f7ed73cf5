package wire

import (
	"errors"
	"strings"

	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// Decoder reads gPTP messages, and reuses the memory of their path traces.
type Decoder struct{ pathTrace []ptp.ClockIdentity }

// Decode reads a payload into msg, or says why that is not a gPTP message.
func (d *Decoder) Decode(msg *ptp.Message, payload []byte) drop.Reason {
	msg.Announce.Path = d.pathTrace
	err := msg.UnmarshalBinary(payload)
	if msg.Type == ptp.Announce {
		d.pathTrace = msg.Announce.Path
	}
	commonService := msg.SDO == ptp.SDOCMLDS && (IsPdelay(msg.Type) || msg.Type == ptp.Signaling)
	switch {
	case errors.Is(err, ptp.ErrTruncated) || errors.Is(err, ptp.ErrVersion):
		return drop.Malformed
	case msg.SDO != ptp.SDOGPTP && !commonService:
		return drop.NotGPTP
	case err != nil:
		return drop.Malformed
	}
	return drop.None
}

// IsPdelay reports whether a message belongs to the peer delay mechanism.
func IsPdelay(kind ptp.Type) bool {
	return kind == ptp.PdelayReq || kind == ptp.PdelayResp || kind == ptp.PdelayRespFollowUp
}

// Counts has a counter for each messageType.
type Counts [16]uint64

// Named returns the counts of gPTP's messages, by their names in status.
func (c Counts) Named() map[string]uint64 {
	named := map[string]uint64{}
	for _, kind := range []ptp.Type{ptp.Sync, ptp.FollowUp, ptp.PdelayReq, ptp.PdelayResp, ptp.PdelayRespFollowUp, ptp.Announce, ptp.Signaling} {
		named[strings.ToLower(kind.String())] = c[kind]
	}
	return named
}

// AwaitsFollowUp reports whether a payload, which may be anything, is a two-step Sync or Pdelay_Resp.
func AwaitsFollowUp(payload []byte) bool {
	if len(payload) < headerSize {
		return false
	}
	kind := ptp.Type(payload[0] & nibble)
	flags := ptp.Flags(wire.Uint16(flagField.In(payload)))
	return (kind == ptp.Sync || kind == ptp.PdelayResp) && flags&ptp.TwoStep != 0
}
