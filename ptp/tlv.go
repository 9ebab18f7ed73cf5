package ptp

const (
	tlvOrganization      = 0x0003
	tlvPathTrace         = 0x0008
	tlvOrganizationLocal = 0x8000 // not to be propagated
	tlvPad               = 0x8008

	oui8021 = "\x00\x80\xC2"
)

// The subtypes under oui8021.
const (
	subtypeInfo           = 1
	subtypeRequest        = 2
	subtypeCapable        = 4
	subtypeCapableRequest = 5
)

// The lengths of their data.
const (
	infoSize           = 22
	requestSize        = 6
	capableSize        = 6
	capableRequestSize = 4
)

// The flags of an interval request.
const (
	flagComputeRate = 1 << iota
	flagComputeDelay
	flagOneStep
)

func (m *Message) decodeTLVs(b []byte) {
	for len(b) >= 4 {
		kind, length := wire.Uint16(b), int(wire.Uint16(b[2:]))
		if length > len(b)-4 {
			return
		}
		value := b[4 : 4+length]
		b = b[4+length:]
		switch {
		case kind == tlvPathTrace && m.Type == Announce && length/8 <= MaxPath:
			m.Announce.Path = m.Announce.Path[:0]
			for ; len(value) >= 8; value = value[8:] {
				m.Announce.Path = append(m.Announce.Path, ClockIdentity(value))
			}
		case kind == tlvPad && m.Type == Sync:
			m.Padded = true
		// Implementations disagree on which of the two types a subtype goes under.
		case kind == tlvOrganization || kind == tlvOrganizationLocal:
			if length >= 6 && string(value[:5]) == oui8021+"\x00\x00" {
				m.decodeOrganization(value[5], value[6:])
			}
		}
	}
}

func (m *Message) decodeOrganization(subtype byte, b []byte) {
	timing, signaling := m.Type == Sync || m.Type == FollowUp, m.Type == Signaling
	switch {
	case timing && subtype == subtypeInfo && len(b) >= infoSize:
		m.Info = Some(FollowUpInfo{
			ScaledRate(wire.Uint32(b)), wire.Uint16(b[4:]), ScaledSpan(b[6:]), ScaledRate(wire.Uint32(b[18:])),
		})
	case signaling && subtype == subtypeRequest && len(b) >= 4:
		m.Request = Some(IntervalRequest{
			LogInterval(b[0]), LogInterval(b[1]), LogInterval(b[2]),
			b[3]&flagComputeRate != 0, b[3]&flagComputeDelay != 0, b[3]&flagOneStep != 0,
		})
	case signaling && subtype == subtypeCapable && len(b) >= 1:
		m.Capable = Some(LogInterval(b[0]))
	case signaling && subtype == subtypeCapableRequest && len(b) >= 1:
		m.CapableRequest = Some(LogInterval(b[0]))
	}
}

func (m *Message) appendTLVs(b []byte) []byte {
	if info := &m.Info.Value; m.Info.Present {
		b = appendOrganization(b, tlvOrganization, subtypeInfo, infoSize)
		b = wire.AppendUint16(wire.AppendUint32(b, uint32(info.Rate)), info.TimeBase)
		b = wire.AppendUint32(append(b, info.PhaseChange[:]...), uint32(info.FrequencyChange))
	}
	if r := &m.Request.Value; m.Request.Present {
		flags := flag(r.ComputeRate, flagComputeRate) | flag(r.ComputeDelay, flagComputeDelay) | flag(r.OneStep, flagOneStep)
		b = appendOrganization(b, tlvOrganization, subtypeRequest, requestSize)
		b = append(b, byte(r.Pdelay), byte(r.Sync), byte(r.Announce), flags, 0, 0)
	}
	if m.Capable.Present {
		b = appendOrganization(b, tlvOrganizationLocal, subtypeCapable, capableSize)
		b = append(b, byte(m.Capable.Value), 0, 0, 0, 0, 0)
	}
	if m.CapableRequest.Present {
		b = appendOrganization(b, tlvOrganizationLocal, subtypeCapableRequest, capableRequestSize)
		b = append(b, byte(m.CapableRequest.Value), 0, 0, 0)
	}
	if path := m.Announce.Path; len(path) > 0 && len(path) <= MaxPath {
		b = wire.AppendUint16(wire.AppendUint16(b, tlvPathTrace), uint16(8*len(path)))
		for i := range path {
			b = append(b, path[i][:]...)
		}
	}
	if m.Padded {
		b = append(wire.AppendUint16(b, tlvPad), 0, 6, 0, 0, 0, 0, 0, 0)
	}
	return b
}

func appendOrganization(b []byte, kind uint16, subtype byte, size uint16) []byte {
	b = wire.AppendUint16(wire.AppendUint16(b, kind), 6+size)
	return append(append(b, oui8021...), 0, 0, subtype)
}

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}
