package history

import (
	"math"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
)

// kind is a record's first byte. The numbers of kinds, fields and flags are stored, so new ones go at the end.
type kind uint8

const (
	textRecord kind = iota + 1
	runRecord
	secondRecord
	alarmRecord
	gaugeRecord
	eventRecord
	kindCount
)

// The fields of a run.
const (
	runBoot = iota
	runStarted
	runIdentity
	runRelease
)

// The fields of a second. Those that change most come first, which keeps the mask short.
const (
	secondUptime = iota
	secondOffset
	secondWorstOffset
	secondErrorBound
	secondWorstErrorBound
	secondWorstCase
	secondWorstWorstCase
	secondSyncs
	secondNetwork
	secondParts
	secondLength
	secondDate
	secondFlags
	secondState
	secondWorstState
	secondGrandmaster
	secondStepsRemoved
	secondUnknownHops
	secondSource
	secondReason
	secondUTCOffset
	mostFields
)

// The bits of secondFlags.
const (
	flagOffset = 1 << iota
	flagNetwork
	flagTAI
	flagUTCOffsetValid
	flagTimeTraceable
)

// The fields of an alarm.
const (
	alarmName = iota
	alarmText
)

// The fields of a gauge.
const (
	gaugeOffset = iota
	gaugeWorst
	gaugeAge
	gaugeMethod
	gaugeKind
	gaugeInterface
	gaugeClock
	gaugePort
	gaugePin
	gaugeMAC
	gaugeIP
)

// The fields of an event.
const (
	eventUptime = iota
	eventKind
	eventInterface
	eventText
	eventWarning
)

// fields are the numbers of one record.
type fields [mostFields]int64

// bases are what the fields of a frame's next records are stored as differences from.
type bases struct {
	// last is indexed by kind, and then by a record's place among those of its kind in one second.
	last [kindCount][]fields
	next [kindCount]int
}

func (b *bases) reset() {
	for k := range b.last {
		b.last[k] = b.last[k][:0]
	}
	clear(b.next[:])
}

// take returns the base of the next record of a kind, for the caller to update.
func (b *bases) take(k kind) *fields {
	if k == secondRecord {
		clear(b.next[:])
	}
	place := b.next[k]
	b.next[k]++
	if place == len(b.last[k]) {
		b.last[k] = append(b.last[k], fields{})
	}
	return &b.last[k][place]
}

// A span is stored as twice its number of units. The unit is 0.1 ns, or 1 us if 1 is added, which leaves room for any date.
const (
	finePerNanosecond = 10
	coarseUnit        = 1000
	longestFine       = 1e14
	longestSpan       = 1e19
)

func packSpan(span ptp.Span, round func(float64) float64) int64 {
	ns := min(max(float64(span), -longestSpan), longestSpan)
	switch {
	case math.IsNaN(ns):
		return 0
	case math.Abs(ns) < longestFine:
		return 2 * int64(round(ns*finePerNanosecond))
	default:
		return 2*int64(round(ns/coarseUnit)) + 1
	}
}

func packOffset(offset ptp.Span) int64 { return packSpan(offset, math.Round) }

// packBound rounds up, so that a stored bound claims no more than the daemon did.
func packBound(bound ptp.Span) int64 { return packSpan(bound, math.Ceil) }

func unpackSpan(field int64) ptp.Span {
	if field&1 == 0 {
		return ptp.Span(field>>1) / finePerNanosecond
	}
	return ptp.Span(field>>1) * coarseUnit
}

// unpackBound gives a bound that is unlimited as none, since it says only that nothing is known.
func unpackBound(field int64) ptp.Span {
	if bound := unpackSpan(field); bound < budget.Unlimited {
		return bound
	}
	return 0
}

// packBytes reads up to 8 bytes as a number, the first being the most significant.
func packBytes(data []byte) (field int64) {
	for _, b := range data {
		field = field<<8 | int64(b)
	}
	return field
}

func unpackBytes(field int64, data []byte) {
	for i := len(data) - 1; i >= 0; i-- {
		data[i] = byte(field)
		field >>= 8
	}
}
