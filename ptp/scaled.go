package ptp

import "math"

// Correction is a correctionField, in units of 2^-16 ns.
type Correction int64

// CorrectionOf rounds s, saturating at about 19 hours.
func CorrectionOf(s Span) Correction {
	return Correction(saturate(math.Round(float64(s)*0x1p16), 0x1p62))
}

// Span converts c.
func (c Correction) Span() Span { return Span(c) / 0x1p16 }

// ScaledRate is a Rate on the wire, in units of 2^-41.
type ScaledRate int32

// ScaledRateOf rounds r down, saturating at about 976 ppm.
func ScaledRateOf(r Rate) ScaledRate {
	return ScaledRate(saturate(math.Floor(float64(r)*0x1p41), math.MaxInt32))
}

// Rate converts s.
func (s ScaledRate) Rate() Rate { return Rate(s) / 0x1p41 }

// ScaledSpan is the standard's ScaledNs: 96 signed bits, in units of 2^-16 ns.
type ScaledSpan [12]byte

// ScaledSpanOf rounds s down.
func ScaledSpanOf(s Span) ScaledSpan {
	t := Time{}.Add(s)
	var scaled ScaledSpan
	wire.PutUint16(scaled[0:], uint16(t.whole>>63))
	wire.PutUint64(scaled[2:], uint64(t.whole))
	wire.PutUint16(scaled[10:], uint16(t.fraction*0x1p16))
	return scaled
}

// Span converts s.
func (s ScaledSpan) Span() Span {
	high, low := int64(wire.Uint64(s[:])), wire.Uint32(s[8:])
	return Span(high)*0x1p16 + Span(low)/0x1p16
}
