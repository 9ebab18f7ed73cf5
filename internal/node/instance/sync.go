package instance

import (
	"time"

	"gptpd/bmca"
	"gptpd/internal/node/budget"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

const (
	// unannouncedGap is the silence that ends a run of Syncs with no Announce.
	unannouncedGap = 5 * time.Second
	// backupImpatience turns the default announceReceiptTimeout into the default syncReceiptTimeout.
	backupImpatience = 8
)

// syncReceiver is the receiving side of Sync on one port.
type syncReceiver struct {
	pair syncPair
	bare bareSyncs
	// gaps counts the times that a Sync was lost whole, which leaves no other half to go unmatched.
	gaps uint64
	// pairedAt is when a Sync last met its Follow_Up, or was first expected.
	pairedAt ptp.Mono
	// interval is the parent's.
	interval ptp.Optional[ptp.LogInterval]
	sender   senderInterval
	// senderHeard is when a fixed receiver last heard the identity that it names as its parent.
	senderHeard ptp.Mono
	// timeouts counts how often syncReceiptTimeout has run out.
	timeouts uint64
	// These are the first and the last of a run of Syncs with no Announce.
	firstUnannounced, lastUnannounced ptp.Mono
}

// syncPair joins a Sync and its Follow_Up, which may be read in either order.
type syncPair struct {
	sequenceID           uint16
	hasSync, hasFollowUp bool
	since                ptp.Mono
	sample               syncSample
}

// syncSample is one Sync as the parent sent it.
type syncSample struct {
	usable bool
	// arrival is in crystal time, and readAt is when the daemon read the Sync.
	arrival                ptp.Time
	readAt                 ptp.Mono
	preciseOriginTimestamp ptp.Time
	correctionField        ptp.Span
	info                   ptp.FollowUpInfo
	// These allow for the link. The grandmaster's time at arrival is
	// preciseOriginTimestamp plus elapsed, and it runs at rateRatio over our crystal.
	elapsed   ptp.Span
	rateRatio ptp.Rate
	// budget limits the error of that time. If told, the parent has said what it is above the link.
	budget budget.Budget
	told   bool
}

func (p *port) parentInterval() ptp.LogInterval {
	if p.syncIn.interval.Present {
		return p.syncIn.interval.Value
	}
	return p.config.SyncInterval
}

// SyncPeriod returns how often Sync is expected on a port, or 0 if none is.
func (in *Instance) SyncPeriod(index int) time.Duration {
	p := &in.ports[index]
	if index != in.parent || p.syncTimeoutAt == ptp.Never {
		return 0
	}
	return p.parentInterval().Duration()
}

// SyncGaps counts the times that a port has missed one or more of its parent's Syncs altogether.
func (in *Instance) SyncGaps(index int) uint64 { return in.ports[index].syncIn.gaps }

// expectSync starts the timeout for a new parent's first Sync. The parent may be waiting for its own, so
// it gets as long as an Announce holds. It gets far less if this node could be serving a time meanwhile.
func (in *Instance) expectSync(now ptp.Mono, p *port) {
	patience := p.announceTimeout()
	if (in.sentSync || in.tracker.samples > 0) && p.config.Role == Auto {
		patience /= backupImpatience
	}
	syncTimeout := receiptTimeout(p.parentInterval(), p.config.SyncReceiptTimeout)
	p.syncTimeoutAt = now.Add(max(syncTimeout, patience))
	p.syncIn.pairedAt = now
}

func (p *port) announceTimeout() time.Duration {
	return receiptTimeout(p.config.AnnounceInterval, p.config.AnnounceReceiptTimeout)
}

// hearsSyncSender reports whether a fixed receiver has a sender that has not timed out.
func (in *Instance) hearsSyncSender(p *port) bool {
	return p.syncTimeoutAt != ptp.Never && in.syncSender != ptp.PortIdentity{}
}

// fromParent reports whether a Sync or Follow_Up is the one to follow.
func (in *Instance) fromParent(index int, msg *ptp.Message) bool {
	p := &in.ports[index]
	if p.announceIn.heard {
		return p.role == bmca.Receiver && in.GMPresent() && msg.Source == p.announceIn.vector.Sender
	}
	return p.config.Role == Receiver && index == in.parent && (msg.Source == in.syncSender || p.config.AnySyncSender)
}

// countUnannounced notes a Sync from a neighbour that is not known to have a grandmaster, and
// reports whether that has gone on too long. A few are normal while two neighbours sort out which leads.
func (p *port) countUnannounced(now ptp.Mono) bool {
	if now.Sub(p.syncIn.lastUnannounced) > unannouncedGap {
		p.syncIn.firstUnannounced = now
	}
	p.syncIn.lastUnannounced = now
	return now.Sub(p.syncIn.firstUnannounced) > p.announceTimeout()
}

// receiveTiming takes a Sync or Follow_Up from the parent.
func (p *port) receiveTiming(now ptp.Mono, msg *ptp.Message, frame Frame) Result {
	result := Result{FromParent: true}
	stated := heardInterval(msg.Interval, p.parentInterval())
	if msg.Type == ptp.Sync {
		result.RealInterval = p.syncIn.sender.hear(now, stated, p.config.SyncInterval)
	}
	interval := p.syncIn.sender.believed(stated)
	p.syncIn.interval = ptp.Some(interval)

	pair := &p.syncIn.pair
	isSync := msg.Type == ptp.Sync
	repeated := (isSync && pair.hasSync) || (!isSync && pair.hasFollowUp)
	expired := now.Sub(pair.since) > max(interval.Duration(), p.config.FollowUpPatience)
	if pair.sequenceID != msg.Sequence || repeated || expired {
		if pair.hasSync != pair.hasFollowUp {
			result.Drop = drop.Unmatched
		}
		// A sender that numbers all of its ports' Syncs together skips numbers too, but leaves no gap in time.
		if pair.since != 0 && msg.Sequence-pair.sequenceID > 1 && now.Sub(pair.since) > interval.Duration()*3/2 {
			p.syncIn.gaps++
		}
		*pair = syncPair{sequenceID: msg.Sequence, since: now}
	}
	sample := &pair.sample
	sample.correctionField += msg.Correction.Span()
	if isSync {
		pair.hasSync = true
		sample.arrival = frame.Arrival
		sample.readAt = now
		sample.usable = frame.Stamped
	}
	oneStep := p.syncIn.bare.hear(msg)
	if !isSync || oneStep {
		pair.hasFollowUp = true
		sample.preciseOriginTimestamp = msg.Timestamp
		sample.info = msg.Info.Value
		sample.told = p.hearBudget(now, frame.Payload, &sample.budget)
	}
	if pair.hasSync && pair.hasFollowUp {
		p.syncIn.pairedAt = now
		result.Paired = sample.usable
	}
	p.renewSyncTimeout(now)
	return result
}

// renewSyncTimeout follows a Sync or a Follow_Up from the parent.
func (p *port) renewSyncTimeout(now ptp.Mono) {
	if p.config.Strict {
		p.syncTimeoutAt = p.syncIn.pairedAt.Add(p.syncTimeout(now))
		return
	}
	// Either message shows that the parent is alive, even if the other is lost.
	p.syncTimeoutAt = now.Add(p.syncTimeout(now))
	if p.config.Role == Auto {
		// With no pair at all, another grandmaster must take over before the estimate goes stale.
		longest := receiptTimeout(p.parentInterval(), max(p.config.SyncReceiptTimeout, staleAfter-1))
		p.syncTimeoutAt = min(p.syncTimeoutAt, p.syncIn.pairedAt.Add(longest))
	}
}
