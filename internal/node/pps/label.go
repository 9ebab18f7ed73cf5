package pps

import (
	"time"

	"gptpd/ptp"
)

const (
	// relabelAfter is how long a time of day must insist on another second to be believed.
	relabelAfter = 30 * time.Second
	// insistence is how long it must do so to be reported, or taken for a leap second.
	insistence = 5 * time.Second
	// establishedAfter is how long a receiver must agree for its seconds to stand for good. After a
	// cold start, it may be out by some leap seconds until GPS repeats their number, every 12.5 minutes.
	establishedAfter = 15 * time.Minute
	// systemJump is more than a system clock moves against the pulses between two reports, unless it is stepped.
	systemJump ptp.Span = 250e6
	// gpsEra is 1,024 weeks, after which GPS's week number starts again.
	gpsEra = 1024 * 7 * 24 * time.Hour
	// earliestDate, the start of 2025, is before this program was written. A receiver that gives an earlier one has missed a rollover.
	earliestDate = 1735689600 * time.Second
)

// ReportKind says what a Report tells.
type ReportKind uint8

// The kinds of Report.
const (
	// TimeOfDay gives the time.
	TimeOfDay ReportKind = iota + 1
	// NoFix tells that the receiver does not know it.
	NoFix
	// Damaged tells of a sentence that could not be read.
	Damaged
	// Unavailable tells that the source cannot be read at all, and the Problem.
	Unavailable
)

// Report is a word from the source of the time of day.
type Report struct {
	Kind ReportKind
	// At is when the sentence arrived, or the system clock was read.
	At ptp.Mono
	// UTC counts from 1970, as Unix does. If InLeap, it is 23:59:60, and counts as the second before.
	UTC    time.Duration
	InLeap bool
	// Kernel is what the kernel knows besides, in a report of the system clock.
	Kernel  Kernel
	Problem string
}

// Kernel is the state of the system clock.
type Kernel struct {
	// UTCOffset is 0 unless a time daemon has set it. Leap is 1 or -1 if one has announced a leap second.
	UTCOffset    int16
	Leap         int8
	Synchronised bool
}

// timeOfDay is a report on the scale of TAI.
type timeOfDay struct {
	at, tai ptp.Time
}

// labels decides which second each pulse marks.
type labels struct {
	// recent has the latest reports, the newest last.
	recent [confirmed]timeOfDay
	count  int
	// known is true once the estimate has been moved to the right second, at knownSince.
	known      bool
	knownSince ptp.Mono
	// established is true once a receiver has agreed for establishedAfter.
	established bool
	// dispute is by how many seconds the reports have been ahead of the count, since disputedAt.
	dispute    int64
	disputedAt ptp.Mono
	// leapSuspected is true if the dispute began just where a leap second could be.
	leapSuspected bool
	// jumped is true if the source's own time has jumped since it last agreed.
	jumped bool
}

func (l *labels) forget() { *l = labels{recent: l.recent, count: l.count} }

// lag returns how far behind true time a report is expected to be, give or take half of spread.
func lag(config *Config, spread ptp.Span) ptp.Span {
	if config.TimeOfDay == SystemClock {
		return 0
	}
	return ptp.SpanOf(config.SentenceDelay) + spread/2
}

// marksSecond reports whether, by the time of day, an edge is at a whole second and not at a half.
func (l *labels) marksSecond(edge ptp.Time, config *Config) bool {
	for _, report := range l.recent[len(l.recent)-l.count:] {
		fraction := ptp.Span(report.tai.Nanoseconds() % int64(time.Second))
		if offSecond(fraction+edge.Sub(report.at)+lag(config, second/2)).Abs() >= second/4 {
			return false
		}
	}
	return l.count == len(l.recent)
}

// Report takes a word from the source of the time of day. at is its At in crystal time.
func (in *Input) Report(now ptp.Mono, at ptp.Time, report *Report) {
	switch report.Kind {
	case Damaged:
		in.faults[faultDamagedSentence]++
	case Unavailable:
		in.sourceProblem = report.Problem
	case NoFix:
		in.sourceProblem = ""
		in.lastReport = now
		in.noFix = true
		in.labels.count = 0
		in.faults[faultNoFix]++
	case TimeOfDay:
		in.sourceProblem = ""
		in.lastReport = now
		in.noFix = false
		in.takeTime(now, at, report)
	}
}

func (in *Input) takeTime(now ptp.Mono, at ptp.Time, report *Report) {
	utc := report.UTC
	system := in.config.TimeOfDay == SystemClock
	in.rolledOver = !system && utc < earliestDate
	for in.rolledOver && utc < earliestDate {
		utc += gpsEra
	}
	if utc < earliestDate {
		in.sourceProblem = "the system clock has not been set"
		return
	}
	seconds := int64(utc / time.Second)
	in.calendar.hear(seconds, report)
	// Sources differ in what they say during a leap second, and the count does not need them.
	if report.InLeap || in.calendar.nearLeap(seconds, leapGuard) {
		return
	}
	offset := time.Duration(in.calendar.atUTC(seconds)) * time.Second
	in.labels.add(timeOfDay{at, ptp.TimeOf(int64(utc + offset))}, system)
	switch {
	case !in.tracking:
	case in.labels.known:
		in.check(now, seconds, report.Kernel.Synchronised)
	default:
		in.label()
	}
}

func (l *labels) add(report timeOfDay, system bool) {
	last := l.recent[len(l.recent)-1]
	passed := report.tai.Sub(last.tai)
	// However late a sentence is, it never names an earlier second than the one before it.
	jumped := passed < 0
	if system {
		jumped = (passed - report.at.Sub(last.at)).Abs() > systemJump
	}
	l.jumped = l.jumped || (jumped && last != timeOfDay{})
	copy(l.recent[:], l.recent[1:])
	l.recent[len(l.recent)-1] = report
	l.count = min(l.count+1, len(l.recent))
}

// ahead returns by how many seconds a report is ahead of the estimate.
func (in *Input) ahead(report timeOfDay) int64 {
	stated := report.tai.Add(lag(&in.config, second) + second/2)
	return floorDiv(stated.Nanoseconds()-in.estimate.Mapping().At(report.at).Nanoseconds(), int64(time.Second))
}

// label numbers the seconds, if the latest reports agree.
func (in *Input) label() {
	l := &in.labels
	if l.count < len(l.recent) {
		return
	}
	ahead := in.ahead(l.recent[0])
	for _, report := range l.recent[1:] {
		if in.ahead(report) != ahead {
			return
		}
	}
	in.estimate.Shift(ptp.Span(ahead) * second)
	in.lastSecond += ahead
	l.forget()
	l.known = true
	l.knownSince = in.lastReport
}

// check holds the newest report against the count of seconds.
func (in *Input) check(now ptp.Mono, utcSeconds int64, kernelSynchronised bool) {
	l := &in.labels
	ahead := in.ahead(l.recent[len(l.recent)-1])
	if ahead != l.dispute {
		l.dispute = ahead
		l.disputedAt = now
		l.leapSuspected = ahead == -1 && in.calendar.mayHaveMissedLeap(utcSeconds)
	}
	if ahead == 0 {
		l.jumped = false
		l.established = l.established || now.Sub(l.knownSince) >= establishedAfter
		return
	}
	if ahead < 0 && !l.jumped && in.config.TimeOfDay != SystemClock {
		in.faults[faultLateSentence]++
	} else {
		in.faults[faultWrongSecond]++
	}
	switch lasted := now.Sub(l.disputedAt); {
	case l.leapSuspected && lasted >= insistence:
		in.calendar.learnMissedLeap(utcSeconds)
		l.leapSuspected = false
	case lasted >= relabelAfter && in.believes(ahead, utcSeconds, kernelSynchronised):
		in.label()
	}
}

// believes reports whether a source that insists on another second is more likely right than the count.
func (in *Input) believes(ahead, utcSeconds int64, kernelSynchronised bool) bool {
	l := &in.labels
	if in.config.TimeOfDay != SystemClock {
		return !l.established && (ahead > 0 || l.jumped)
	}
	// A system clock that nothing corrects drifts into the next second. One that is corrected may miss or smear a leap second.
	if (ahead == 1 || ahead == -1) && in.calendar.nearLeap(utcSeconds, secondsPerDay) {
		return false
	}
	return l.jumped || kernelSynchronised
}
