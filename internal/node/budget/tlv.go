package budget

import (
	"encoding/binary"
	"math"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// The two TLVs are of types that IEEE 1588 leaves for experiments, so each starts
// with a mark that tells it from another experiment's, and with a version.
//
//	request, in Signaling:                 mark (4), version (1), reserved (1)
//	budget, in Follow_Up or one-step Sync: mark (4), version (1), origin (1), unknown hops (1), terms (1),
//	                                       and for each term its size (4) and its growth (2)
//
// A size is a float32 in nanoseconds, and a growth the upper half of one. Both are
// rounded up. A later release may add terms, which this one counts as Hardware.
const (
	requestType = 0x2020
	budgetType  = 0x2021
	mark        = "gptd"
	version     = 1

	requestSize = len(mark) + 2
	headSize    = len(mark) + 4
	termSize    = 6
)

const (
	// Unlimited is the largest size of a term, and stands for one that makes no sense. It is
	// over a year, and small enough for every total to fit a time.Duration.
	Unlimited ptp.Span = 1 << 55
	// maxGrowth is the largest growth of a term.
	maxGrowth ptp.Rate = 1
)

var bigEndian = binary.BigEndian

func appendHead(b []byte, tlvType uint16, size int) []byte {
	b = bigEndian.AppendUint16(b, tlvType)
	b = bigEndian.AppendUint16(b, uint16(size))
	b = append(b, mark...)
	return append(b, version)
}

// find returns the value of a message's TLV of that type, from after the version on, or nil.
func find(payload []byte, tlvType uint16, size int) []byte {
	_, tlvs, _ := wire.Split(payload)
	for len(tlvs) > 0 {
		var tlv []byte
		tlv, tlvs = wire.NextTLV(tlvs)
		if len(tlv) < wire.TLVHeaderSize+size || bigEndian.Uint16(tlv) != tlvType {
			continue
		}
		value := tlv[wire.TLVHeaderSize:]
		if string(value[:len(mark)]) == mark && value[len(mark)] == version {
			return value[len(mark)+1:]
		}
	}
	return nil
}

// AppendRequest appends the TLV that asks a neighbour for its budget.
func AppendRequest(b []byte) []byte { return append(appendHead(b, requestType, requestSize), 0) }

// HasRequest reports whether a payload has that TLV.
func HasRequest(payload []byte) bool { return find(payload, requestType, requestSize) != nil }

// Append appends the budget, as it is at From, as a TLV.
func (b *Budget) Append(to []byte) []byte {
	const lowerHalf = 1<<16 - 1
	to = appendHead(to, budgetType, headSize+int(termCount)*termSize)
	to = append(to, byte(b.Origin), b.Unknown, byte(termCount))
	for term := range termCount {
		to = bigEndian.AppendUint32(to, roundedUp(float64(b.Size(term))))
		to = bigEndian.AppendUint16(to, uint16((roundedUp(float64(b.Growth[term]))+lowerHalf)>>16))
	}
	return to
}

// roundedUp returns the bits of the least float32 that is no less than a value which is not negative.
func roundedUp(value float64) uint32 {
	bits := math.Float32bits(float32(value))
	if float64(float32(value)) < value {
		bits++
	}
	return bits
}

// Read replaces b by the budget in a payload, as Above, and reports whether there was one.
// Whatever the payload holds, every size and growth is then within its limit.
func (b *Budget) Read(payload []byte) bool {
	value := find(payload, budgetType, headSize)
	if value == nil {
		return false
	}
	origin, unknown, count, terms := Origin(value[0]), value[1], int(value[2]), value[3:]
	if count < int(termCount) || len(terms) < count*termSize {
		return false
	}
	if origin >= originCount {
		origin = Untold
	}
	*b = Budget{Unknown: unknown, Origin: origin}
	for i := range count {
		term := Term(i)
		if term >= termCount {
			term = Hardware
		}
		size := math.Float32frombits(bigEndian.Uint32(terms[i*termSize:]))
		growth := math.Float32frombits(uint32(bigEndian.Uint16(terms[i*termSize+4:])) << 16)
		b.Above[term] = min(b.Above[term]+limited(ptp.Span(size), Unlimited), Unlimited)
		b.Growth[term] = min(b.Growth[term]+limited(ptp.Rate(growth), maxGrowth), maxGrowth)
	}
	return true
}

// limited returns limit for a value that is beyond it, negative or not a number.
func limited[T ptp.Span | ptp.Rate](value, limit T) T {
	if value >= 0 && value <= limit {
		return value
	}
	return limit
}
