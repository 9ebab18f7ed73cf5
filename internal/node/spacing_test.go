package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// latchedLine returns a line whose NICs all have one receive latch, and whose nodes have that many domains.
func latchedLine(nodes, domains int, stamps sim.Stamps) sim.Network {
	network := line(nodes)
	for i := range network.Nodes {
		n := &network.Nodes[i]
		n.Stamps = stamps
		for number := 1; number < domains; number++ {
			d := n.Config.Domains[0]
			d.Number = ptp.Domain(number)
			n.Config.Domains = append(n.Config.Domains, d)
		}
	}
	return network
}

func TestOneReceiveLatchStampsEveryMessage(t *testing.T) {
	slow := sim.Stamps{RxHold: 2 * ms}
	opposed := latchedLine(3, 2, slow)
	opposed.Nodes[2].Config.Domains[1].Priority1 = 50
	fast := latchedLine(3, 1, slow)
	eachPort(&fast, func(p *settings.PortConfig) { p.SyncInterval = -6 })
	launched := latchedLine(3, 2, slow)
	eachPort(&launched, func(p *settings.PortConfig) { p.LaunchLead = 500 * time.Microsecond })
	guarded := latchedLine(3, 2, slow)
	for i := range guarded.Nodes {
		guarded.Nodes[i].Config.Guard.Cycle = ms
		guarded.Nodes[i].Config.Guard.Length = 300 * time.Microsecond
	}
	for name, network := range map[string]sim.Network{
		"one domain": latchedLine(3, 1, slow), "four domains": latchedLine(3, 4, slow), "opposed domains": opposed,
		"64 Sync a second": fast, "launch times": launched, "guard window": guarded,
		"e1000e": latchedLine(3, 2, sim.NICNamed("i219").Stamps), "mv88e6xxx": latchedLine(3, 2, sim.NICNamed("marvell").Stamps),
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, network, 10*second)
			b.staysWithin(30, 30*second, 0, 1, 2)
			b.wantState(status.Locked, 1, 2)
			for i, h := range b.Hosts {
				b.wantNotices(0, i, notice.PortChanged, 10*second)
				if h.LatchMisses > 0 {
					t.Errorf("%d messages found the latch of n%d busy", h.LatchMisses, i)
				}
			}
		})
	}
}

func TestSpacingHoldsUpNoSync(t *testing.T) {
	for _, domains := range []int{1, 3} {
		b := start(t, latchedLine(4, domains, sim.Stamps{}), 10*second)
		before := b.port(2, 1).Residence
		b.Run(60 * second)
		after := b.port(2, 1).Residence
		if mean := (after.Sum - before.Sum) / ptp.Span(domains*8*60); mean > 85e3 {
			t.Errorf("with %d domains the mean residence is %v; the host alone takes 80 us", domains, mean)
		}
	}
}

func TestTimestampingIsCheckedOnlyAfterARunOfMisses(t *testing.T) {
	b := start(t, line(2), 10300*ms)
	b.Hosts[0].LoseTxStamp(0)
	b.Hosts[1].Stamps.RxLoss = 1
	b.Run(126 * ms)
	b.Hosts[1].Stamps.RxLoss = 0
	b.Run(second)
	for i := range b.Hosts {
		b.wantNotices(0, i, notice.CheckStamping, 0)
	}
	for i, h := range b.Hosts {
		h.StopStamping(0)
		b.Run(3 * second)
		b.wantNotices(1, i, notice.CheckStamping, 0)
		b.wantState(status.Locked, 1)
	}
}
