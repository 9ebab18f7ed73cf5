package statusview

import (
	"fmt"

	"gptpd/internal/config/tomlfile"
	"gptpd/status"
)

func (r *report) pulseInput(in *status.PulseInput) {
	state := "NOT locked"
	switch {
	case in.Followed && in.Locked:
		state = "locked, followed"
	case in.Followed:
		state = "in doubt, followed"
	case in.Locked:
		state = "locked, standing by"
	}
	r.heading("Pulses in on %s pin %d: %s", in.Interface, in.Pin, state)
	if in.Reason != "" {
		r.field("  ", "Problem", "%s", in.Reason)
	}
	if in.Locked || in.Followed {
		r.field("  ", "Offset", "%s, noise %v, %s", signed(in.Offset), in.Noise, count(in.Pulses, "pulse"))
	}
	r.field("  ", "Time of day", "%s", in.TimeOfDay)
	if in.LeapWarning != "" {
		r.field("  ", "Warning", "%s", in.LeapWarning)
	}
	for _, note := range in.Notes {
		r.field("  ", "Note", "%s", note)
	}
	if faults := counts(in.Faults); faults != "" {
		r.field("  ", "Set aside", "%s", faults)
	}
}

func (r *report) pulseOutput(out *status.PulseOutput) {
	if !out.Running {
		r.heading("Pulses out on %s pin %d: stopped", out.Interface, out.Pin)
		r.field("  ", "Problem", "%s", out.Reason)
		return
	}
	pace := "every " + tomlfile.FormatDuration(out.Period.Duration())
	if out.Frequency != 0 {
		pace = fmt.Sprintf("%dHz", out.Frequency)
	}
	r.heading("Pulses out on %s pin %d: %s, started %s", out.Interface, out.Pin, pace, count(out.Starts, "time"))
	if out.Warning != "" {
		r.field("  ", "Warning", "%s", out.Warning)
	}
}

func (r *report) publications(files []status.Publication) {
	if len(files) > 0 {
		r.heading("Time for applications")
	}
	for _, file := range files {
		switch {
		case !file.Active:
			r.field("  ", "Problem", "not published: %s", file.Reason)
		case file.Bound == 0:
			r.field("  ", "File", "%s, with no bound", file.Path)
		default:
			r.field("  ", "File", "%s, error bound %v", file.Path, file.Bound)
		}
	}
}
