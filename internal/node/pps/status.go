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

// reason is why an input is not locked.
type reason string

const (
	reasonNone        reason = ""
	reasonPinFailed   reason = "pin_failed"
	reasonNoFix       reason = "no_fix"
	reasonNoPulses    reason = "no_pulses"
	reasonNoTimeOfDay reason = "no_time_of_day"
	reasonAcquiring   reason = "acquiring"
	reasonUnlabelled  reason = "unlabelled"
	// With these it gives one, but in doubt.
	reasonEdgeInDoubt   reason = "edge_in_doubt"
	reasonSecondInDoubt reason = "second_in_doubt"
)

func (in *Input) reason(now ptp.Mono) reason {
	if lack := in.lack(now); lack != reasonNone || in.Doubt() == 0 {
		return lack
	}
	if kind, _ := in.edgeDoubt(); kind != edgeSure {
		return reasonEdgeInDoubt
	}
	return reasonSecondInDoubt
}

// lack says why the input gives no time at all.
func (in *Input) lack(now ptp.Mono) reason {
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
	case in.lostStarts():
		return reasonEdgeInDoubt
	}
	return reasonNone
}

// Reason says why the input is not locked, or is "" if it is.
func (in *Input) Reason(now ptp.Mono) string {
	c := &in.config
	switch in.reason(now) {
	case reasonPinFailed:
		return in.pinProblem
	case reasonNoFix:
		return "the receiver has no fix; check its antenna and its view of the sky"
	case reasonNoPulses:
		text := fmt.Sprintf("no pulses reach pin %d; check the receiver, its cable and the pin's number, which gptpd doctor --find-pulse finds", c.Pin)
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
	case reasonEdgeInDoubt:
		return in.edgeTrouble()
	case reasonSecondInDoubt:
		return in.Dispute()
	default:
		return ""
	}
}

func (in *Input) edgeTrouble() string {
	switch kind, size := in.edgeDoubt(); kind {
	case edgeUnproven:
		return "these edges may be the ends of the pulses, as the driver may have lost their starts; watching for those for a few seconds"
	case edgeHidden:
		text := "the driver polls for both edges and keeps the later, so these are likely the ends of the pulses; make them 200 ms wide"
		if in.driver.stamps == UnknownEdges && in.partner.former == 0 {
			text += ", or remove pulse_width if it stamps only one edge"
		}
		return text
	case edgeContested:
		return fmt.Sprintf("other edges now come %v before each pulse; if the pulses start there, set pulse_width to that, and otherwise check the wiring", size)
	default:
		return ""
	}
}

// side words how far one time is from another.
func side(ahead ptp.Span) string {
	if ahead < 0 {
		return fmt.Sprintf("%.3f s behind", -ahead.Seconds())
	}
	return fmt.Sprintf("%.3f s ahead of", ahead.Seconds())
}

// Dispute describes a time of day or a system clock that disagrees with the count of pulses, or is "".
func (in *Input) Dispute() string {
	const unvouched = "so the time is not vouched for"
	source := in.config.TimeOfDay
	if in.disputed() {
		ahead := in.labels.dispute.ahead
		text := fmt.Sprintf("the time of day from %s is %d s ahead of", source, ahead)
		if ahead < 0 {
			text = fmt.Sprintf("the time of day from %s is %d s behind", source, -ahead)
		}
		verdict := "which is kept"
		if in.countDoubt() != 0 {
			verdict = unvouched
		}
		return fmt.Sprintf("%s the count of pulses, %s; if it is right and the count does not follow it, restart the daemon", text, verdict)
	}
	objection := in.witness.objection
	if objection == 0 {
		return ""
	}
	remedy := "check edge and pulse_width"
	if objection.Abs() > second/2 && source != SystemClock {
		remedy = "set sentence_delay if the sentences come after the next pulse, or wait if the receiver has just started"
	}
	return fmt.Sprintf("the system clock is %s the pulses' time, %s; %s; or else set the system clock right", side(objection), unvouched, remedy)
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

// Status describes the input, but for whether it is followed.
func (in *Input) Status(now ptp.Mono) status.PulseInput {
	c := &in.config
	s := status.PulseInput{
		Interface: c.Interface, Pin: c.Pin, Channel: c.Channel, TimeOfDay: c.TimeOfDay,
		Locked: in.reason(now) == reasonNone, Reason: in.Reason(now), ReasonCode: string(in.reason(now)),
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
	if width := in.partner.width; width != 0 {
		use := "is ignored"
		if in.driver.polls() {
			use = "stands in when the driver loses the first"
		}
		notes = append(notes, fmt.Sprintf("the driver stamps both edges; the one %v after each pulse %s", width, use))
	}
	if in.driver.polls() {
		notes = append(notes, fmt.Sprintf("the driver delivers pulses up to %v late, which costs no accuracy", in.driver.lateness.Round(time.Millisecond)))
	}
	if in.config.TimeOfDay == SystemClock && in.labels.known && !in.witness.synchronised {
		notes = append(notes, "no time daemon vouches for the system clock, so nothing shows that it has the right second")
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
