package node

import (
	"fmt"
	"time"

	"gptpd/internal/node/drop"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/status"
)

// This file names what makes a working port's time worse than it should be.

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
)

// quality is what the last review made of a port's timestamps.
type quality struct {
	flaw flaw
	// counted is the tally at the start of this period, and period that of the last one.
	counted, period tally
	due             ptp.Mono
}

// tally counts event messages, and those whose timestamps failed.
type tally struct{ received, sent, missing, unusable, lost uint64 }

func (t tally) since(old tally) tally {
	return tally{t.received - old.received, t.sent - old.sent, t.missing - old.missing, t.unusable - old.unusable, t.lost - old.lost}
}

func (p *port) tally() tally {
	out := p.egress.Counters()
	t := tally{
		missing: p.counters.dropped[drop.RxTimestampMissing], unusable: p.counters.dropped[drop.TimestampUnusable],
		lost: out.Dropped[drop.TxTimestampLost],
	}
	for _, kind := range [...]ptp.Type{ptp.Sync, wire.DelayReq, ptp.PdelayReq, ptp.PdelayResp} {
		t.received += p.counters.received[kind]
		t.sent += out.Sent[kind]
	}
	return t
}

// reviewQuality tells of a port whose timestamps have become poor, or good again.
func (n *Node) reviewQuality(p *port) {
	q := &p.quality
	if n.now < q.due {
		return
	}
	q.due = n.now.Add(tallyPeriod)
	now := p.tally()
	q.period = now.since(q.counted)
	q.counted = now
	old := q.flaw
	q.flaw = p.findFlaw()
	switch {
	case q.flaw == old:
	case q.flaw != noFlaw:
		n.warn(QualityChanged, p.id, "%s", n.explainFlaw(p))
	case p.up() && !p.egress.TimestampsLost():
		n.notify(Notice{Kind: QualityChanged, Port: p.id, Text: "the timestamps are good again"})
	}
}

func (p *port) findFlaw() flaw {
	t := &p.quality.period
	often := func(failures, of uint64) bool { return failures >= minFailures && failures*failureShare >= of }
	limit := noisySpread
	if p.quality.flaw == noisyStamps {
		limit /= 2
	}
	switch {
	case !p.up() || p.egress.TimestampsLost():
		return noFlaw // The port's reason says more.
	case often(t.missing, t.received):
		return rxStampsMissing
	case often(t.unusable, t.received+t.sent):
		return stampsUnusable
	case often(t.lost, t.sent):
		return txStampsLost
	case !p.software && !p.shared && p.links[0].Spread() > limit:
		return noisyStamps
	}
	return noFlaw
}

func (n *Node) explainFlaw(p *port) string {
	t := &p.quality.period
	switch p.quality.flaw {
	case rxStampsMissing:
		return fmt.Sprintf("%d of %d event messages came without a timestamp; the NIC may have one latch for frames that the neighbour "+
			"sends close together, or another program may be changing its filter", t.missing, t.received)
	case stampsUnusable:
		return fmt.Sprintf("%d of %d timestamps did not match %s; the driver may be faulty, another program may be stepping "+
			"the clock, or the daemon may be short of CPU", t.unusable, t.received+t.sent, n.clocks.Name(p.clock))
	case txStampsLost:
		return fmt.Sprintf("%d of %d transmit timestamps were lost; they may come later than tx_timeout, or another program may be "+
			"asking the NIC for them too", t.lost, t.sent)
	case noisyStamps:
		return fmt.Sprintf("the timestamps are noisy, as single measurements of the link delay have a spread of %v; either end may be the cause "+
			"(software timestamps, Energy-Efficient Ethernet or a faulty driver), or a plain switch in between", p.links[0].Spread())
	default:
		return ""
	}
}

// showsNeighbourTime reports whether the port gives its neighbour the node's time, so that the two can be compared.
func (n *Node) showsNeighbourTime(p *port) bool {
	return !p.shared && n.hasNetworkTime() && n.domains[n.timeBase.View().Domain].Transmits(p.index())
}

// compareNeighbour follows an exchange that has just been measured.
func (n *Node) compareNeighbour(p *port) {
	if n.showsNeighbourTime(p) {
		view := n.timeBase.View()
		p.links[0].CompareTime(n.now, &view.Time, p.config.Asymmetry)
	}
}

func (n *Node) addQuality(p *port, d *domain, s *status.Port) {
	s.LinkDelaySpread = p.link(d).Spread()
	if p.up() {
		s.Warning = n.explainFlaw(p)
	}
	if n.showsNeighbourTime(p) {
		s.NeighbourTime = p.links[0].NeighbourTime(n.now)
	}
}
