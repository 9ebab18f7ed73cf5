package doctor

import (
	"context"
	"slices"
	"strings"
	"time"

	"gptpd/internal/nic"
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

func symptomOf(reasonCode string) symptom {
	switch reasonCode {
	case "no_response", "neighbour_does_not_answer", "no_sync":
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
// It returns the findings with their fixes, or nothing.
func Cause(ctx context.Context, name, reasonCode string, length time.Duration) string {
	l, err := probe(name)
	if err != nil {
		return ""
	}
	effect := symptomOf(reasonCode)
	causes := l.check().causesOf(effect)
	if len(causes) == 0 && effect == silence && length > 0 {
		causes = listen(ctx, l.Info, length).causesOf(effect)
	}
	const most = 3
	return strings.Join(causes[:min(len(causes), most)], "; also, ")
}

func (s Section) causesOf(effect symptom) []string {
	var causes []string
	for _, f := range s.Findings {
		if cause := f.Text + "; " + f.Fix; f.causes == effect && effect != none && !slices.Contains(causes, cause) {
			causes = append(causes, cause)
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
