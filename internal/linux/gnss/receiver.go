package gnss

import (
	"time"

	"gptpd/internal/node/pps"
	"gptpd/ptp"
)

const (
	// mentionLife is how far a sentence with a date may come behind the first that named its second.
	mentionLife = 3 * time.Second
	// offsetLife is how long a receiver is taken to go on using the number of leap seconds that it last gave.
	offsetLife = 2500 * time.Millisecond
	day        = secondsPerDay * time.Second
)

// fix is a message's word on whether the receiver's time comes from satellites now.
type fix uint8

const (
	fixUnsaid fix = iota
	fixHeld
	fixLost
)

func fixIf(held bool) fix {
	if held {
		return fixHeld
	}
	return fixLost
}

// message is what one NMEA sentence or UBX frame says.
type message struct {
	// kind is kindNone unless it is of a type that has a date. report is then what it says of the time.
	kind    kind
	report  pps.Report
	damaged bool
	fix     fix
	// clock is the time since midnight, in a sentence that has no date.
	clock    time.Duration
	hasClock bool
	// leap is 1 or -1 if the day ends with a leap second.
	leap int8
}

// mention is the first sentence with no date that named a second.
type mention struct {
	clock time.Duration
	at    ptp.Mono
}

// receiver puts together what a receiver says of each second. A burst of sentences on a slow line can
// last beyond the next pulse, so the time is taken to have come with the first that named it.
type receiver struct {
	// delayed is Source.Delayed.
	delayed, hasRMC bool
	// fix is the latest word on it, and from a message with a date if fixDated.
	fix      fix
	fixDated bool
	// waited is true once a burst has gone by, in which any word on the fix would have come.
	waited bool
	// lacksUTC is true while the receiver says that it does not know the number of leap seconds.
	lacksUTC bool
	// gps is its latest report of GPS time.
	gps  pps.Report
	leap int8
	// mentions has the newest first.
	mentions [mentionLife / time.Second]mention
	seconds  seconds
}

func (*receiver) greeting() string { return "" }

// split passes over whatever is neither NMEA nor UBX, such as other makers' binary messages.
func (*receiver) split(data []byte) (int, []byte) {
	for start := range data {
		rest := data[start:]
		length, found := frameLength(rest)
		switch {
		case rest[0] == '$':
			length = sentenceLength(rest)
		case !found:
			continue
		case length > 0 && !intact(rest[:length]):
			// If it was cut short, the next message begins inside it.
			return start + 1, rest[:length]
		}
		if length == 0 {
			return start, nil
		}
		return start + length, rest[:length]
	}
	return len(data), nil
}

func (r *receiver) decode(text []byte, arrived ptp.Mono) (pps.Report, bool) {
	read := readFrame
	if text[0] == '$' {
		read = readSentence
	}
	m := read(text)
	if m.damaged {
		return pps.Report{Kind: pps.Damaged, At: arrived}, m.kind != kindNone
	}
	m.report.At = arrived
	r.note(&m)
	if m.kind == kindNone || (r.delayed && r.hasRMC && m.kind != kindRMC) {
		return pps.Report{}, false
	}
	return r.judge(&m)
}

// note keeps what a message says that bears on others.
func (r *receiver) note(m *message) {
	dated := m.kind != kindNone
	if m.fix != fixUnsaid && (dated || !r.fixDated) {
		r.fix = m.fix
		r.fixDated = dated
	}
	if m.hasClock && r.mentioned(m.clock, m.report.At) == nil {
		copy(r.mentions[1:], r.mentions[:])
		r.mentions[0] = mention{m.clock, m.report.At}
	}
	if m.leap != 0 {
		r.leap = m.leap
	}
	switch m.kind {
	case kindRMC:
		r.hasRMC = true
	case kindPVT, kindTimeUTC:
		r.lacksUTC = m.report.Kind == pps.NoUTC
	case kindTimeGPS:
		r.gps = m.report
	default:
	}
}

// mentioned returns the recent mention of the second that a time of day lies in, or nil.
func (r *receiver) mentioned(clock time.Duration, now ptp.Mono) *mention {
	for i := range r.mentions {
		if m := &r.mentions[i]; m.at != 0 && m.clock/time.Second == clock/time.Second && now.Sub(m.at) < mentionLife {
			return m
		}
	}
	return nil
}

// judge makes a report of a message that has a date.
func (r *receiver) judge(m *message) (pps.Report, bool) {
	report := m.report
	hasGPSTime := r.gps.OffsetApplied && report.At.Sub(r.gps.At) < offsetLife
	waited := r.waited
	r.waited = true
	switch {
	case r.fix == fixLost:
		return pps.Report{Kind: pps.NoFix, At: report.At}, true
	case r.fix == fixUnsaid && !waited:
		return pps.Report{}, false
	case r.lacksUTC && !hasGPSTime:
		return pps.Report{Kind: pps.NoUTC, At: report.At}, true
	case report.Kind == pps.NoUTC:
		return pps.Report{}, false
	case report.Kind != pps.TimeOfDay:
		return report, true
	}
	before := r.seconds.last
	if !r.seconds.begins(m.kind, &report) {
		return pps.Report{}, false
	}
	if r.seconds.last <= before {
		clear(r.mentions[:]) // they are of the first time round
	}
	if first := r.mentioned(report.UTC%day, report.At); first != nil && !r.delayed && !report.InLeap {
		report.UTC += first.clock - report.UTC%day
		report.At = first.at
	}
	if hasGPSTime {
		report.UTCOffset = r.gps.UTCOffset
		report.OffsetApplied = true
	}
	report.Leap = r.leap
	r.leap = 0
	return report, true
}
