package pins

import (
	"os"
	"strings"
	"testing"
	"time"

	"gptpd/ptp"
)

func TestTheFirstPulseIsOnTheGridAndFarEnoughAhead(t *testing.T) {
	for _, signal := range []Signal{{Period: time.Second}, {Period: time.Second, Phase: 900 * time.Millisecond}, {Period: 33333333, Phase: 7}} {
		for _, now := range []int64{0, 1797759000e9, 1797759000_950000000} {
			first := signal.firstPulse(ptp.TimeOf(now))
			if lead := first - time.Duration(now); first%signal.Period != signal.Phase || lead < startLead || lead > startLead+signal.Period {
				t.Errorf("%+v at %d starts at %d", signal, now, first)
			}
		}
	}
}

func TestWhatAClockLacksIsNamed(t *testing.T) {
	i210, fec := Counts{Pins: 4, Inputs: 2, Outputs: 2}, Counts{Outputs: 1}
	for want, err := range map[string]error{
		"no pin 4": i210.CheckInput(4, 0), "no channel 2": i210.CheckOutput(0, 2),
		"cannot capture": fec.CheckInput(0, 0), "pins are fixed": fec.CheckOutput(1, 0),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q: %v", want, err)
		}
	}
	if i210.CheckInput(3, 1) != nil || fec.CheckOutput(0, 0) != nil {
		t.Error("a good pin was refused")
	}
	if _, err := Open(os.DevNull); err == nil || !strings.Contains(err.Error(), "not a PTP hardware clock") {
		t.Error(err)
	}
}
