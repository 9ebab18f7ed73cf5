package diagnose

import (
	"slices"

	"gptpd/status"
)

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
