package diagnose

import (
	"fmt"
	"slices"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/ptp"
	"gptpd/status"
)

// Alarms gathers the faults that stand now and need a person. Each Check adds one if its facts call for it.
type Alarms []status.Alarm

// raise adds an alarm once, though several ports may show the same fault.
func (a *Alarms) raise(name, text string) {
	if alarm := (status.Alarm{Name: name, Text: text}); !slices.Contains(*a, alarm) {
		*a = append(*a, alarm)
	}
}

// CheckHeld takes how far off the offer is that the step policy refuses, or 0.
func (a *Alarms) CheckHeld(refused ptp.Span) {
	if refused != 0 {
		a.raise("time_held", fmt.Sprintf(`the offered time is %v away and step_policy is "hold"; "gptpd step" follows it, as does a reload with another policy`, refused))
	}
}

// CheckSystemTimeHeld is CheckHeld for a domain that serves the system's time.
func (a *Alarms) CheckSystemTimeHeld(domain ptp.Domain, refused ptp.Span) {
	if refused != 0 {
		a.raise("time_held", fmt.Sprintf(`the system's time is %v from that of domain %d and step_policy is "hold"; "gptpd step" follows it`, refused, domain))
	}
}

// CheckClock takes why a clock does not work and why its last adjustment failed. Either may be empty.
func (a *Alarms) CheckClock(name, failure, refusal string) {
	if failure != "" {
		a.raise("clock_failed", name+" has failed: "+failure)
	} else if refusal != "" {
		a.raise("clock_failed", name+" cannot be adjusted: "+refusal)
	}
}

// CheckTimestamps takes whether an interface has lost its transmit timestamps.
func (a *Alarms) CheckTimestamps(name string, lost bool) {
	if lost {
		a.raise("tx_timestamps_lost", name+" gets no transmit timestamps")
	}
}

// CheckNeighbours takes what a gPTP port sees of its neighbour's clock, and the port's max_neighbour_offset.
func (a *Alarms) CheckNeighbours(readings []gauge.Reading, limit time.Duration) {
	for _, r := range readings {
		if r.Method != "" && r.Offset.Abs() > ptp.SpanOf(limit) {
			a.raise("sensor_far_off", fmt.Sprintf("the neighbour %v on %s is beyond max_neighbour_offset; one that steps only once must be restarted", r.Identity, r.Interface))
		}
	}
}

// CheckSource takes the verdict on one of several redundant domains.
func (a *Alarms) CheckSource(domain ptp.Domain, grandmaster ptp.ClockIdentity, verdict status.Verdict) {
	if verdict == status.Outvoted {
		a.raise("source_outvoted", fmt.Sprintf("domain %d, from %v, disagrees with the time in use", domain, grandmaster))
	}
}

// GrandmasterAbnormal adds the alarm for a vote that refuses its grandmaster.
func (a *Alarms) GrandmasterAbnormal(domain ptp.Domain) {
	a.raise("grandmaster_abnormal", fmt.Sprintf("the grandmaster of domain %d is not being followed", domain))
}

// AlarmLog remembers which alarms the user has been told of, so that none stands with nothing in the log.
type AlarmLog struct{ told []status.Alarm }

// Update takes the alarms that stand now, and returns those that are new and the names of those that have ended.
func (l *AlarmLog) Update(standing []status.Alarm) (raised []status.Alarm, ended []string) {
	for _, alarm := range standing {
		// The text of one alarm may change as it stands, so it is the count by name that shows another.
		if countNamed(standing, alarm.Name) > countNamed(l.told, alarm.Name) && !slices.Contains(l.told, alarm) {
			raised = append(raised, alarm)
		}
	}
	for _, alarm := range l.told {
		if countNamed(standing, alarm.Name) == 0 && !slices.Contains(ended, alarm.Name) {
			ended = append(ended, alarm.Name)
		}
	}
	l.told = standing
	return raised, ended
}

func countNamed(alarms []status.Alarm, name string) int {
	count := 0
	for _, alarm := range alarms {
		if alarm.Name == name {
			count++
		}
	}
	return count
}

// Standing reports whether any alarm stood at the last Update.
func (l *AlarmLog) Standing() bool { return len(l.told) > 0 }
