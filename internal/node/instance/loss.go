package instance

import (
	"gptpd/bmca"
	"gptpd/ptp"
)

// LossCause says how a node knows that its grandmaster is gone.
type LossCause uint8

// The causes.
const (
	NotLost LossCause = iota
	// PortDisabled means that the receiver is down, or no longer asCapable.
	PortDisabled
	SyncReceiptTimeout
	AnnounceReceiptTimeout
	// Resigned means that the grandmaster announced that it may not lead.
	Resigned
	// Withdrawn means that the parent announced a worse grandmaster, or now follows this node.
	Withdrawn
)

// Loss describes a grandmaster that has gone, and not merely been bettered.
type Loss struct {
	Cause       LossCause
	Grandmaster ptp.ClockIdentity
	// Port is the one that its time came by, and Parent the sender there.
	Port   int
	Parent ptp.PortIdentity
}

// lossOf explains a change of grandmaster from old, which came by that port. Roles must not have changed yet.
func (in *Instance) lossOf(now ptp.Mono, old bmca.Vector, port int) Loss {
	if port == NoPort || !gmPresent(old) || in.leaving {
		return Loss{}
	}
	if in.GMPresent() && bmca.Compare(in.best, old) < 0 {
		return Loss{}
	}
	p := &in.ports[port]
	loss := Loss{Grandmaster: old.Grandmaster.Identity, Port: port, Parent: old.Sender}
	switch announced := p.announceIn.vector; {
	case !p.asCapable(now):
		loss.Cause = PortDisabled
	case !p.announceIn.heard:
		loss.Cause = p.lapse
	case announced.Grandmaster.Identity == loss.Grandmaster && !gmPresent(announced):
		loss.Cause = Resigned
	default:
		loss.Cause = Withdrawn
	}
	return loss
}
