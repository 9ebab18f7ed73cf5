package ptp

// AppendBinary appends m as an Ethernet payload. A time before the epoch is
// sent as zero. It fails only with ErrType.
func (m *Message) AppendBinary(b []byte) ([]byte, error) {
	if m.Type.fixedSize() == 0 {
		return b, ErrType
	}
	start := len(b)
	b = append(b, byte(m.SDO)<<4|byte(m.Type), m.MinorVersion<<4|version, 0, 0, byte(m.Domain), 0)
	b = wire.AppendUint16(b, uint16(m.Flags))
	b = wire.AppendUint64(b, uint64(m.Correction))
	b = appendPort(append(b, 0, 0, 0, 0), m.Source)
	b = wire.AppendUint16(b, m.Sequence)
	b = append(b, m.control(), byte(m.Interval))
	b = m.appendTLVs(m.appendBody(b))
	wire.PutUint16(b[start+2:], uint16(len(b)-start))
	return b, nil
}

// control returns the controlField, which 2011 fills in and 2020 leaves zero.
func (m *Message) control() byte {
	switch {
	case m.MinorVersion > 0 || m.Type == Sync:
		return 0
	case m.Type == FollowUp:
		return 2
	}
	return 5
}

func (m *Message) appendBody(b []byte) []byte {
	switch m.Type {
	case Sync, FollowUp:
		return appendTime(b, m.Timestamp)
	case Signaling:
		return appendPort(b, m.Port)
	case Announce:
		a, gm := &m.Announce, &m.Announce.Grandmaster
		b = wire.AppendUint16(appendTime(b, Time{}), uint16(a.UTCOffset))
		b = wire.AppendUint16(append(b, 0, gm.Priority1, gm.Quality.Class, gm.Quality.Accuracy), gm.Quality.Variance)
		b = append(append(b, gm.Priority2), gm.Identity[:]...)
		return append(wire.AppendUint16(b, a.StepsRemoved), a.TimeSource)
	default:
		return appendPort(appendTime(b, m.Timestamp), m.Port)
	}
}

func appendPort(b []byte, p PortIdentity) []byte {
	return wire.AppendUint16(append(b, p.Clock[:]...), p.Port)
}

func appendTime(b []byte, t Time) []byte {
	ns := max(t.whole, 0)
	seconds := ns / 1e9
	b = wire.AppendUint32(wire.AppendUint16(b, uint16(seconds>>32)), uint32(seconds))
	return wire.AppendUint32(b, uint32(ns%1e9))
}
