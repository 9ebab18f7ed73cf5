package autosar

import "gptpd/internal/node/wire"

// Append adds the TLV to an encoded Follow_Up, and corrects its messageLength. It
// passes on upstream, which may be nil. reserve is the size of any TLV that will follow.
func (c *Config) Append(message []byte, upstream *Content, reserve int) []byte {
	var content Content
	if upstream != nil {
		content = *upstream
	}
	c.complete(&content)
	if content.has == 0 && content.othersSize == 0 {
		return message
	}

	start := len(message)
	dataID := c.DataIDs.of(message)
	message = bigEndian.AppendUint16(message, tlvOrganization)
	message = append(message, 0, 0) // lengthField, which is known only at the end
	message = append(message, organization...)
	if content.has&Status != 0 {
		message = c.appendSubTLV(message, typeStatusSecured, typeStatus, content.status[:], dataID)
	}
	if content.has&UserData != 0 {
		message = c.appendSubTLV(message, typeUserDataSecured, typeUserData, content.userData[:], dataID)
	}
	message = c.appendOthers(message, content.others[:content.othersSize], dataID)
	if content.has&Time != 0 {
		// Time goes last, as its CRCs may cover messageLength.
		wire.SetLength(message, len(message)+subHeaderSize+timeSize+reserve)
		crcs := timeCRCs(message, content.timeFlags, c.FieldOrder, dataID)
		message = append(message, typeTime, timeSize, byte(content.timeFlags), crcs[0], crcs[1])
	}
	bigEndian.PutUint16(message[start+2:], uint16(len(message)-start-wire.TLVHeaderSize))
	wire.SetLength(message, len(message))
	return message
}

// complete adds what the port must send and upstream did not. A Status of 0 means "synchronised to the global time master".
func (c *Config) complete(content *Content) {
	if c.Send&UserData != 0 && content.has&UserData == 0 {
		content.userData[0] = byte(copy(content.userData[1:], c.UserData))
	}
	if c.Send&Time != 0 {
		content.timeFlags = c.TimeFlags
	}
	content.has |= c.Send
	if !c.SendCRC {
		content.has &^= Time
	}
}

func (c *Config) appendSubTLV(b []byte, secured, unsecured byte, data []byte, dataID byte) []byte {
	kind := unsecured
	var crc byte
	if c.SendCRC {
		kind = secured
		crc = crcStart.add(data...).finish(dataID)
	}
	b = append(b, kind, byte(len(data)+1))
	b = append(b, data...)
	return append(b, crc)
}

func (c *Config) appendOthers(b, others []byte, dataID byte) []byte {
	for len(others) > 0 {
		sub, rest := nextSubTLV(others)
		others = rest
		if sub[0] == typeOffset || sub[0] == typeOffsetSecured {
			b = c.appendSubTLV(b, typeOffsetSecured, typeOffset, sub[subHeaderSize:][:offsetSize], dataID)
		} else {
			b = append(b, sub...)
		}
	}
	return b
}
