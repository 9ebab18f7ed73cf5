package recorder

import (
	"fmt"
	"slices"

	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

// snapshotBurst is how many Snapshots a run of changes may cause. After that there is one at the end of each second.
const snapshotBurst = 8

// words are what only a Snapshot tells.
type words struct {
	// state is the one that source and reason go with.
	state          status.State
	source, reason string
	alarms         []status.Alarm
	pulsed         bool

	// stale is true if they may have changed. again has them taken once more in the next second.
	stale, again bool
	// spent counts recent Snapshots, and falls by one a second.
	spent int
}

func (r *Recorder) describe(now ptp.Mono) {
	w := &r.words
	w.spent++
	w.stale = false
	snapshot := r.options.Snapshot(now)
	r.run.Identity = snapshot.Identity
	w.state = snapshot.State
	w.source = sourceOf(snapshot)
	w.reason = snapshot.Reason
	w.alarms = snapshot.Alarms
	w.pulsed = len(snapshot.PulseInputs) > 0
	// A second has every alarm that stood in any part of it.
	for _, alarm := range w.alarms {
		if !slices.Contains(r.second.Alarms, alarm) {
			r.second.Alarms = slices.DeleteFunc(r.second.Alarms, func(old status.Alarm) bool {
				return old.Name == alarm.Name && !slices.Contains(w.alarms, old)
			})
			r.second.Alarms = append(r.second.Alarms, alarm)
		}
	}
}

// finish puts the words into a second. logged says that the log had news of the parts beside the
// loop. Those may log an alarm just before they raise it, so they are asked twice.
func (w *words) finish(s *history.Second, logged bool) {
	if w.state == s.Last.State {
		s.Source = w.source
		s.Reason = w.reason
	}
	w.spent = max(w.spent-1, 0)
	w.stale = w.stale || w.again || logged
	w.again = logged
}

// written renews the words with each write while something is wrong, as a reason can change and an alarm end with no event.
func (w *words) written() {
	w.stale = w.stale || w.reason != "" || len(w.alarms) > 0
}

// sourceOf says what the node's time comes from.
func sourceOf(s *status.Snapshot) string {
	if s.State == status.Holdover || s.HoldoverFor > 0 {
		return "holdover"
	}
	for _, input := range s.PulseInputs {
		if input.Followed {
			return fmt.Sprintf("pulses on %s pin %d", input.Interface, input.Pin)
		}
	}
	if s.State == status.Locked && s.Redundancy != nil && s.Redundancy.Mode != "hot-standby" {
		return s.Redundancy.Mode
	}
	receiver := slices.IndexFunc(s.Ports, func(p status.Port) bool { return p.Role == status.Receiver })
	followed := slices.IndexFunc(s.Domains, func(d status.Domain) bool { return d.Followed })
	switch hears := receiver >= 0 && s.State != status.Freerun; {
	case hears && len(s.Domains) > 1 && followed >= 0:
		return fmt.Sprintf("port %s, domain %d", s.Ports[receiver].Interface, s.Domains[followed].Number)
	case hears:
		return "port " + s.Ports[receiver].Interface
	case s.SystemClock != nil && s.SystemClock.Mode == "source" && s.SystemClock.Active:
		return "system clock"
	default:
		return "own clock"
	}
}
