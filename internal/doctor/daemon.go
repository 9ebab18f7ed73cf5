package doctor

import (
	"context"
	"slices"
	"strings"
	"time"

	"gptpd/internal/linux/nic"
	"gptpd/internal/node/diagnose"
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

func symptomOf(code diagnose.Code) symptom {
	switch code {
	case diagnose.NoResponse, diagnose.NeighbourDeaf, diagnose.NoSync, diagnose.Unheard, diagnose.NoSensor:
		return silence
	case diagnose.TxStampsLost:
		return noTxStamps
	case diagnose.RxStampsMissing:
		return noRxStamps
	default:
		return none
	}
}

// MayExplain reports whether Cause can add anything to a port's reason.
func MayExplain(code diagnose.Code) bool { return symptomOf(code) != none }

// Cause looks for what lies behind the reason of one of a daemon's ports, where the protocol alone cannot see
// it: in the interface's set-up, and then for length among the frames that the port's socket does not get.
func Cause(ctx context.Context, daemon *status.Snapshot, port *status.Port, code diagnose.Code, length time.Duration) diagnose.Cause {
	l, err := probe(port.Interface)
	if err != nil {
		return diagnose.Cause{}
	}
	l.setUp = setUp{daemon, port}
	effect := symptomOf(code)
	causes := l.check().causesOf(effect)
	certain := slices.ContainsFunc(causes, func(f Finding) bool { return f.Level == Problem })
	if !certain && effect == silence {
		// A flood must not cost the daemon much, and a Note is about traffic that is meant to be there.
		const enough = 500
		heard := l.listen(ctx, length, enough).causesOf(effect)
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
	return diagnose.Cause{Code: code, Text: strings.Join(texts, "; also, "), Certain: certain}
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
	switch code := diagnose.Code(p.ReasonCode); {
	case code == diagnose.None && l.servesSensors():
		out.add(Fine, "", "the daemon's port serves %s in domain %d, to %s", p.Protocol, p.IEEE1588.Domain, counted(len(p.IEEE1588.Sensors), "sensor"))
	case code == diagnose.None:
		out.add(Fine, "", "the daemon's port is a %s, with a link delay of %v", p.Role, p.LinkDelay)
	case code == diagnose.Off, code == diagnose.Measuring, code == diagnose.LinkDown:
		out.add(Note, "", "the daemon says: %s", p.Reason)
	default:
		level := Problem
		if p.ASCapable {
			level = Warning
		}
		out.add(level, "", "the daemon says: %s", p.Reason)
	}
}
