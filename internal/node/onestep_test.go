package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node/input"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// oneStepLine returns a line whose nodes are in these modes, with PHY latencies that the settings correct.
func oneStepLine(modes ...input.TxType) sim.Network {
	latency := settings.Latency{Ingress: 400, Egress: 150}
	network := line(len(modes))
	eachPort(&network, func(p *settings.PortConfig) { p.Latency = latency })
	for i, mode := range modes {
		network.Nodes[i].Stamps = sim.Stamps{TxType: mode, Latency: latency}
		network.Nodes[i].Timing.Processing = 200 * time.Microsecond
	}
	return network
}

func TestOneStepKeepsTime(t *testing.T) {
	const two, sync, p2p = input.TwoStep, input.OneStepSync, input.OneStepP2P
	from1970 := oneStepLine(p2p, p2p, p2p)
	from1970.Nodes[1].Crystals[0].Start = ptp.TimeOf(1e9)
	twoCards := oneStepLine(p2p, p2p, two)
	twoCards.Nodes[1].Crystals = append(twoCards.Nodes[1].Crystals, sim.Crystal{Offset: 80 * ptp.PPM, Tick: 8})
	for name, network := range map[string]sim.Network{
		"Sync": oneStepLine(sync, sync, sync), "Sync and Pdelay_Resp": oneStepLine(p2p, p2p, p2p),
		"one-step bridge": oneStepLine(two, p2p, two), "two-step bridge": oneStepLine(p2p, two, sync),
		"from 1970": from1970, "two cards": twoCards,
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, network, 3*second)
			b.wantState(status.Locked, 1, 2)
			b.Run(7 * second)
			b.staysWithin(20, 30*second, 0, 1, 2)
			for i := range b.Hosts {
				b.wantNotices(0, i, notice.PortChanged, 3*second)
				p := b.port(i, 0)
				if p.Dropped["tx_timestamp_lost"] > 0 || (p.LinkDelay-100).Abs() > 5 {
					t.Errorf("n%d has a link delay of %v and dropped %v", i, p.LinkDelay, p.Dropped)
				}
			}
		})
	}
}

func TestAOneStepPortSendsNoFollowUps(t *testing.T) {
	b := start(t, oneStepLine(input.OneStepP2P, input.TwoStep), 3*second)
	sent := map[ptp.Type]int{}
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		if p.From == b.Hosts[0] {
			sent[m.Type]++
			if m.Flags&ptp.TwoStep != 0 || (m.Type == ptp.Sync && !m.OneStep()) {
				t.Errorf("sent %+v", m)
			}
		}
		return false
	})
	b.Run(2 * second)
	if sent[ptp.Sync] != 16 || sent[ptp.PdelayResp] != 2 || sent[ptp.FollowUp]+sent[ptp.PdelayRespFollowUp] != 0 {
		t.Errorf("sent %v", sent)
	}
}

func TestOneStepServesFromAClockThatIsNotSteered(t *testing.T) {
	network := oneStepLine(input.TwoStep, input.OneStepP2P, input.TwoStep)
	network.Nodes[1].Config.Clock.Steer = false
	b := start(t, network, 10*second)
	// The bridge's clock runs up to 100 ppm off for the 200 us that a Sync takes to leave.
	b.staysWithin(50, 20*second, 0, 2)

	network.Nodes[1].Crystals[0].Start = ptp.TimeOf(1e9)
	b = start(t, network, 10*second)
	b.wantReason(1, 1, true, "one_step_unusable", "over a day")
}

func TestLinuxptpsOneStepSyncIsFollowed(t *testing.T) {
	b := start(t, oneStepLine(input.OneStepSync, input.TwoStep), 0)
	b.tap(func(_ *sim.Packet, m *ptp.Message) bool {
		m.Info.Present = false
		return m.Type == ptp.Sync
	})
	b.Run(3 * second)
	b.wantState(status.Locked, 1)
	b.staysWithin(20, 10*second, 0, 1)
}

func TestARoughTimeInATwoStepSyncIsNeverUsed(t *testing.T) {
	b := start(t, line(2), 0)
	mute := false
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		p.Drop = mute && m.Type == ptp.FollowUp
		if m.Type == ptp.Sync {
			m.Flags &^= ptp.TwoStep
			m.Timestamp = p.From.Time().Add(-50e3)
		}
		return m.Type == ptp.Sync
	})
	b.Run(10 * second)
	b.wantState(status.Locked, 1)
	mute = true
	b.staysWithin(50, 3*second, 0, 1)
}

// The NIC changes a one-step message after it was signed, and sends no Follow_Up to carry a TLV.
func TestExtensionsThatOneStepRulesOutSaySo(t *testing.T) {
	signed := signedLine(t, 2)
	signed.Nodes[0].Stamps.TxType = input.OneStepP2P
	b := start(t, signed, 5*second)
	if p := b.port(0, 0); p.ReasonCode != "auth_one_step" {
		b.fail("the reason is %q: %s", p.ReasonCode, p.Reason)
	}

	ecus := ecuLine()
	ecus.Nodes[0].Stamps.TxType = input.OneStepSync
	b = start(t, ecus, 5*second)
	b.wantReason(0, 0, true, "autosar_one_step", "Follow_Up")
}
