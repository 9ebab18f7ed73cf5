package pps

import (
	"fmt"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// fault is something that was set aside, and is counted.
type fault uint8

const (
	faultMissingPulse fault = iota
	faultFalsePulse
	faultUnreadable
	faultDamagedSentence
	faultLateSentence
	faultWrongSecond
	faultNoFix
	faultCount
)

var faultNames = [faultCount]string{
	faultMissingPulse: "missing_pulse", faultFalsePulse: "false_pulse", faultUnreadable: "unreadable_pulse",
	faultDamagedSentence: "damaged_sentence", faultLateSentence: "late_sentence", faultWrongSecond: "wrong_second", faultNoFix: "no_fix",
}

// reason is why an input gives no time.
type reason string

const (
	reasonNone        reason = ""
	reasonPinFailed   reason = "pin_failed"
	reasonNoFix       reason = "no_fix"
	reasonNoPulses    reason = "no_pulses"
	reasonNoTimeOfDay reason = "no_time_of_day"
	reasonAcquiring   reason = "acquiring"
	reasonUnlabelled  reason = "unlabelled"
)

func (in *Input) reason(now ptp.Mono) reason {
	switch {
	case in.pinProblem != "":
		return reasonPinFailed
	case in.noFix && now.Sub(in.lastReport) <= reportTimeout:
		return reasonNoFix
	case now.Sub(in.lastEdge) > pulseTimeout:
		return reasonNoPulses
	case now.Sub(in.lastReport) > reportTimeout || (in.sourceProblem != "" && !in.labels.known):
		return reasonNoTimeOfDay
	case now.Sub(in.lastPulse) > pulseTimeout || in.estimate.Support() < confirmed:
		return reasonAcquiring
	case !in.labels.known:
		return reasonUnlabelled
	}
	return reasonNone
}

// Reason says why the input gives no time, or is "" if it does.
func (in *Input) Reason(now ptp.Mono) string {
	c := &in.config
	switch in.reason(now) {
	case reasonPinFailed:
		return in.pinProblem
	case reasonNoFix:
		return "the receiver has no fix; check its antenna and its view of the sky"
	case reasonNoPulses:
		text := fmt.Sprintf("no pulses reach pin %d; check the receiver, its cable and the pin's number", c.Pin)
		if in.sourceProblem != "" {
			text += "; there is no time of day either: " + in.sourceProblem
		}
		return text
	case reasonNoTimeOfDay:
		if in.sourceProblem != "" {
			return "pulses come, but no time of day: " + in.sourceProblem
		}
		return "pulses come, but no time of day from " + c.TimeOfDay
	case reasonAcquiring:
		return "edges come; waiting for three pulses that are one second apart"
	case reasonUnlabelled:
		return "waiting for " + c.TimeOfDay + " to agree three times on which second a pulse marks"
	default:
		return ""
	}
}

// LeapsUncertain reports whether there is a LeapWarning, without wording it.
func (in *Input) LeapsUncertain() bool { return in.calendar.uncertain() }

func (in *Input) disputed() bool {
	return in.labels.dispute != 0 && in.lastReport.Sub(in.labels.disputedAt) >= insistence
}

// Dispute describes a time of day that insists on another second than the count, or is "".
func (in *Input) Dispute() string {
	l := &in.labels
	if !in.disputed() {
		return ""
	}
	side := fmt.Sprintf("%d s ahead of", l.dispute)
	if l.dispute < 0 {
		side = fmt.Sprintf("%d s behind", -l.dispute)
	}
	return fmt.Sprintf("the time of day from %s is %s the count of pulses, which is kept; if it is right, restart the daemon", in.config.TimeOfDay, side)
}

// LeapWarning says why a leap second may come unannounced, or is "".
func (in *Input) LeapWarning() string {
	c := &in.calendar
	if !c.uncertain() {
		return ""
	}
	problem := c.table.Problem
	if problem == "" {
		problem = "the leap table expired on " + time.Unix(c.table.Expires, 0).UTC().Format(time.DateOnly)
	}
	return fmt.Sprintf("%s; TAI is taken to be %d s ahead of UTC, and a new leap second cannot be announced; update tzdata", problem, c.atUTC(c.today))
}

// Status describes the input. The caller fills in Followed.
func (in *Input) Status(now ptp.Mono) status.PulseInput {
	c := &in.config
	s := status.PulseInput{
		Interface: c.Interface, Pin: c.Pin, TimeOfDay: c.TimeOfDay,
		Locked: in.Usable(now), Reason: in.Reason(now), ReasonCode: string(in.reason(now)),
		Offset: in.offset, Pulses: in.pulses, Faults: map[string]uint64{}, Notes: in.notes(now), LeapWarning: in.LeapWarning(),
	}
	if in.tracking {
		s.Noise = in.estimate.Noise()
	}
	for kind, name := range &faultNames {
		s.Faults[name] = in.faults[kind]
	}
	return s
}

func (in *Input) notes(now ptp.Mono) []string {
	notes := []string{}
	if width := in.edges.width; width != 0 {
		notes = append(notes, fmt.Sprintf("the driver stamps both edges; the one %v after each pulse is ignored", width))
	}
	if in.lateness > lateDelivery {
		notes = append(notes, fmt.Sprintf("the driver delivers pulses up to %v late, which costs no accuracy", in.lateness.Round(time.Millisecond)))
	}
	if in.rolledOver {
		notes = append(notes, "the receiver has missed a week-number rollover; its date is moved on by 1,024 weeks for each")
	}
	if in.sourceProblem != "" && in.Usable(now) {
		notes = append(notes, "the seconds are being counted without the time of day: "+in.sourceProblem)
	}
	c := &in.calendar
	if midnight := nearestMidnight(c.today); c.today != 0 && c.nearLeap(midnight, 1) {
		day := time.Unix(midnight-1, 0).UTC().Format(time.DateOnly)
		notes = append(notes, fmt.Sprintf("%s ends with a leap second, after which TAI is %d s ahead of UTC", day, c.atUTC(midnight)))
	}
	return notes
}
