package doctor

import (
	"fmt"
	"strings"
	"testing"

	"gptpd/internal/linux/pins"
	"gptpd/status"
)

func TestPulsesAndPublishedTime(t *testing.T) {
	var section Section
	checkPins(&section, pins.Counts{})
	checkPins(&section, pins.Counts{Pins: 4, Inputs: 2, Outputs: 1})
	checkPulses(&section, &status.Snapshot{
		PulseInputs: []status.PulseInput{
			{Interface: "eth0", Locked: true, Pulses: 5000, Faults: map[string]uint64{"false_pulse": 40, "late_sentence": 3}},
			{Interface: "eth1", TimeOfDay: "gpsd", Pulses: 100, Faults: map[string]uint64{"false_pulse": 40, "late_sentence": 30}, LeapWarning: "expired"},
		},
		Publications: []status.Publication{{Reason: "another daemon publishes there"}},
	})
	want := []string{"ok: 4 selectable pins, 2 input channels and 1 output channel", "ok: locked", "warning: eth1 pin 0 has had 40",
		"warning: gpsd often", "warning: expired", "warning: another daemon"}
	if len(section.Findings) != len(want) {
		t.Fatal(section)
	}
	for i, finding := range section.Findings {
		level, words, _ := strings.Cut(want[i], ": ")
		if fmt.Sprint(finding.Level) != level || !strings.Contains(finding.Text, words) {
			t.Errorf("want %q: %v", want[i], finding)
		}
	}
}
