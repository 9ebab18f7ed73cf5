package series

import (
	"strconv"

	"gptpd/status"
)

// writePulses writes the series of the pins, and of the files that applications read.
func writePulses(s scope, n *status.Snapshot) {
	for i, in := range n.PulseInputs {
		if pin := s.named("pps_in_").with("interface", in.Interface).with("pin", strconv.Itoa(in.Pin)); pin.first() {
			writePulseInput(pin, &n.PulseInputs[i])
		}
	}
	for _, out := range n.PulseOutputs {
		if pin := s.named("pps_out_").with("interface", out.Interface).with("pin", strconv.Itoa(out.Pin)); pin.first() {
			pin.flag("running", out.Running, "1 while the pin makes pulses.")
			pin.counter("starts_total", out.Starts, "Times that the pulses were started, as they are after each step.")
		}
	}
	for i := range n.Publications {
		writePublication(s.named("published_").with("format", n.Publications[i].Format), &n.Publications[i])
	}
}

func writePulseInput(s scope, in *status.PulseInput) {
	s.flag("locked", in.Locked, "1 while the pulses give a time.")
	s.flag("followed", in.Followed, "1 while the time of the pulses goes into the clock.")
	if in.ReasonCode != "" {
		s.with("reason", in.ReasonCode).gauge("reason", 1, "Why the pulses give no time; absent while they do.")
	}
	s.gauge("offset_seconds", in.Offset.Seconds(), "The node's time minus the last pulse's.")
	s.gauge("noise_seconds", in.Noise.Seconds(), "Standard deviation of one pulse, as learnt so far.")
	s.counter("pulses_total", in.Pulses, "Pulses that were used.")
	s.counters("faults_total", "fault", in.Faults, "Pulses and sentences that were missing or set aside, by fault.")
	s.flag("leap_table_expired", in.LeapWarning != "", "1 while a leap second would come unannounced.")
}

func writePublication(s scope, file *status.Publication) {
	s.flag("active", file.Active, "1 while the daemon writes the file for applications.")
	if file.Bound > 0 {
		s.gauge("error_bound_seconds", file.Bound.Seconds(), "Limit on the error of the time that applications read; absent when there is none.")
	}
	s.counter("discontinuities_total", file.Discontinuities, "Jumps of the time that applications read; fbclock has no such count.")
}
