package doctor

import (
	"context"
	"slices"
	"strings"
	"time"

	"gptpd/internal/linux/nic"
	"gptpd/status"
)

// This file is where doctor and the daemon tell each other what they know.

// symptom is how a fault shows on a daemon's port.
type symptom uint8

const (
	none symptom = iota
	silence
	noTxStamps
	noRxStamps
)

// Unheard is the reason code of a transmitter that asks for no answers, and whose neighbour's frames do not reach it.
const Unheard = "neighbour_unheard"

func symptomOf(reasonCode string) symptom {
	switch reasonCode {
	case "no_response", "neighbour_does_not_answer", "no_sync", Unheard:
		return silence
	case "tx_timestamps_lost":
		return noTxStamps
	case "rx_timestamps_missing":
		return noRxStamps
	}
	return none
}

// MayExplain reports whether Cause can add anything to a port's reason.
func MayExplain(reasonCode string) bool { return symptomOf(reasonCode) != none }

// Cause looks for what lies behind a port's reason, where the protocol alone cannot see it: in
// the interface's set-up, and then for length among the frames that the port's socket does not get.
// It returns the findings with their fixes, if any. Unless certain, they are only suspects.
func Cause(ctx context.Context, name, reasonCode string, length time.Duration) (text string, certain bool) {
	l, err := probe(name)
	if err != nil {
		return "", false
	}
	effect := symptomOf(reasonCode)
	causes := l.check().causesOf(effect)
	certain = slices.ContainsFunc(causes, func(f Finding) bool { return f.Level == Problem })
	if !certain && effect == silence {
		// A flood must not cost the daemon much, and a Note is about traffic that is meant to be there.
		const enough = 500
		heard := listen(ctx, l.Info, length, enough).causesOf(effect)
		heard = slices.DeleteFunc(heard, func(f Finding) bool { return f.Level < Warning })
		if len(heard) > 0 {
			causes = heard
			certain = true
		}
	}
	const most = 3
	var texts []string
	for _, f := range causes[:min(len(causes), most)] {
		texts = append(texts, f.Text+"; "+f.Fix)
	}
	return strings.Join(texts, "; also, "), certain
}

func (s Section) causesOf(effect symptom) []Finding {
	var causes []Finding
	for _, f := range s.Findings {
		if f.causes == effect && effect != none && !slices.Contains(causes, f) {
			causes = append(causes, f)
		}
	}
	return causes
}

// portsOf returns a daemon's ports by interface index, as its config may use alternative names.
func portsOf(daemon *status.Snapshot) map[int]*status.Port {
	ports := map[int]*status.Port{}
	for i := 0; daemon != nil && i < len(daemon.Ports); i++ {
		if info, _ := nic.Probe(daemon.Ports[i].Interface); info.Index != 0 {
			ports[info.Index] = &daemon.Ports[i]
		}
	}
	return ports
}

func checkDaemon(out *Section, daemon *status.Snapshot) {
	if daemon == nil {
		return
	}
	if daemon.State.Synchronised() {
		out.add(Fine, "", "the daemon is %s", daemon.State)
	} else {
		out.add(Warning, "", "the daemon's state is %s: %s", daemon.State, daemon.Reason)
	}
	for _, alarm := range daemon.Alarms {
		out.add(Warning, "", "the daemon has the alarm %s: %s", alarm.Name, alarm.Text)
	}
	if daemon.TimescaleWarning != "" {
		out.add(Warning, "", "%s", daemon.TimescaleWarning)
	}
}

// checkPort repeats what the daemon says of the interface.
func (l *link) checkPort(out *Section) {
	p := l.port
	if p == nil {
		return
	}
	if p.Warning != "" {
		out.add(Warning, "", "the daemon says: %s", p.Warning)
	}
	switch p.ReasonCode {
	case "":
		out.add(Fine, "", "the daemon's port is a %s, with a link delay of %v", p.Role, p.LinkDelay)
	case "off", "measuring", "link_down":
		out.add(Note, "", "the daemon says: %s", p.Reason)
	default:
		level := Problem
		if p.ASCapable {
			level = Warning
		}
		out.add(level, "", "the daemon says: %s", p.Reason)
	}
}
