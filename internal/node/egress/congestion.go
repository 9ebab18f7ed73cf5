package egress

import (
	"slices"
	"time"

	"gptpd/internal/node/drop"
	"gptpd/ptp"
)

// A port is congested while its transmit timestamps, which come one at a time, are slower than its Syncs.
// It then sends fewer Syncs, says so in their headers, and keeps its Pdelay messages going.
const (
	// A Pdelay message that has waited for overtakeAfter, or will have by the next timestamp, goes ahead of a Sync.
	overtakeAfter = maxWait / 4
	// congestionMemory is how long the slower interval is stated after a Sync was last left out.
	congestionMemory = 4 * time.Second
	// intervalMargin keeps the gap that a Pdelay exchange each way leaves within a syncReceiptTimeout of 3.
	intervalMargin = 1.25
)

// congestion is the Sync interval that a port can keep up, until a given time.
type congestion struct {
	interval ptp.LogInterval
	until    ptp.Mono
}

// supersede returns a new Sync's place in the queue. Where timestamps come more slowly than Syncs,
// it takes that of the domain's last one if that still waits, so that fewer are sent and none is stale.
func (p *Port) supersede(now ptp.Mono, domain ptp.Domain) int {
	i := slices.IndexFunc(p.queues[syncs], func(q queued) bool { return q.context.Domain == domain })
	if i < 0 || now >= p.timestamps.busyUntil || p.config.Guard.Cycle > 0 || p.config.LaunchLead > 0 {
		return len(p.queues[syncs])
	}
	round := time.Duration(intervalMargin*float64(p.timestamps.latency)) * time.Duration(len(p.queues[syncs]))
	if now >= p.congestion.until {
		p.congestion.interval = ptp.MinInterval
	}
	for p.congestion.interval.Duration() < round && p.congestion.interval < 0 {
		p.congestion.interval++
	}
	p.congestion.until = now.Add(congestionMemory)
	p.counters.Dropped.Add(drop.QueueFull)
	p.remove(syncs, i)
	return i
}

// order returns the queues in the order in which they are served. Syncs that never let up must not cost the link its asCapable.
func (p *Port) order(now ptp.Mono) [classes]class {
	switch {
	case len(p.queues[syncs]) == 0:
	case p.starved(now, requests):
		return [...]class{general, requests, syncs, responses, management}
	case p.starved(now, responses) && p.lastEvent != responses:
		return [...]class{general, responses, syncs, requests, management}
	}
	return [...]class{general, syncs, requests, responses, management}
}

func (p *Port) starved(now ptp.Mono, c class) bool {
	return len(p.queues[c]) > 0 && now.Sub(p.queues[c][0].since)+p.timestamps.latency > overtakeAfter+GuardPatience(p.config.Guard)
}

// stateInterval keeps the header of a Sync or Follow_Up true, so that the neighbour does not time out.
func (p *Port) stateInterval(now ptp.Mono, msg *ptp.Message) {
	if now < p.congestion.until && (msg.Type == ptp.Sync || msg.Type == ptp.FollowUp) {
		msg.Interval = max(msg.Interval, p.congestion.interval)
	}
}
