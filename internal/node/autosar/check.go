package autosar

import (
	"time"

	"gptpd/internal/node/wire"
)

// Verdict is what Check makes of a Follow_Up.
type Verdict uint8

// The verdicts.
const (
	Accepted      Verdict = iota
	Malformed             // a length or a value is impossible
	Missing               // a sub-TLV that Require lists is not there
	WrongCRC              // the message was damaged, or the sender has other DataIDs
	CRCMissing            // the mode is Validated, and a sub-TLV has no CRC
	CRCUnexpected         // the mode is NotValidated, and a sub-TLV has one
	// With these the CRCs would be right under the FieldOrder that the port does not have.
	OrderIsIdentityFirst
	OrderIsTimestampFirst
)

// Check judges the payload of a received Follow_Up. It fills in content, which is empty unless the verdict is Accepted.
func (c *Config) Check(payload []byte, content *Content) Verdict {
	*content = Content{}
	verdict := c.read(payload, content)
	if verdict != Accepted {
		*content = Content{}
	}
	return verdict
}

func (c *Config) read(payload []byte, content *Content) Verdict {
	message, tlvs, ok := wire.Split(payload)
	if !ok {
		return Malformed
	}
	subs, ok := find(tlvs)
	if !ok {
		return Malformed
	}
	for len(subs) > 0 {
		sub, rest := nextSubTLV(subs)
		if sub == nil {
			return Malformed
		}
		if verdict := c.readSubTLV(message, sub, content); verdict != Accepted {
			return verdict
		}
		subs = rest
	}
	if c.Require&^content.has != 0 {
		return Missing
	}
	return Accepted
}

// find returns the sub-TLVs of the AUTOSAR TLV, if there is one. It fails on a TLV that is cut short.
func find(tlvs []byte) (subs []byte, ok bool) {
	const subsAt = wire.TLVHeaderSize + len(organization)
	for len(tlvs) >= wire.TLVHeaderSize {
		tlv, rest := wire.NextTLV(tlvs)
		if tlv == nil {
			return nil, false
		}
		if len(tlv) >= subsAt && bigEndian.Uint16(tlv) == tlvOrganization && string(tlv[wire.TLVHeaderSize:subsAt]) == organization {
			return tlv[subsAt:], true
		}
		tlvs = rest
	}
	return nil, true
}

// nextSubTLV returns the first of subs, with its header, and the others. Both are nil if it is cut short.
func nextSubTLV(subs []byte) (sub, rest []byte) {
	if len(subs) < subHeaderSize {
		return nil, nil
	}
	size := subHeaderSize + int(subs[1])
	if size > len(subs) {
		return nil, nil
	}
	return subs[:size], subs[size:]
}

func (c *Config) readSubTLV(message, sub []byte, content *Content) Verdict {
	const nanosecondsAt = 7 // in an offset time
	kind := sub[0]
	data := sub[subHeaderSize:]
	dataID := c.DataIDs.of(message)
	switch kind {
	case typeTime:
		if len(data) != timeSize {
			return Malformed
		}
		content.has |= Time
		content.timeFlags = TimeFlags(data[0])
		return c.judgeTime(message, data, dataID)
	case typeStatus, typeStatusSecured:
		content.has |= Status
		copy(content.status[:], data)
		return c.judgeData(kind == typeStatusSecured, data, statusSize, dataID)
	case typeUserData, typeUserDataSecured:
		content.has |= UserData
		copy(content.userData[:], data)
		if content.userData[0] > MaxUserData {
			return Malformed
		}
		return c.judgeData(kind == typeUserDataSecured, data, userDataSize, dataID)
	case typeOffset, typeOffsetSecured:
		if len(data) < offsetSize || time.Duration(bigEndian.Uint32(data[nanosecondsAt:])) >= time.Second {
			return Malformed
		}
		content.keep(sub)
		return c.judgeData(kind == typeOffsetSecured, data, offsetSize, dataID)
	case typeAuthenticated:
		// Its check value covers a message that ends here, and only the vehicle's own keys could make another.
		return Accepted
	default:
		content.keep(sub)
		return Accepted
	}
}

// judgeTime tells a sender that orders the fields otherwise from one whose CRCs are wrong.
func (c *Config) judgeTime(message, data []byte, dataID byte) Verdict {
	flags, crcs := TimeFlags(data[0]), [2]byte(data[1:])
	verdict := c.judge(true, crcs == timeCRCs(message, flags, c.FieldOrder, dataID))
	if verdict == WrongCRC && crcs == timeCRCs(message, flags, c.FieldOrder.other(), dataID) {
		return [...]Verdict{IdentityFirst: OrderIsTimestampFirst, TimestampFirst: OrderIsIdentityFirst}[c.FieldOrder]
	}
	return verdict
}

// judgeData judges a sub-TLV that has size bytes of data and then a CRC.
func (c *Config) judgeData(secured bool, data []byte, size int, dataID byte) Verdict {
	if len(data) != size+1 {
		return Malformed
	}
	return c.judge(secured, data[size] == crcStart.add(data[:size]...).finish(dataID))
}

func (c *Config) judge(secured, crcMatches bool) Verdict {
	switch {
	case c.ReceiveCRC == Ignored:
		return Accepted
	case !secured && c.ReceiveCRC == Validated:
		return CRCMissing
	case secured && c.ReceiveCRC == NotValidated:
		return CRCUnexpected
	case secured && !crcMatches:
		return WrongCRC
	}
	return Accepted
}

// keep notes a sub-TLV for passing on, if there is room for all of it.
func (c *Content) keep(sub []byte) {
	if c.othersSize+len(sub) <= len(c.others) {
		c.othersSize += copy(c.others[c.othersSize:], sub)
	}
}
