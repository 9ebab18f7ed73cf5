package node

import (
	"fmt"

	"gptpd/internal/node/instance"
)

// reportLoss warns that a grandmaster is gone, and says how the node knows.
func (n *Node) reportLoss(d *domain, loss *instance.Loss) {
	p := n.ports[loss.Port]
	var evidence string
	switch loss.Cause {
	case instance.PortDisabled:
		evidence = "the link to it has failed: " + n.explain(p, d, n.portReason(p, d)).String()
	case instance.SyncReceiptTimeout:
		evidence = fmt.Sprintf("no complete Sync came from %v for %d intervals (sync_timeout)", loss.Parent, p.config.SyncTimeout)
	case instance.AnnounceReceiptTimeout:
		evidence = fmt.Sprintf("no Announce came from %v for %d intervals (announce_timeout)", loss.Parent, p.config.AnnounceTimeout)
	case instance.Resigned:
		evidence = "it announced that it is no longer grandmaster, as it does on shutting down or when its clock fails"
	default:
		evidence = fmt.Sprintf("the neighbour %v now announces a worse clock", loss.Parent)
	}
	n.warn(GrandmasterChanged, p.id, "domain %d: lost grandmaster %v: %s", d.Number(), loss.Grandmaster, evidence)
}
