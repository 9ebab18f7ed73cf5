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
	// receiverJump is more than a receiver's sentences gain or lose from one second to the next as they queue up.
	receiverJump ptp.Span = 500e6
	// lateRun is how many sentences in a row may be over a second late on a line that is sometimes quicker.
	lateRun = 10 * time.Second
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
	// NoUTC tells that the receiver has a fix, but not yet the number of leap seconds.
	NoUTC
	// SystemTime gives the system clock's time as a second opinion. It must not be a clock that follows the node.
	SystemTime
)

// Report is a word from the source of the time of day.
type Report struct {
	Kind ReportKind
	// At is when the sentence arrived, or the system clock was read.
	At ptp.Mono
	// UTC counts from 1970, as Unix does. If InLeap, it is 23:59:60, and counts as the second before.
	UTC    time.Duration
	InLeap bool
	// UTCOffset is TAI minus UTC as the source has it, or 0. Leap is 1 or -1 if it says that the day ends with a leap second.
	UTCOffset int16
	Leap      int8
	// OffsetApplied is true if UTC is the satellites' time less UTCOffset, so that their sum is right even if neither is.
	OffsetApplied bool
	// Synchronised is true if a time daemon vouches that the system clock is within MaxError.
	Synchronised bool
	MaxError     time.Duration
	Problem      string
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
	dispute     dispute
	// moved is how the source's own time has moved since it last agreed.
	moved movement
}

// dispute is a run of reports that name another second than the count.
type dispute struct {
	// reports counts them. The first came at began, and the last at latest.
	reports       int
	began, latest ptp.Mono
	// ahead is by how many seconds they have been ahead of the count, ever since steady.
	ahead  int64
	steady ptp.Mono
	// leapSuspected is true if that was just where a leap second could be.
	leapSuspected bool
}

// movement is how surely a source's time has jumped.
type movement uint8

const (
	crept movement = iota
	// lurched is for sentences that have fallen behind all at once. They may be held up, or may have left out a second that came twice.
	lurched
	jumped
)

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
// It reports whether the input has thereby gained or lost its time, or its doubt of that.
func (in *Input) Report(now ptp.Mono, at ptp.Time, report *Report) (changed bool) {
	wasUsable, wasSure := in.Usable(now), in.Doubt() == 0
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
	case NoUTC:
		in.sourceProblem = "the receiver has a fix, but not yet the number of leap seconds, which can take 13 minutes"
		in.noFix = false
	case SystemTime:
		in.hearSystem(now, at, report)
	case TimeOfDay:
		in.sourceProblem = ""
		in.lastReport = now
		in.noFix = false
		in.takeTime(now, at, report)
	}
	return in.Usable(now) != wasUsable || (in.Doubt() == 0) != wasSure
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
	if system {
		in.hearSystem(now, at, report)
	}
	// Sources differ in what they say during a leap second, and the count does not need them.
	if report.InLeap || in.calendar.nearLeap(seconds, leapGuard) {
		return
	}
	offset := in.calendar.atUTC(seconds)
	if report.OffsetApplied {
		offset = report.UTCOffset
	}
	in.labels.add(timeOfDay{at, ptp.TimeOf(int64(utc + time.Duration(offset)*time.Second))}, system)
	switch {
	case !in.tracking:
	case in.labels.known:
		in.check(now, seconds)
	default:
		in.label()
	}
}

func (l *labels) add(report timeOfDay, system bool) {
	last := l.recent[len(l.recent)-1]
	passed := report.tai.Sub(last.tai)
	gained := (passed - report.at.Sub(last.at)).Abs()
	switch {
	case last == timeOfDay{}:
	// However late a sentence is, it always names a later second than the one before it.
	case passed <= 0 && !system, gained > systemJump && system:
		l.moved = jumped
	case gained > receiverJump:
		l.moved = max(l.moved, lurched)
	}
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
	in.recount(ahead)
}

// recount moves the count on by some seconds.
func (in *Input) recount(ahead int64) {
	l := &in.labels
	in.estimate.Shift(ptp.Span(ahead) * second)
	in.lastSecond += ahead
	in.partner.renumber(ahead)
	l.forget()
	l.known = true
	l.knownSince = in.lastReport
	in.witness.forget()
	in.consultWitness()
}

// check holds the newest report against the count of seconds.
func (in *Input) check(now ptp.Mono, utcSeconds int64) {
	l := &in.labels
	d := &l.dispute
	system := in.config.TimeOfDay == SystemClock
	ahead := in.ahead(l.recent[len(l.recent)-1])
	if ahead == 0 {
		// No sentence comes early. While some are a second ahead, those that agree may be the late ones.
		if system || d.ahead != 1 || now.Sub(d.latest) > lateRun {
			*d = dispute{}
			l.moved = crept
			l.established = l.established || now.Sub(l.knownSince) >= establishedAfter
		}
		return
	}
	if d.reports == 0 {
		d.began = now
	}
	d.reports++
	d.latest = now
	if ahead != d.ahead {
		d.ahead = ahead
		d.steady = now
		d.leapSuspected = ahead == -1 && in.calendar.mayHaveMissedLeap(utcSeconds)
	}
	if ahead < 0 && l.moved != jumped && !system {
		in.faults[faultLateSentence]++
	} else {
		in.faults[faultWrongSecond]++
	}
	switch lasted := now.Sub(d.steady); {
	case lasted < insistence || d.reports < confirmed:
	case d.leapSuspected:
		in.calendar.learnMissedLeap(utcSeconds)
		*d = dispute{}
	case in.believes(lasted):
		in.recount(ahead)
	}
}

// believes reports whether a source that has insisted on another second for so long is more likely right than the count.
func (in *Input) believes(lasted time.Duration) bool {
	l := &in.labels
	ahead := l.dispute.ahead
	switch {
	case in.config.TimeOfDay == SystemClock:
		return lasted >= relabelAfter && !in.explained()
	case in.witnessSays(ahead):
		return !l.established || in.witness.synchronised
	case in.witnessSays(0):
		return false
	}
	return lasted >= relabelAfter && !l.established && (ahead > 0 || l.moved == jumped)
}

// explained reports whether the dispute has a cause that leaves the count right.
func (in *Input) explained() bool {
	l := &in.labels
	ahead := l.dispute.ahead
	if in.config.TimeOfDay != SystemClock {
		// The sentences are late.
		return ahead < 0 && (l.moved == crept || (l.moved == lurched && in.witnessSays(0)))
	}
	// A system clock that nothing corrects drifts into the next second. One that is corrected may miss or smear a leap second.
	drifted := l.moved == crept && !in.witness.synchronised
	return drifted || ((ahead == 1 || ahead == -1) && in.calendar.nearLeap(in.calendar.today, secondsPerDay))
}

// disputed reports whether the time of day insists on another second than the count.
func (in *Input) disputed() bool {
	d := &in.labels.dispute
	return d.reports >= confirmed && d.latest.Sub(d.began) >= insistence
}

// countDoubt returns how far off the count is if the time of day is right, or 0 if there is no reason to think so.
func (in *Input) countDoubt() ptp.Span {
	if !in.disputed() || in.labels.dispute.leapSuspected || in.explained() {
		return 0
	}
	return ptp.Span(in.labels.dispute.ahead).Abs() * second
}
