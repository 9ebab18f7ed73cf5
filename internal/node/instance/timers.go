package instance

import (
	"time"

	"gptpd/ptp"
)

// receiptTimeout returns count intervals and a little extra, so that the last message allowed does not race the timer.
func receiptTimeout(interval ptp.LogInterval, count uint8) time.Duration {
	period := interval.Duration()
	return period*time.Duration(count) + period/16
}

// shortestHeard is the shortest logMessageInterval that is taken at its word.
const shortestHeard = ptp.MinInterval - 6

// heardInterval returns the interval in a header, or otherwise if that one says nothing.
func heardInterval(header, otherwise ptp.LogInterval) ptp.LogInterval {
	if header < shortestHeard || header > ptp.MaxInterval {
		return otherwise
	}
	return header
}

// Deadline returns when Expire is next due, the ports' own deadlines aside.
func (in *Instance) Deadline() ptp.Mono {
	if in.parent == NoPort || in.ports[in.parent].signaling.requests == 0 {
		return in.tracker.staleAt
	}
	// A parent that was asked for another interval has until syncReceiptTimeout.
	return max(in.tracker.staleAt, in.ports[in.parent].syncTimeoutAt)
}

// PortDeadline returns when Expire or Due next has something to do for a port.
func (in *Instance) PortDeadline(now ptp.Mono, index int, local Local) ptp.Mono {
	p := &in.ports[index]
	timeouts := min(p.announceTimeoutAt, p.syncTimeoutAt)
	return min(timeouts, in.announceDue(now, p), in.syncDue(p, local), in.signalingDue(now, p))
}

// Expire acts on announceReceiptTimeout and syncReceiptTimeout, and reports whether Elect is needed.
func (in *Instance) Expire(now ptp.Mono) (changed bool) {
	if now >= in.Deadline() {
		changed = in.tracker.live
		in.tracker.stop()
	}
	for i := range in.ports {
		p := &in.ports[i]
		if p.up && now >= p.announceTimeoutAt {
			p.announceIn.timeouts++
			p.lapse = AnnounceReceiptTimeout
			p.forgetAnnounce()
			changed = true
		}
		if p.up && now >= p.syncTimeoutAt {
			p.syncIn.timeouts++
			p.lapse = SyncReceiptTimeout
			p.syncTimeoutAt = ptp.Never
			p.withholdParent(now)
			p.forgetAnnounce()
			p.signaling.requests = 0
			in.tracker.stop()
			changed = true
		}
	}
	return changed
}

// Due returns the type of a message that a port should send now: Announce, Sync or Signaling.
// Take the message from the method of that name, and ask again.
func (in *Instance) Due(now ptp.Mono, index int, local Local) (ptp.Type, bool) {
	p := &in.ports[index]
	syncDue := now >= in.syncDue(p, local)
	switch {
	case !p.up:
		return 0, false
	case syncDue && p.config.Shared:
		// A new child needs the Announce first, but in a switch that would hold the Sync up.
		return ptp.Sync, true
	case now >= in.announceDue(now, p):
		return ptp.Announce, true
	case syncDue:
		return ptp.Sync, true
	}
	return ptp.Signaling, now >= in.signalingDue(now, p)
}

// CommonFlags returns the flags of all of this domain's messages. Only an Announce's ptpTimescale
// has a meaning, but in domain 0 other stacks set it on every message, and test tools expect that.
func (in *Instance) CommonFlags() ptp.Flags {
	if in.config.Domain == 0 && in.timescale.TAI {
		return ptp.PTPTimescale
	}
	return 0
}

func (in *Instance) header(kind ptp.Type, sequenceID uint16, interval ptp.LogInterval) ptp.Header {
	return ptp.Header{Type: kind, SDO: ptp.SDOGPTP, Domain: in.config.Domain, Flags: in.CommonFlags(), Sequence: sequenceID, Interval: interval}
}
