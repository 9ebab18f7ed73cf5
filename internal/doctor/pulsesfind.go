package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"gptpd/internal/linux/pins"
	"gptpd/internal/linux/rival"
	"gptpd/status"
)

// FindPulse listens to each input of the interfaces' clocks in turn, and says which has a pulse
// per second. With no names it takes all that are up. Unlike the other checks, it sets pins up.
func FindPulse(ctx context.Context, names []string, daemon *status.Snapshot) *Document {
	machine := Section{Title: "This machine"}
	links, report := choose(&machine, names, daemon)
	var tried []int
	var found, listened bool
	for _, l := range links {
		if l.Hardware() && slices.Contains(tried, l.PHC) {
			continue
		}
		tried = append(tried, l.PHC)
		section := Section{Title: l.Name}
		trials := l.survey(ctx, &section, pinUsers(l, daemon))
		found = describeTrials(&section, l.Name, trials) || found
		listened = listened || slices.ContainsFunc(trials, func(t pins.Trial) bool { return t.Err == nil })
		report = append(report, section)
	}
	switch {
	case !listened:
		machine.add(Problem, "", "no pin could be tried")
	case !found:
		machine.add(Problem, "check the cable and its ground; most receivers give pulses only while they have a fix", "no pulse per second was found")
	}
	if len(machine.Findings) > 0 {
		report = append(report, machine)
	}
	return NewDocument(report)
}

// pinUsers names the programs whose capture a survey of a link's clock could end.
func pinUsers(l *link, daemon *status.Snapshot) (users []string) {
	for _, program := range rival.Running() {
		if program.Name == "ts2phc" {
			users = append(users, program.String())
		}
	}
	for i := 0; daemon != nil && i < len(daemon.PulseInputs); i++ {
		if other, err := probe(daemon.PulseInputs[i].Interface); err == nil && other.PHC == l.PHC {
			return append(users, "gptpd")
		}
	}
	return users
}

// survey tries the inputs, or says why it cannot.
func (l *link) survey(ctx context.Context, out *Section, users []string) []pins.Trial {
	switch {
	case !l.Hardware():
		out.add(Note, "", "it has no hardware clock, and so no pins")
		return nil
	case pins.CountsOf(l.PHC).Inputs == 0:
		out.add(Note, "", "the driver of %s cannot capture pulses", clockPath(l.PHC))
		return nil
	case len(users) > 0:
		out.add(Warning, "stop it, and try again", "the pins were not tried, as %s may be using them", users[0])
		return nil
	}
	device, err := pins.Open(clockPath(l.PHC))
	if err != nil {
		fix := ""
		if errors.Is(err, fs.ErrPermission) {
			fix = "run as root"
		}
		out.add(Warning, fix, "the pins were not tried: %v", err)
		return nil
	}
	defer device.Close()
	return device.Survey(ctx)
}

// describeTrials reports whether any has a pulse per second.
func describeTrials(out *Section, iface string, trials []pins.Trial) (found bool) {
	for i := range trials {
		t := &trials[i]
		name := fmt.Sprintf("pin %d (%s)", t.Pin, t.Name)
		keys := fmt.Sprintf("pin = %d and channel = %d", t.Pin, t.Channel)
		if t.Fixed {
			name = fmt.Sprintf("channel %d", t.Channel)
			keys = fmt.Sprintf("channel = %d", t.Channel)
		}
		switch {
		case t.Err != nil:
			out.add(Note, "", "%s was not tried: %v", name, t.Err)
		case t.PerSecond():
			found = true
			out.add(Fine, fmt.Sprintf("in [[pps_in]], set interface = %q, %s", iface, keys), "%s has a pulse per second", name)
		case len(t.Edges) == 0:
			out.add(Note, "", "%s is silent", name)
		default:
			out.add(Warning, "set the receiver to 1 Hz, and check the wiring", "%s has edges, but not one pulse a second", name)
		}
	}
	return found
}
