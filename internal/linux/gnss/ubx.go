package gnss

import (
	"encoding/binary"
	"time"

	"gptpd/internal/node/pps"
)

// A UBX frame is two bytes of sync, a class, an ID, a length, the payload and two bytes of checksum. Its numbers are little-endian.
const (
	ubxStart    = "\xb5\x62\x01" // of the class NAV, the only one that is read
	ubxID       = 3
	ubxLength   = 4
	ubxPayload  = 6
	ubxChecksum = 2
	// maxPayload has room for later versions of the messages to grow.
	maxPayload = 128
)

// The IDs in the class NAV.
const (
	navStatus  = 0x03
	navSol     = 0x06
	navPVT     = 0x07
	navTimeGPS = 0x20
	navTimeUTC = 0x21
	navTimeLS  = 0x26
)

// ubxReaders has, by ID, the least length of each message and what reads it.
var ubxReaders = map[byte]struct {
	length int
	kind   kind
	read   func(payload []byte) message
}{
	navStatus:  {16, kindNone, func(p []byte) message { return message{fix: ubxFix(p[4], p[5])} }},
	navSol:     {52, kindNone, func(p []byte) message { return message{fix: ubxFix(p[10], p[11])} }},
	navPVT:     {84, kindPVT, readPVT},
	navTimeGPS: {16, kindTimeGPS, readTimeGPS},
	navTimeUTC: {20, kindTimeUTC, readTimeUTC},
	navTimeLS:  {24, kindNone, readTimeLS},
}

// frameLength returns the length of the frame at the start of data, or 0 if more is to come. It fails
// unless that is a message of use, so that a chance likeness in other binary data swallows little.
func frameLength(data []byte) (length int, ok bool) {
	start := data[:min(len(data), len(ubxStart))]
	if string(start) != ubxStart[:len(start)] {
		return 0, false
	}
	if len(data) < ubxPayload {
		return 0, true
	}
	reader, known := ubxReaders[data[ubxID]]
	payload := int(binary.LittleEndian.Uint16(data[ubxLength:]))
	if !known || payload < reader.length || payload > maxPayload {
		return 0, false
	}
	if length = ubxPayload + payload + ubxChecksum; length > len(data) {
		return 0, true
	}
	return length, true
}

// intact checks a frame's Fletcher checksum, which covers all but the sync.
func intact(frame []byte) bool {
	end := len(frame) - ubxChecksum
	var a, b byte
	for _, x := range frame[2:end] {
		a += x
		b += a
	}
	return frame[end] == a && frame[end+1] == b
}

// readFrame reads a frame that frameLength has measured.
func readFrame(frame []byte) message {
	reader := ubxReaders[frame[ubxID]]
	if !intact(frame) {
		return message{kind: reader.kind, damaged: true}
	}
	m := reader.read(frame[ubxPayload:])
	m.kind = reader.kind
	return m
}

func ubxFix(fixType, flags byte) fix {
	// Between these lie a 3D fix, and one that dead reckoning assists.
	const fix2D, timeOnly, fixOK = 2, 5, 0x01
	return fixIf(fixType >= fix2D && fixType <= timeOnly && flags&fixOK != 0)
}

func signed32(p []byte) int32 { return int32(binary.LittleEndian.Uint32(p)) }

// ubxReport reads a year, month, day, hour, minute and second, and the nanoseconds to add to them.
func ubxReport(date []byte, nanoseconds int32) pps.Report {
	c := civil{int(binary.LittleEndian.Uint16(date)), int(date[2]), int(date[3]), int(date[4]), int(date[5]), int(date[6])}
	fraction := time.Duration(nanoseconds)
	if fraction.Abs() > time.Second {
		return pps.Report{Kind: pps.Damaged}
	}
	return reportOf(c, fraction.Round(resolution))
}

func readPVT(p []byte) message {
	const date, valid, nanoseconds, fixType, flags = 4, 11, 16, 20, 21
	const validDateAndTime, fullyResolved = 0x03, 0x04
	m := message{fix: ubxFix(p[fixType], p[flags]), report: pps.Report{Kind: pps.NoUTC}}
	if p[valid]&validDateAndTime == validDateAndTime && p[valid]&fullyResolved != 0 {
		m.report = ubxReport(p[date:], signed32(p[nanoseconds:]))
	}
	return m
}

func readTimeUTC(p []byte) message {
	const nanoseconds, date, valid = 8, 12, 19
	const validTimeOfWeekAndWeek, validUTC = 0x03, 0x04
	switch {
	case p[valid]&validTimeOfWeekAndWeek != validTimeOfWeekAndWeek:
		return message{report: pps.Report{Kind: pps.NoFix}}
	case p[valid]&validUTC == 0:
		return message{report: pps.Report{Kind: pps.NoUTC}}
	}
	return message{report: ubxReport(p[date:], signed32(p[nanoseconds:]))}
}

// readTimeGPS gives a time that is right even while the receiver's number of leap seconds is not.
func readTimeGPS(p []byte) message {
	const milliseconds, week, leapSeconds, valid = 0, 8, 10, 11
	const validTimeOfWeekAndWeek = 0x03
	const gpsEpoch, secondsPerWeek = 315964800, 7 * secondsPerDay
	if p[valid]&validTimeOfWeekAndWeek != validTimeOfWeekAndWeek {
		return message{report: pps.Report{Kind: pps.NoFix}}
	}
	leaps := int16(int8(p[leapSeconds]))
	start := gpsEpoch + int64(binary.LittleEndian.Uint16(p[week:]))*secondsPerWeek - int64(leaps)
	into := time.Duration(binary.LittleEndian.Uint32(p[milliseconds:])) * time.Millisecond
	if leaps < 0 || into > secondsPerWeek*time.Second || !plausible(start) || !plausible(start+secondsPerWeek) {
		return message{report: pps.Report{Kind: pps.Damaged}}
	}
	utc := time.Duration(start)*time.Second + into.Round(resolution)
	return message{report: pps.Report{Kind: pps.TimeOfDay, UTC: utc, UTCOffset: leaps + gpsBehindTAI, OffsetApplied: true}}
}

func readTimeLS(p []byte) message {
	const change, secondsLeft, valid = 11, 12, 23
	const validSecondsLeft = 0x02
	leap := int8(p[change])
	left := signed32(p[secondsLeft:])
	if p[valid]&validSecondsLeft == 0 || left <= 0 || left > secondsPerDay || (leap != 1 && leap != -1) {
		return message{}
	}
	return message{leap: leap}
}
