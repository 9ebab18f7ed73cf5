package instance

import (
	"time"

	"gptpd/bmca"
	"gptpd/ptp"
)

// A neighbour that has just started may listen for a whole announceReceiptTimeout before it announces
// itself. ptp4l adds up to one interval at random, and one more allows for a lost Announce.
const lateAnnounces = 2

// ElectionPending reports whether a better grandmaster may be there, and not have announced itself yet.
func (in *Instance) ElectionPending(now ptp.Mono) bool { return now < in.pendingUntil }

// watchElection keeps the election pending while it is young. Roles must not have changed yet.
// Once a grandmaster that someone has chosen is in place, a further port that comes up does not reopen it.
func (in *Instance) watchElection(now ptp.Mono, gmChanged bool) {
	if in.config.NoAnnounce {
		return
	}
	var patience time.Duration
	var joined, listened bool
	for i := range in.ports {
		p := &in.ports[i]
		if p.config.Role == Transmitter || !p.asCapable(now) {
			continue
		}
		if p.role == bmca.Disabled {
			joined = true
		} else {
			listened = true
		}
		interval := p.config.AnnounceInterval.Duration()
		patience = max(patience, time.Duration(p.config.AnnounceReceiptTimeout)*interval+lateAnnounces*interval)
	}
	first := joined && !listened
	if first || (joined || gmChanged) && isOrdinary(in.best.Grandmaster) {
		in.pendingUntil = max(in.pendingUntil, now.Add(patience))
	}
}

// isOrdinary reports whether a clock has neither a priority1 nor a class that is better than the default.
func isOrdinary(clock ptp.Grandmaster) bool {
	return clock.Priority1 >= ordinary && clock.Quality.Class >= ordinary
}
