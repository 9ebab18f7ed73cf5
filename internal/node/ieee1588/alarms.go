package ieee1588

import (
	"fmt"
	"strings"

	"gptpd/ptp"
	"gptpd/status"
)

// namedSensors is how many sensors one alarm names.
const namedSensors = 8

// AppendAlarms appends those of the port, whose interface has that name. It allocates nothing while there are none.
func (s *Server) AppendAlarms(now ptp.Mono, name string, alarms []status.Alarm) []status.Alarm {
	var far, silent []string
	present := 0
	for i := range s.sensors {
		entry := &s.sensors[i]
		if !s.listed(now, entry) {
			continue
		}
		present++
		if s.farOff(now, entry) {
			far = append(far, fmt.Sprintf("%v is %v off", entry, s.offsetOf(now, entry).offset))
		}
	}
	if len(far) > 0 {
		alarms = append(alarms, status.Alarm{Name: "sensor_far_off", Text: fmt.Sprintf("on %s, %s; a sensor that steps only once must be restarted", name, some(far))})
	}
	if present >= s.config.ExpectSensors || now.Sub(s.started) < s.patience() {
		return alarms
	}
	text := fmt.Sprintf("%s has %d of the %d sensors that it expects", name, present, s.config.ExpectSensors)
	for i := range s.sensors {
		if entry := &s.sensors[i]; !s.listed(now, entry) {
			silent = append(silent, entry.String())
		}
	}
	if len(silent) > 0 {
		text += "; no longer heard: " + some(silent)
	}
	return append(alarms, status.Alarm{Name: "sensor_missing", Text: text})
}

func (s *sensor) String() string { return fmt.Sprintf("%v at %v", s.identity, s.address) }

func some(names []string) string {
	text := strings.Join(names[:min(len(names), namedSensors)], ", ")
	if more := len(names) - namedSensors; more > 0 {
		text += fmt.Sprintf(", and %d more", more)
	}
	return text
}
