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
		eth0 + out + "frequency = \"30Hz\"\nperiod = \"1s\"":              "remove one",
		eth0 + out + "frequency = \"30Hz\"\nphase = \"34ms\"":             "phase must be less than the period",
		eth0 + out + "frequency = \"29.97Hz\"":                            "not a whole number of hertz",
		eth0 + out + "frequency = \"0Hz\"":                                "out of range",
		eth0 + out + "frequency = 30":                                     "is not a frequency",
		eth0 + out + "frequency = \"48kHz\"":                              `or period = "20.833us"`,
		eth0 + out + "frequency = \"30Hz\"\npulse_width = \"32ms\"":       "takes a rest of 4ms",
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

func TestAPeriodThatIsRoundedIsWarnedOf(t *testing.T) {
	for keys, want := range map[string]string{
		`period = "33.3333333ms"`: `frequency = "30Hz"`, `period = "16.667ms"`: `frequency = "60Hz"`, `period = "33.3667005ms"`: "rounded to 33.3667",
		`period = "30ms"`: "", `period = "0.3s"`: "", `period = "59m59.1s"`: "", `frequency = "30Hz"`: "", `frequency = "10MHz"`: "", "": "",
	} {
		c := parse(t, eth0+"[[pps_out]]\ninterface = \"eth0\"\n"+keys)
		if got := strings.Join(c.pulseWarnings(), ""); (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%s: want %q, got %q", keys, want, got)
		}
		if again := parse(t, c.Show()); again.PulseOutputs[0].Signal != c.PulseOutputs[0].Signal {
			t.Errorf("%s is shown as %s", keys, c.Show())
		}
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
