package config

import (
	"strings"
	"testing"
)

func TestPulsesAndPublishRefusals(t *testing.T) {
	const in, out = "[[pps_in]]\ninterface = \"eth0\"\n", "[[pps_out]]\ninterface = \"eth0\"\n"
	for text, want := range map[string]string{
		eth0 + "[[pps_in]]\ninterface = \"eth7\"":                         `"eth7" has no [[port]]`,
		eth0 + "timestamping = \"software\"\n" + out:                      "pins belong to a hardware clock",
		eth0 + in + out + "pin = 0":                                       `pin 0 of "eth0" is in use`,
		eth0 + out + "pin = 2\n" + out + "pin = 2\nchannel = 1":           `pin 2 of "eth0" is in use`,
		eth0 + out + out + "pin = 1":                                      "channel 0 of \"eth0\" is in use",
		eth0 + out + "phase = \"1s\"":                                     "phase must be less than the period",
		eth0 + in + "time_of_day = \"ttyS0\"":                             `a serial device such as "/dev/ttyS0"`,
		eth0 + in + "time_of_day = \"/dev/ttyS0\"\nbaud = 9601":           "9601 is not a speed",
		eth0 + in + "baud = 9600":                                         "baud does nothing",
		eth0 + in + "sentence_delay = \"1s\"":                             "sentence_delay does nothing",
		eth0 + in + "[clock]\npriority1 = 255":                            "is for a grandmaster",
		eth0 + in + "[clock]\ntimescale = \"utc\"":                        "pulses give TAI",
		eth0 + in + "[system_clock]\nmode = \"source\"":                   "would both set the time",
		eth0 + in + "[system_clock]\nmode = \"follow\"":                   "cannot both follow",
		eth0 + "[publish]\nfbclock = \"/run/fbclock\"":                    "ends in _v2",
		eth0 + "[publish]\nfile = \"time\"":                               "not an absolute path",
		eth0 + "[publish]\nfile = \"/run/a_v2\"\nfbclock = \"/run/a_v2\"": "give each its own",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\nwant %q, got %v", text, want, err)
		}
	}
}

func TestFixedPinsAreChosenByChannel(t *testing.T) {
	const out = "[[pps_out]]\ninterface = \"eth0\"\n"
	shown := parse(t, eth0+"[[pps_in]]\ninterface = \"eth0\"\n"+out+out+"channel = 1\n").Show()
	if again := parse(t, shown); len(again.PulseOutputs) != 2 || again.Show() != shown {
		t.Error(again.Show())
	}
}

func TestTheTimeFileGoesWithTheStatusSocket(t *testing.T) {
	for text, want := range map[string]string{
		"": "/run/gptpd/time", "control.socket = \"/run/gptpd/b.sock\"": "/run/gptpd/b.time", "control.socket = \"off\"": "",
		"publish.file = \"off\"": "", "control.socket = \"off\"\npublish.file = \"/dev/shm/t\"": "/dev/shm/t",
	} {
		if got := parse(t, text+"\n"+eth0).TimeFile(); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}
