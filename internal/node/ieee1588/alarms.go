package ieee1588

import (
	"fmt"
	"strings"

	"gptpd/ptp"
	"gptpd/status"
)

// namedSensors is how many sensors of one port the alarms of each kind name.
const namedSensors = 8

// AppendAlarms appends those of the port, whose interface has that name. It allocates nothing while there are none.
func (s *Server) AppendAlarms(now ptp.Mono, name string, alarms []status.Alarm) []status.Alarm {
	raise := func(alarm, text string) { alarms = append(alarms, status.Alarm{Name: alarm, Text: text}) }
	present, far := 0, 0
	for i := range s.sensors {
		entry := &s.sensors[i]
		if !s.listed(now, entry) {
			continue
		}
		present++
		if !s.farOff(now, entry) {
			continue
		}
		far++
		if far <= namedSensors {
			raise("sensor_far_off", fmt.Sprintf("sensor %v on %s is beyond max_sensor_offset, and was %v off when that began; one that steps only once must be restarted",
				entry, name, entry.farBy))
		}
	}
	if far > namedSensors {
		raise("sensor_far_off", fmt.Sprintf("%d more on %s are beyond max_sensor_offset", far-namedSensors, name))
	}
	if present < s.config.ExpectSensors && now.Sub(s.started) >= s.patience() {
		raise("sensor_missing", fmt.Sprintf("%s has %d of the %d sensors that it expects%s", name, present, s.config.ExpectSensors, s.noLongerHeard(now)))
	}
	return alarms
}

// noLongerHeard names the sensors that have been listed and are not now, as the end of a sentence.
func (s *Server) noLongerHeard(now ptp.Mono) string {
	var names []string
	for i := range s.sensors {
		if entry := &s.sensors[i]; !s.listed(now, entry) {
			names = append(names, entry.String())
		}
	}
	if len(names) == 0 {
		return ""
	}
	if more := len(names) - namedSensors; more > 0 {
		names = append(names[:namedSensors], fmt.Sprintf("and %d more", more))
	}
	return "; no longer heard: " + strings.Join(names, ", ")
}

func (s *sensor) String() string { return fmt.Sprintf("%v at %v", s.identity, s.address) }
