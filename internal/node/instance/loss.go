package instance

import (
	"fmt"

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

// Evidence says in words how the node knows of a loss. portReason is why no time crosses its port.
func (in *Instance) Evidence(loss *Loss, portReason string) string {
	config := &in.ports[loss.Port].config
	switch loss.Cause {
	case PortDisabled:
		return "the link to it has failed: " + portReason
	case SyncReceiptTimeout:
		return fmt.Sprintf("no complete Sync came from %v for %d intervals (sync_timeout)", loss.Parent, config.SyncReceiptTimeout)
	case AnnounceReceiptTimeout:
		return fmt.Sprintf("no Announce came from %v for %d intervals (announce_timeout)", loss.Parent, config.AnnounceReceiptTimeout)
	case Resigned:
		return "it announced that it is no longer grandmaster, as it does on shutting down or when its clock fails"
	default:
		return fmt.Sprintf("the neighbour %v now announces a worse clock", loss.Parent)
	}
}
