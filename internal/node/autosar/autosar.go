// Package autosar writes and checks the TLV that AUTOSAR's time synchronization
// over Ethernet adds to Follow_Up. It works on encoded messages and does no I/O.
//
// Invariants:
//   - Every CRC that is sent is computed over the message as it leaves. None is copied.
//   - A Follow_Up that fails its check yields no Content.
//   - Nothing is allocated, and Content has a fixed size.
package autosar

import "encoding/binary"

var bigEndian = binary.BigEndian

// SubTLVs is a set of the sub-TLVs that a port can be told to send or to require.
type SubTLVs uint8

// The members of SubTLVs.
const (
	Time SubTLVs = 1 << iota
	Status
	UserData
)

// TimeFlags is CRC_Time_Flags: the fields of the Follow_Up that the Time sub-TLV covers.
type TimeFlags uint8

// The members of TimeFlags.
const (
	MessageLength TimeFlags = 1 << iota
	DomainNumber
	CorrectionField
	SourcePortIdentity
	SequenceID
	PreciseOriginTimestamp
	AllFields TimeFlags = 1<<iota - 1
)

// FieldOrder is the order in which CRC_Time_0 takes its fields. AUTOSAR's specification gives both, and senders differ.
type FieldOrder uint8

// The orders. Each starts with domainNumber.
const (
	IdentityFirst  FieldOrder = iota // sourcePortIdentity and then preciseOriginTimestamp, as on the wire
	TimestampFirst                   // the reverse
)

// String gives the word that the config has for the order.
func (o FieldOrder) String() string { return [...]string{"identity-first", "timestamp-first"}[o] }

func (o FieldOrder) other() FieldOrder { return TimestampFirst - o }

// CRCMode says what a receiver does with sub-TLVs that have a CRC, and with those that have none.
type CRCMode string

// The modes, under AUTOSAR's names.
const (
	Ignored      CRCMode = "ignored"       // takes both, unchecked
	Optional     CRCMode = "optional"      // checks those with a CRC, and takes the others
	Validated    CRCMode = "validated"     // checks those with a CRC, and refuses the others
	NotValidated CRCMode = "not-validated" // refuses those with a CRC, and takes the others
)

// DataIDs is the DataIDList. Each CRC ends with the entry that the sequenceId picks.
type DataIDs [16]byte

// MaxUserData is the number of user bytes that fit in a UserData sub-TLV.
const MaxUserData = 3

// Config is a port's settings.
type Config struct {
	DataIDs DataIDs
	// FieldOrder holds both for what is sent and for what is checked.
	FieldOrder FieldOrder

	// Send lists the sub-TLVs that are sent even if none came from upstream.
	Send SubTLVs
	// SendCRC picks the secured types. Time has no other, and is left out without it.
	SendCRC bool
	// TimeFlags is for a Time sub-TLV that Send lists. One that is only carried keeps its flags.
	TimeFlags TimeFlags
	// UserData is sent where none came from upstream. It has at most MaxUserData bytes.
	UserData []byte

	ReceiveCRC CRCMode
	// Require lists the sub-TLVs without which a Follow_Up is refused.
	Require SubTLVs
}

// Content is what a received TLV says, without its CRCs. A bridge passes it on.
type Content struct {
	has       SubTLVs
	timeFlags TimeFlags
	status    [statusSize]byte
	userData  [userDataSize]byte
	// others holds, each with its type and length, the offset times and the sub-TLVs that are not known here.
	others     [maxOthers]byte
	othersSize int
}

const (
	tlvOrganization = 0x0003
	// organization is organizationId and organizationSubType.
	organization  = "\x1A\x75\xFB\x60\x56\x76"
	subHeaderSize = 2
	maxOthers     = 256
)

// The types of sub-TLV.
const (
	typeTime            = 0x28
	typeStatusSecured   = 0x50
	typeStatus          = 0x51
	typeUserDataSecured = 0x60
	typeUserData        = 0x61
	typeOffsetSecured   = 0x44
	typeOffset          = 0x34
	typeAuthenticated   = 0x70
)

// The sizes of their data. All but Time are followed by one byte more, which is the CRC or 0.
const (
	timeSize     = 3
	statusSize   = 1
	userDataSize = 1 + MaxUserData
	offsetSize   = 16
)
