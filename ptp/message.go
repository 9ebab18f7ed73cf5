package ptp

import "fmt"

// Type is a messageType.
type Type uint8

// The messages of gPTP.
const (
	Sync               Type = 0x0
	PdelayReq          Type = 0x2
	PdelayResp         Type = 0x3
	FollowUp           Type = 0x8
	PdelayRespFollowUp Type = 0xA
	Announce           Type = 0xB
	Signaling          Type = 0xC
)

// Event reports whether messages of this type are timestamped.
func (t Type) Event() bool { return t < 4 }

// String gives the standard's name, for the types of plain IEEE 1588 too.
func (t Type) String() string {
	names := [...]string{
		Sync: "Sync", 0x1: "Delay_Req", PdelayReq: "Pdelay_Req", PdelayResp: "Pdelay_Resp",
		FollowUp: "Follow_Up", 0x9: "Delay_Resp", PdelayRespFollowUp: "Pdelay_Resp_Follow_Up",
		Announce: "Announce", Signaling: "Signaling", 0xD: "Management",
	}
	if int(t) < len(names) && names[t] != "" {
		return names[t]
	}
	return fmt.Sprintf("type %#x", uint8(t))
}

// SDO is a majorSdoId, once called transportSpecific.
type SDO uint8

// The values of SDO.
const (
	SDO1588  SDO = 0 // plain IEEE 1588
	SDOGPTP  SDO = 1
	SDOCMLDS SDO = 2 // the link delay measurement that all domains share
)

// Flags is a header's flagField.
type Flags uint16

// The flags of gPTP. All but TwoStep describe the grandmaster's time in an Announce.
const (
	Leap61             Flags = 0x0001
	Leap59             Flags = 0x0002
	UTCOffsetValid     Flags = 0x0004
	PTPTimescale       Flags = 0x0008
	TimeTraceable      Flags = 0x0010
	FrequencyTraceable Flags = 0x0020
	SyncUncertain      Flags = 0x0040 // IEEE 1588's synchronizationUncertain
	TwoStep            Flags = 0x0200
)

// Header starts every message.
type Header struct {
	Type         Type
	SDO          SDO
	MinorVersion uint8 // 0 in 802.1AS-2011, 1 in 802.1AS-2020
	Domain       Domain
	Flags        Flags
	Correction   Correction
	Source       PortIdentity
	Sequence     uint16
	Interval     LogInterval
}

// Quality is a clockQuality. In each field, lower is better.
type Quality struct {
	Class    uint8
	Accuracy uint8
	Variance uint16
}

// Grandmaster is what an election compares, most significant first.
type Grandmaster struct {
	Priority1 uint8
	Quality   Quality
	Priority2 uint8
	Identity  ClockIdentity
}

// AnnounceBody is the body of an Announce.
type AnnounceBody struct {
	UTCOffset    int16 // TAI minus UTC, in seconds
	Grandmaster  Grandmaster
	StepsRemoved uint16
	TimeSource   uint8
	// Path lists the systems from the grandmaster to the sender. It is left
	// off the wire when empty or longer than MaxPath.
	Path []ClockIdentity
}

// MaxPath is the longest path trace that fits in a frame.
const MaxPath = 179

// FollowUpInfo is the Follow_Up information TLV.
type FollowUpInfo struct {
	Rate            ScaledRate // the grandmaster's frequency over the sender's
	TimeBase        uint16     // changes whenever the grandmaster's time base does
	PhaseChange     ScaledSpan // of the last such change
	FrequencyChange ScaledRate
}

// IntervalRequest is the message interval request TLV.
type IntervalRequest struct {
	Pdelay, Sync, Announce LogInterval
	// These ask the neighbour to keep measuring, and say what the sender can receive.
	ComputeRate, ComputeDelay, OneStep bool
}

// Optional holds a TLV that a message may lack.
type Optional[T FollowUpInfo | IntervalRequest | LogInterval] struct {
	Value   T
	Present bool
}

// Some returns a TLV that is present.
func Some[T FollowUpInfo | IntervalRequest | LogInterval](value T) Optional[T] {
	return Optional[T]{value, true}
}

// Message is any gPTP message. Fields that its type lacks are zero.
type Message struct {
	Header
	// Timestamp is the origin time in a Follow_Up or one-step Sync, t2 in a
	// Pdelay_Resp and t3 in its follow-up. Only whole nanoseconds travel
	// here; the fraction belongs in Correction.
	Timestamp Time
	// Port is the requester in both Pdelay responses, and the target in Signaling.
	Port     PortIdentity
	Announce AnnounceBody

	Info Optional[FollowUpInfo] // in a Follow_Up or one-step Sync
	// Padded makes a two-step Sync as long as the Pdelay messages, with a PAD
	// TLV, so that a store-and-forward switch delays them alike.
	Padded bool

	Request        Optional[IntervalRequest] // in Signaling
	Capable        Optional[LogInterval]     // the gPTP-capable TLV, in Signaling
	CapableRequest Optional[LogInterval]     // its interval request, in Signaling
}

// OneStep reports whether m is a Sync that carries its own origin time. Some
// two-step senders leave the flag clear, so the information TLV must be there too.
func (m *Message) OneStep() bool {
	return m.Type == Sync && m.Flags&TwoStep == 0 && m.Info.Present
}

// BareOneStep reports whether m looks like linuxptp's one-step Sync, which has an origin time but no
// information TLV. Only the lack of a Follow_Up tells it from the Sync of a careless two-step sender.
func (m *Message) BareOneStep() bool {
	return m.Type == Sync && m.Flags&TwoStep == 0 && !m.Info.Present && m.Timestamp != Time{}
}
