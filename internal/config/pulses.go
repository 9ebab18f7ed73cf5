package config

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/linux/gnss"
	"gptpd/internal/linux/pins"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

const (
	maxPulseInputs  = 4
	maxPulseOutputs = 16
	maxPin          = 255
	leastPeriod     = 100 * time.Nanosecond
)

// Edge is the edge of a pulse that marks the second.
type Edge string

// The edges.
const (
	Rising  Edge = "rising"
	Falling Edge = "falling"
)

// Receiver is the part of a [[pps_in]] table that the core does not see.
type Receiver struct {
	Edge     Edge
	Baud     int
	LeapFile string
}

// PulseOutput is a [[pps_out]] table.
type PulseOutput struct {
	Interface    string
	Pin, Channel int
	pins.Signal
	// Rounded is true if the table gives the period a fraction of a nanosecond.
	Rounded bool
}

// ReadPulseInput reads the keys of a [[pps_in]] table that the core sees, but for those that name the pin.
func ReadPulseInput(t *tomlfile.Table, input *pps.Config) {
	tomlfile.Get(t, "time_of_day", &input.TimeOfDay, tomlfile.Parsed(timeOfDay))
	tomlfile.Get(t, "cable_delay", &input.CableDelay, tomlfile.Span(-100*time.Millisecond, 100*time.Millisecond))
	tomlfile.Get(t, "accuracy", &input.Accuracy, tomlfile.Span(0, time.Millisecond))
	tomlfile.Get(t, "pulse_width", &input.PulseWidth, tomlfile.Duration(time.Nanosecond, 998*time.Millisecond))
	tomlfile.Get(t, "sentence_delay", &input.SentenceDelay, tomlfile.Duration(-time.Second, 5*time.Second))
}

func timeOfDay(name string) (string, error) {
	if name == pps.SystemClock {
		return name, nil
	}
	source, err := gnss.ParseSource(name, gnss.DefaultBaud)
	if source.Device != "" {
		return absolutePath(name)
	}
	return name, err
}

func baud(v tomlfile.Value) (int, error) {
	speed, err := tomlfile.Int[int](1, 10_000_000)(v)
	if err != nil {
		return 0, err
	}
	return speed, gnss.CheckBaud(speed)
}

func readPin(t *tomlfile.Table, name *string, pin, channel *int) {
	tomlfile.Need(t, "interface", name, tomlfile.Parsed(interfaceName))
	tomlfile.Get(t, "pin", pin, tomlfile.Int[int](0, maxPin))
	tomlfile.Get(t, "channel", channel, tomlfile.Int[int](0, maxPin))
}

func (c *Config) readPulses(root *tomlfile.Table) {
	for _, t := range limited(root, "pps_in", maxPulseInputs) {
		input := pps.DefaultConfig()
		receiver := Receiver{Edge: Rising, Baud: gnss.DefaultBaud, LeapFile: gnss.DefaultLeapFile}
		readPin(t, &input.Interface, &input.Pin, &input.Channel)
		ReadPulseInput(t, &input)
		tomlfile.Get(t, "edge", &receiver.Edge, tomlfile.Enum(Rising, Falling))
		tomlfile.Get(t, "baud", &receiver.Baud, baud)
		tomlfile.Get(t, "leap_file", &receiver.LeapFile, tomlfile.Parsed(absolutePath))
		c.Node.PulseInputs = append(c.Node.PulseInputs, input)
		c.Receivers = append(c.Receivers, receiver)
	}
	for _, t := range limited(root, "pps_out", maxPulseOutputs) {
		output := PulseOutput{Signal: pins.Signal{Period: time.Second}}
		readPin(t, &output.Interface, &output.Pin, &output.Channel)
		var period ptp.Span
		if tomlfile.Get(t, "period", &period, tomlfile.Span(leastPeriod, time.Hour)) {
			const noise = 1e-3 // more than a Span loses of an hour
			output.Period = period.Duration()
			output.Rounded = (period - ptp.SpanOf(output.Period)).Abs() > noise
		}
		if tomlfile.Get(t, "frequency", &output.Frequency, tomlfile.Hertz(pins.Frequency(time.Second/leastPeriod))) {
			output.Period = output.Frequency.Period(time.Nanosecond)
		}
		tomlfile.Get(t, "phase", &output.Phase, tomlfile.Duration(0, time.Hour))
		tomlfile.Get(t, "pulse_width", &output.Width, tomlfile.Duration(time.Nanosecond, time.Hour))
		c.PulseOutputs = append(c.PulseOutputs, output)
	}
}

// pinUse is one table's claim to a pin and a channel.
type pinUse struct {
	name         string
	pin, channel int
	output       bool
	// chosen is true if the table names the pin. One that does not may be for a clock whose pins are fixed.
	chosen bool
}

func (c *Config) checkPulses(root *tomlfile.Table) {
	var uses []pinUse
	for i, input := range c.Node.PulseInputs {
		t := root.Tables("pps_in")[i]
		uses = c.checkPin(t, pinUse{input.Interface, input.Pin, input.Channel, false, t.Has("pin")}, uses)
		c.checkPulseInput(t, i)
	}
	for i, output := range c.PulseOutputs {
		t := root.Tables("pps_out")[i]
		uses = c.checkPin(t, pinUse{output.Interface, output.Pin, output.Channel, true, t.Has("pin")}, uses)
		checkSignal(t, output.Signal)
	}
}

func checkSignal(t *tomlfile.Table, s pins.Signal) {
	const tooLong = "%s must be less than the period, which is %q"
	period := tomlfile.FormatDuration(s.Period)
	switch {
	case t.Has("frequency") && t.Has("period"):
		t.Errorf("frequency", "frequency and period say the same thing; remove one")
	case s.Phase >= s.Period:
		t.Errorf("phase", tooLong, "phase", period)
	case s.Width >= s.Period:
		t.Errorf("pulse_width", tooLong, "pulse_width", period)
	case s.NeedsTying() && s.Gap() < pins.LeastGap:
		t.Errorf("frequency", "%v has no period in whole nanoseconds, and tying it to the second takes a rest of %s between two pulses; "+
			"use a lower frequency, a shorter pulse_width, or period = %q", s.Frequency, tomlfile.FormatDuration(pins.LeastGap), period)
	}
}

// pulseWarnings names the periods that are rounded, here or by the user, and so wander through the second.
func (c *Config) pulseWarnings() (warnings []string) {
	// A period is taken to stand for a frequency if it is right to four digits.
	const likeness = 2e-4
	for _, output := range c.PulseOutputs {
		if output.Frequency != 0 {
			continue
		}
		name := fmt.Sprintf("[[pps_out]] on %s pin %d: ", output.Interface, output.Pin)
		period := tomlfile.FormatDuration(output.Period)
		hertz := 1 / output.Period.Seconds()
		meant := pins.Signal{Period: output.Period, Frequency: pins.Frequency(math.Round(hertz))}
		switch {
		case meant.NeedsTying() && meant.Gap() >= pins.LeastGap && math.Abs(hertz/float64(meant.Frequency)-1) < likeness:
			warnings = append(warnings, name+fmt.Sprintf("a period of %s is %v only when rounded, so the pulses wander through the second; to tie them to it, write frequency = %q instead",
				period, meant.Frequency, meant.Frequency))
		case output.Rounded:
			warnings = append(warnings, name+fmt.Sprintf("the period is rounded to %s, as drivers take whole nanoseconds", period))
		}
	}
	return warnings
}

// checkPin returns the uses so far with this one added.
func (c *Config) checkPin(t *tomlfile.Table, use pinUse, earlier []pinUse) []pinUse {
	port := slices.IndexFunc(c.Node.Ports, func(p settings.PortConfig) bool { return p.Interface == use.name })
	samePin := func(other pinUse) bool {
		return other.name == use.name && other.pin == use.pin && (other.chosen || use.chosen)
	}
	sameChannel := func(other pinUse) bool {
		return other.name == use.name && other.channel == use.channel && other.output == use.output
	}
	switch {
	case port < 0:
		t.Errorf("interface", `interface %q has no [[port]]; add one, with role = "off" if it is there only for its pins`, use.name)
	case c.NICs[port].Timestamping == SoftwareTimestamps:
		t.Errorf("interface", `pins belong to a hardware clock, but %q has timestamping = "software"; remove that`, use.name)
	case slices.ContainsFunc(earlier, samePin):
		t.Errorf("pin", "pin %d of %q is in use already; give each input and output its own, or remove pin from both if the NIC's pins are fixed", use.pin, use.name)
	case slices.ContainsFunc(earlier, sameChannel):
		t.Errorf("channel", "channel %d of %q is in use already; give each pin its own", use.channel, use.name)
	}
	return append(earlier, use)
}

func (c *Config) checkPulseInput(t *tomlfile.Table, i int) {
	input := &c.Node.PulseInputs[i]
	system := input.TimeOfDay == pps.SystemClock
	switch {
	case len(c.Node.Ports) > 0 && !canLead(&c.Node):
		t.Errorf("", "[[pps_in]] is for a grandmaster, but priority1 = 255 or a fixed receiver keeps this node from being grandmaster")
	case !c.Node.Clock.Timescale.TAI:
		t.Errorf("", `pulses give TAI; remove timescale from [clock]`)
	case c.SystemClock.Mode == SystemClockSource:
		t.Errorf("", `the pulses and system_clock.mode = "source" would both set the time; remove the mode`)
	case system && c.SystemClock.Mode == SystemClockFollow:
		t.Errorf("time_of_day", `the system clock cannot both follow this daemon and tell it the time of day; name "gpsd" or a serial device, or leave the system clock to NTP`)
	case system && t.Has("sentence_delay"):
		t.Errorf("sentence_delay", `sentence_delay does nothing with time_of_day = "system"; remove it`)
	case t.Has("baud") && !isDevice(input.TimeOfDay):
		t.Errorf("baud", "baud does nothing unless time_of_day is a serial device; remove it")
	}
}

func isDevice(timeOfDay string) bool {
	source, _ := gnss.ParseSource(timeOfDay, gnss.DefaultBaud)
	return source.Device != ""
}

func (w *writer) pulses(c *Config) {
	for i, input := range c.Node.PulseInputs {
		receiver := c.Receivers[i]
		w.pin("[[pps_in]]", input.Interface, input.Pin, input.Channel)
		w.text("edge", string(receiver.Edge))
		w.text("time_of_day", input.TimeOfDay)
		if isDevice(input.TimeOfDay) {
			w.number("baud", receiver.Baud)
		}
		if input.TimeOfDay != pps.SystemClock {
			w.duration("sentence_delay", input.SentenceDelay)
		}
		w.span("cable_delay", input.CableDelay)
		w.span("accuracy", input.Accuracy)
		w.duration("pulse_width", input.PulseWidth)
		w.text("leap_file", receiver.LeapFile)
	}
	for _, output := range c.PulseOutputs {
		w.pin("[[pps_out]]", output.Interface, output.Pin, output.Channel)
		if output.Frequency != 0 {
			w.text("frequency", output.Frequency.String())
		} else {
			w.duration("period", output.Period)
		}
		w.duration("phase", output.Phase)
		if output.Width != 0 {
			w.duration("pulse_width", output.Width)
		}
	}
}

func (w *writer) pin(header, name string, pin, channel int) {
	w.table(header)
	w.text("interface", name)
	// Pin 0 is the default, and to name it would rule out several channels of a clock whose pins are fixed.
	if pin != 0 {
		w.number("pin", pin)
	}
	w.number("channel", channel)
}
