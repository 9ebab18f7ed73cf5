package doctor

import (
	"gptpd/internal/linux/pins"
	"gptpd/status"
)

// checkPins says what a clock offers to [[pps_in]] and [[pps_out]].
func checkPins(out *Section, counts pins.Counts) {
	if counts.Inputs+counts.Outputs == 0 {
		return
	}
	out.add(Fine, "", "for pulses, the clock has %s, %s and %s",
		counted(counts.Pins, "selectable pin"), counted(counts.Inputs, "input channel"), counted(counts.Outputs, "output channel"))
}

// checkPinDriver names what a driver does with its pins that nothing can measure.
func checkPinDriver(out *Section, counts pins.Counts, driver *pins.Driver) {
	if counts.Inputs > 0 && driver.Input != "" {
		out.add(Note, "", "for pulses in, %s %s", driver.Name, driver.Input)
	}
	if counts.Outputs > 0 && driver.Output != "" {
		out.add(Note, "", "for pulses out, %s %s", driver.Name, driver.Output)
	}
}

// checkPulses gives what the daemon says of its pins, and of the files that applications read. What fails there is among its alarms.
func checkPulses(out *Section, daemon *status.Snapshot) {
	if daemon == nil {
		return
	}
	for _, in := range daemon.PulseInputs {
		if in.Locked {
			out.add(Fine, "", "%s pin %d is locked to its pulses, whose noise is %v", in.Interface, in.Pin, in.Noise)
		}
		// One in a hundred is more than a start or a lost fix explains.
		if bad := in.Faults["false_pulse"] + in.Faults["unreadable_pulse"]; bad > 10+in.Pulses/100 {
			out.add(Warning, "check the cable, its termination and its ground", "%s pin %d has had %d false pulses among %d", in.Interface, in.Pin, bad, in.Pulses)
		}
		if in.Faults["late_sentence"]+in.Faults["damaged_sentence"] > 10+in.Pulses/100 {
			out.add(Warning, "raise the receiver's baud, or turn off the sentences that nothing needs", "%s often sends late or damaged sentences", in.TimeOfDay)
		}
		if in.LeapWarning != "" {
			out.add(Warning, "", "%s", in.LeapWarning)
		}
	}
	for _, output := range daemon.PulseOutputs {
		switch {
		case output.Running && output.Warning != "":
			out.add(Warning, "check the pulses with an oscilloscope", "%s pin %d makes pulses, but %s", output.Interface, output.Pin, output.Warning)
		case output.Running:
			out.add(Fine, "", "%s pin %d makes pulses", output.Interface, output.Pin)
		}
	}
	for _, file := range daemon.Publications {
		if file.Active {
			out.add(Fine, "", "applications find the time in %s", file.Path)
		} else {
			out.add(Warning, "give [publish] a path that the daemon may write, and restart it", "applications get no time: %s", file.Reason)
		}
	}
}
