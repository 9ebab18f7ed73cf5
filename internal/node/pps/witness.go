package pps

import (
	"math"
	"time"

	"gptpd/ptp"
)

const (
	// systemSlack is how far a system clock that NTP has set may be from the pulses, beyond what its daemon admits to.
	systemSlack ptp.Span = 50e6
	// usualMiscount is the most seconds that late sentences, or a receiver's old number of leap seconds, usually make.
	usualMiscount = 2
)

// witness is the system clock, as a second opinion on the edge and the count.
//
// One that a time daemon vouches for is believed. Any other may be off by any amount, and shows
// something only by lying a whole number of seconds from the pulses, which chance seldom does.
type witness struct {
	// latest is its last reading, which came at heardAt.
	latest       timeOfDay
	heardAt      ptp.Mono
	synchronised bool
	maxError     ptp.Span
	// objection is how far it is ahead of the estimate, if that speaks against the estimate, and otherwise 0.
	objection ptp.Span
	// cleared is true once it has had no objection to this count. If it has one later and nothing vouches for it, it has drifted.
	cleared bool
}

// forget drops what the witness made of a count that no longer stands.
func (w *witness) forget() {
	w.objection = 0
	w.cleared = false
}

// hearSystem takes a reading of the system clock.
func (in *Input) hearSystem(now ptp.Mono, at ptp.Time, report *Report) {
	seconds := int64(report.UTC / time.Second)
	c := &in.calendar
	if report.UTCOffset >= leastUTCOffset && (report.Synchronised || report.Kind == TimeOfDay) {
		c.kernelAt = seconds
		c.hear(seconds, report)
	}
	if report.InLeap || c.nearLeap(seconds, leapGuard) {
		return
	}
	w := &in.witness
	w.latest = timeOfDay{at, ptp.TimeOf(int64(report.UTC + time.Duration(c.atUTC(seconds))*time.Second))}
	w.heardAt = now
	w.synchronised = report.Synchronised
	w.maxError = 0
	if report.Synchronised {
		w.maxError = ptp.SpanOf(report.MaxError)
	}
	in.consultWitness()
}

// witnessOffset returns how far the system clock is ahead of the estimate, if it has been read lately.
func (in *Input) witnessOffset() (ptp.Span, bool) {
	w := &in.witness
	if !in.labels.known || in.lastReport.Sub(w.heardAt) > reportTimeout {
		return 0, false
	}
	return w.latest.tai.Sub(in.estimate.Mapping().At(w.latest.at)), true
}

// witnessSays reports whether the system clock is that many seconds ahead of the count.
func (in *Input) witnessSays(ahead int64) bool {
	slack := min(systemSlack+in.witness.maxError, second/2)
	offset, ok := in.witnessOffset()
	return ok && (offset-ptp.Span(ahead)*second).Abs() < slack
}

// consultWitness works out the objection.
func (in *Input) consultWitness() {
	w := &in.witness
	offset, ok := in.witnessOffset()
	if !ok {
		return
	}
	slack := systemSlack + w.maxError
	if w.objection != 0 {
		// The kernel lets MaxError grow between the daemon's polls, which must not end an objection each time.
		slack = systemSlack / 2
	}
	if in.calendar.nearLeap(in.calendar.today, secondsPerDay) {
		slack += second // it may miss the leap second, or smear it
	}
	objects := offset.Abs() > slack
	if !w.synchronised {
		whole := math.Round(offset.Seconds())
		objects = objects && !w.cleared && math.Abs(whole) <= usualMiscount && whole != 0 && in.witnessSays(int64(whole))
	}
	w.cleared = w.cleared || !objects
	w.objection = 0
	if objects {
		w.objection = offset
	}
}
