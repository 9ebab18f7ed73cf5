package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/status"
)

// A socket's buffer overflows during a long stall, so the daemon wakes to nothing from its parent.
func TestAStallCountsTowardsNoTimeout(t *testing.T) {
	for _, length := range []time.Duration{500 * ms, 1400 * ms, 5 * second, 12 * second} {
		for _, domains := range []int{1, 2} {
			network := line(2)
			for i := range network.Nodes {
				c := &network.Nodes[i].Config
				if domains == 2 {
					c.Domains = append(c.Domains, settings.DomainConfig{Number: 1, Priority1: c.Domains[0].Priority1})
				}
				// The neighbour must bear the silence, as only this node's timeouts are on trial.
				port(&network.Nodes[i]).AllowedLostResponses = 20
			}
			b := start(t, network, 10*second+10*ms)
			before := b.Hosts[1].Snapshot()
			b.Tap = func(p *sim.Packet) { p.Drop = true }
			b.Hosts[1].Stall(length)
			b.Run(length)
			b.Tap = nil
			b.Run(3 * second)
			b.wantState(status.Locked, 1)
			for i, d := range b.Hosts[1].Snapshot().Domains {
				// Beyond nine seconds it is the neighbour that gives up a domain other than 0.
				if d.GrandmasterChanges != before.Domains[i].GrandmasterChanges && (i == 0 || length < 9*second) {
					b.fail("a stall of %v cost domain %d its grandmaster", length, d.Number)
				}
			}
		}
	}
}
