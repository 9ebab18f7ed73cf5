package diagnose

import (
	"fmt"
	"time"

	"gptpd/ptp"
)

const (
	// noisySpread is four times what the coarsest hardware timestamps give. Below half of it, the noise is over.
	noisySpread ptp.Span = 400
	// Timestamps are counted over tallyPeriod, and too many fail if minFailures and one in failureShare do.
	tallyPeriod  = 10 * time.Second
	minFailures  = 5
	failureShare = 10
)

// flaw is a kind of trouble with a working port's timestamps.
type flaw uint8

const (
	noFlaw flaw = iota
	rxStampsMissing
	stampsUnusable
	txStampsLost
	noisyStamps
	// readLate stands for stampsUnusable or txStampsLost in a period in which the daemon stalled.
	readLate
)

// Tally counts a port's event messages, and those whose timestamps failed.
type Tally struct{ Received, Sent, Missing, Unusable, Lost uint64 }

func (t Tally) since(old Tally) Tally {
	return Tally{t.Received - old.Received, t.Sent - old.Sent, t.Missing - old.Missing, t.Unusable - old.Unusable, t.Lost - old.Lost}
}

// failures returns how many timestamps had a flaw, and how many could have had it.
func (t Tally) failures(kind flaw) (failed, of uint64) {
	switch kind {
	case rxStampsMissing:
		return t.Missing, t.Received
	case stampsUnusable:
		return t.Unusable, t.Received + t.Sent
	case txStampsLost:
		return t.Lost, t.Sent
	case readLate:
		return t.Unusable + t.Lost, t.Received + t.Sent
	default:
		return 0, 0
	}
}

// Timestamps is what is known of a port's timestamps besides their Tally.
type Timestamps struct {
	// Working is false while the port is down or gets no transmit timestamps. Its reason then says more.
	Working bool
	Clock   string
	// Spread is that of single measurements of the link delay, or 0 where software or a switch explains it.
	Spread ptp.Span
	// Stalls counts the times that the daemon has had no CPU.
	Stalls uint64
}

// Quality is what the last review made of a working port's timestamps.
type Quality struct {
	flaw flaw
	// counted is the tally at the start of this period, and period that of the last one.
	counted, period Tally
	due             ptp.Mono
	// stalls is their count at the start of this period.
	stalls uint64
}

// Due reports whether it is time for a Review.
func (q *Quality) Due(now ptp.Mono) bool { return now >= q.due }

// Poor reports whether the last review found a flaw.
func (q *Quality) Poor() bool { return q.flaw != noFlaw }

// Skip leaves out of this period all that has been counted so far.
func (q *Quality) Skip(total Tally) { q.counted = total }

// Review ends a period. It returns a finding if the timestamps have become poor, or good again.
func (q *Quality) Review(now ptp.Mono, total Tally, facts Timestamps) Finding {
	q.due = now.Add(tallyPeriod)
	q.period = total.since(q.counted)
	q.counted = total
	old := q.flaw
	q.flaw = q.findFlaw(facts)
	if facts.Stalls != q.stalls && (q.flaw == stampsUnusable || q.flaw == txStampsLost) {
		q.flaw = readLate
	}
	q.stalls = facts.Stalls
	switch {
	case q.flaw == old || !facts.Working:
		return Finding{}
	case q.flaw == noFlaw:
		return found("the timestamps are good again", "")
	}
	return q.Finding(facts)
}

func (q *Quality) findFlaw(facts Timestamps) flaw {
	if !facts.Working {
		return noFlaw
	}
	for _, kind := range [...]flaw{rxStampsMissing, stampsUnusable, txStampsLost} {
		if failed, of := q.period.failures(kind); failed >= minFailures && failed*failureShare >= of {
			return kind
		}
	}
	limit := noisySpread
	if q.flaw == noisyStamps {
		limit /= 2
	}
	if facts.Spread > limit {
		return noisyStamps
	}
	return noFlaw
}

// Finding explains the flaw that the last review found, if any.
func (q *Quality) Finding(facts Timestamps) Finding {
	failed, of := q.period.failures(q.flaw)
	switch q.flaw {
	case rxStampsMissing:
		return found(fmt.Sprintf("%d of %d event messages came without a timestamp", failed, of),
			"the NIC may have one latch for frames that the neighbour sends close together, or another program may be changing its filter")
	case stampsUnusable:
		return found(fmt.Sprintf("%d of %d timestamps did not match %s", failed, of, facts.Clock),
			"the daemon may be short of CPU, another program may be stepping the clock, or the driver may be faulty")
	case txStampsLost:
		return found(fmt.Sprintf("%d of %d transmit timestamps were lost", failed, of),
			"they may come later than tx_timeout, or another program may be asking the NIC for them too")
	case readLate:
		return found(fmt.Sprintf("%d of %d timestamps went unused while the daemon got no CPU", failed, of),
			"if that goes on, set process.realtime_priority = 50")
	case noisyStamps:
		return found(fmt.Sprintf("the timestamps are noisy, as single measurements of the link delay have a spread of %v", facts.Spread),
			"either end may be the cause (software timestamps, Energy-Efficient Ethernet or a faulty driver), or a plain switch in between")
	default:
		return Finding{}
	}
}
