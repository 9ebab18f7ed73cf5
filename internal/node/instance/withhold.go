package instance

import (
	"gptpd/bmca"
	"gptpd/ptp"
)

// withholding keeps a parent that has timed out from winning again by Announce alone. If
// it did, a parent that cannot send a Sync with its Follow_Up would keep every backup from serving.
type withholding struct {
	// sender is that parent, or zero, and grandmaster is the one that it stood for.
	sender      ptp.PortIdentity
	grandmaster ptp.ClockIdentity
	// until is when its last Announce runs out. The Announce itself is in the port's announceReceiver.
	until ptp.Mono
	// sendsSync is true if only the Follow_Up is missing.
	sendsSync bool
}

// withholdParent starts to withhold the Announces of the parent on a port, if there is a choice of parents.
func (p *port) withholdParent(now ptp.Mono) {
	if heard := &p.announceIn; heard.heard && p.config.Role == Auto && !p.config.Strict {
		p.withheld = withholding{sender: heard.vector.Sender, grandmaster: heard.vector.Grandmaster.Identity, until: now}
	}
}

func (w *withholding) covers(vector *bmca.Vector) bool {
	return vector.Sender == w.sender && vector.Grandmaster.Identity == w.grandmaster
}

// withholds reports whether a port would follow its neighbour, if only that sent time.
func (p *port) withholds(now ptp.Mono) bool {
	return !p.announceIn.heard && now < p.withheld.until && p.withheld.covers(&p.announceIn.vector)
}

// release ends the withholding once the sender tells a time again. It reports whether an Announce now counts.
func (p *port) release(now ptp.Mono, msg *ptp.Message) bool {
	if msg.Type == ptp.Announce || msg.Source != p.withheld.sender {
		return false
	}
	if msg.Type == ptp.Sync && !p.syncIn.bare.mayTellTime(msg) {
		p.withheld.sendsSync = true
		return false
	}
	counts := p.withholds(now)
	if counts {
		p.announceIn.heard = true
		p.announceTimeoutAt = p.withheld.until
	}
	p.withheld = withholding{}
	return counts
}
