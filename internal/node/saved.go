package node

import (
	"maps"

	"gptpd/ptp"
)

// Saved returns what is worth keeping over a restart. What has not been measured anew keeps its old value.
func (n *Node) Saved(now ptp.Mono) Saved {
	n.now = max(n.now, now)
	saved := Saved{Frequency: map[string]ptp.Rate{}, LinkDelay: map[string]ptp.Span{}, Leap: n.pulses.inputs.Learnt()}
	maps.Copy(saved.Frequency, n.saved.Frequency)
	maps.Copy(saved.LinkDelay, n.saved.LinkDelay)
	_, slewing := n.reference.Slewing()
	if target := n.target(); target.Mature && !target.Own && !slewing {
		for _, id := range n.clocks.IDs() {
			if rate, ok := n.clocks.NetworkRate(n.now, id, &target); ok {
				saved.Frequency[n.clocks.Name(id)] = rate
			}
		}
	}
	for _, p := range n.ports {
		if delay := p.links[0].Measurement(); delay.Confirmed() {
			saved.LinkDelay[p.config.Interface] = delay.MeanLinkDelay
		}
	}
	n.saved = Saved{maps.Clone(saved.Frequency), maps.Clone(saved.LinkDelay), saved.Leap}
	return saved
}
