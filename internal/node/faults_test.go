package node_test

import (
	"testing"

	"gptpd/internal/node"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

func TestLateAndLostStampsCostOnlyTheirSamples(t *testing.T) {
	network := line(3)
	for i := range network.Nodes {
		network.Nodes[i].Stamps = sim.Stamps{TxDelay: 3 * ms, TxLoss: 0.05, TxLate: 0.02, TxLateBy: 40 * ms, OneOutstanding: true}
	}
	b := start(t, network, 10*second)
	b.staysWithin(25, 60*second, 0, 1, 2)
	b.wantNotices(0, 1, notice.PortChanged, 10*second)
	b.wantNotices(0, 1, notice.StampsLost, 0)
	if lost := b.port(1, 1).Dropped["tx_timestamp_lost"]; lost < 20 {
		t.Errorf("%d lost timestamps counted", lost)
	}
}

func TestLosingAllStampsIsSaidOnce(t *testing.T) {
	b := start(t, withBackup(), 10*second)
	b.Hosts[0].Stamps.TxLoss = 1
	b.Run(600 * ms)
	b.wantNotices(1, 0, notice.CheckStamping, 0)
	b.Run(5 * second)
	b.wantReason(0, 0, true, "tx_timestamps_lost")
	b.wantState(status.Grandmaster, 3)
	b.Run(30 * second)
	b.wantNotices(1, 0, notice.StampsLost, 0)
	b.wantNotices(0, 0, notice.VersionFallback, 0)
	b.Hosts[0].Stamps.TxLoss = 0
	b.Run(5 * second)
	b.wantState(status.Locked, 1, 2, 3)
}

func TestAPHYThatStampsOnlyVersion20(t *testing.T) {
	b := start(t, line(2), 0)
	b.Hosts[1].Stamps.TxLoss = 1
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		if m.Type.Event() && p.From == b.Hosts[1] {
			b.Hosts[1].Stamps.TxLoss = float64(m.MinorVersion)
		} else if m.Type.Event() {
			b.Hosts[1].Stamps.RxLoss = float64(m.MinorVersion)
		}
		return false
	})
	b.Run(4 * second)
	b.wantState(status.Locked, 1)
	b.wantNotices(1, 1, notice.VersionFallback, 0)
	b.staysWithin(30, 10*second, 0, 1)
}

func TestAStallRelaysNothingStale(t *testing.T) {
	b := start(t, line(3), 30*second+200_000)
	b.Hosts[1].Stall(500 * ms)
	b.staysWithin(25, 5*second, 0, 1, 2)
	b.wantNotices(1, 1, notice.Stalled, 0)
	b.wantNotices(0, 1, notice.ClockJumped, 0)
	b.wantNotices(0, 1, notice.StateChanged, 30*second)
	if worst := b.port(1, 1).Residence.Max; worst > 100e6 {
		t.Errorf("a Sync was relayed after %v", worst)
	}
}

func TestADriverThatReloadsItsClock(t *testing.T) {
	for _, jump := range []ptp.Span{-37e9, 37e9, 500e3} {
		for host := range 3 {
			network := line(4)
			network.Nodes[host].Config.Clock.StepPolicy = step.Slew
			network.Nodes[3].Off = true
			network.Links = append(network.Links[:2], sim.Link{A: network.Nodes[host].Name, B: "n3"})
			b := start(t, network, 30*second+50*ms)
			spare, rate := b.Cables[2], b.Hosts[host].Clocks[0].Rate()
			before, since := b.Hosts[0].Time(), b.Now()
			spare.SetUp(false)
			b.Run(100 * ms)
			b.Hosts[host].Clocks[0].Step(jump)
			spare.SetUp(true)
			b.Run(10 * ms)
			b.staysWithin(40, 5*second, 0, 1, 2)
			b.wantNotices(1, host, notice.ClockJumped, 0)
			if moved := b.Hosts[0].Time().Sub(before) - ptp.SpanOf(b.Now()-since).Scale(rate); moved.Abs() > 200 {
				b.fail("a jump of %v at n%d moved the network's time by %v", jump, host, moved)
			}
		}
	}
}

func TestAReceiverPutsItsClockBackWithoutALinkEvent(t *testing.T) {
	for _, jump := range []ptp.Span{-37e9, 10e6, -10e6, 5e3} {
		b := start(t, line(3), 30*second+50*ms)
		b.Hosts[1].Clocks[0].Step(jump)
		b.staysWithin(40, 1500*ms, 0, 2)
		b.staysWithin(40, 5*second, 0, 1, 2)
	}
}

func TestEveryoneStepsToALateGrandmaster(t *testing.T) {
	for _, policy := range []step.Action{step.Step, step.Slew, step.Hold} {
		network := line(8)
		network.Nodes[0].Off = true
		for i := 1; i < 8; i++ {
			network.Nodes[i].Crystals[0].Start, network.Nodes[i].Config.Clock.StepPolicy = ptp.TimeOf(int64(i)*1e9), policy
		}
		b := start(t, network, 30*second+300*ms)
		b.Hosts[0].Start()
		b.Run(2 * second)
		b.staysWithin(200, 5*second, 0, 1, 4, 7)
	}
}

func TestNobodyLocksToABridgeThatHasYetToHearItsGrandmaster(t *testing.T) {
	network := line(3)
	network.Nodes[0].Off = true
	b := start(t, network, 700*ms)
	b.Hosts[0].Start()
	b.Run(3 * second)
	b.wantState(status.Locked, 1, 2)
	b.wantNotices(1, 2, notice.ClockStepped, 0)
}

func TestSettingTheGrandmasterCostsOneStep(t *testing.T) {
	for _, jump := range []ptp.Span{500e3, -500e3, 15e6, -60e9} {
		b := start(t, line(3), 20*second+60*ms)
		b.Hosts[0].Clocks[0].Step(jump)
		b.Run(2 * second)
		b.staysWithin(40, 3*second, 0, 1, 2)
		b.wantNotices(1, 1, notice.ClockStepped, 20*second)
	}
}

func TestStepPolicies(t *testing.T) {
	const jump = 2e6
	network := line(4)
	network.Nodes[1].Config.Clock.StepPolicy, network.Nodes[2].Config.Clock.StepPolicy = step.Hold, step.Slew
	b := start(t, network, 30*second)
	b.Hosts[0].Clocks[0].Step(jump)
	b.Run(2 * second)
	b.staysWithin(50, 3*second, 0, 3)
	b.wantNotices(1, 3, notice.ClockStepped, 30*second)
	if change := b.Hosts[3].Snapshot().Domains[0].TimeBase.PhaseChange; (change - jump).Abs() > 50 {
		t.Errorf("the grandmaster reported a change of %v", change)
	}

	b.wantState(status.Acquiring, 2)
	if slew := b.Hosts[2].Clocks[0].Rate() - b.Hosts[0].Clocks[0].Rate(); (slew - 100*ptp.PPM).Abs() > ptp.PPM {
		t.Errorf("slewing at %v", slew)
	}
	b.Run(18 * second)
	b.staysWithin(30, second, 0, 2)
	b.wantNotices(0, 2, notice.ClockStepped, 30*second)

	held := b.Hosts[1].Snapshot()
	if e := b.Hosts[1].Offset(b.Hosts[0]); held.State != status.Holdover || len(held.Alarms) != 1 || (e+jump).Abs() > 1e3 || held.ErrorBound < e.Abs() {
		b.fail("the holding node is %v off in %s, with alarms %v", e, held.State, held.Alarms)
	}
	config := b.Hosts[1].Config()
	config.Clock.StepPolicy = step.Step
	if err := b.Hosts[1].Reconfigure(config); err != nil {
		t.Fatal(err)
	}
	b.Run(second)
	b.staysWithin(30, second, 0, 1)
}

// Another vendor's grandmaster may move its time without a word.
func TestAnUnannouncedJumpCrossesAChain(t *testing.T) {
	b := start(t, line(8), 30*second)
	b.Hosts[0].Lie(0, 1e9, 0)
	b.Run(1500 * ms)
	if e := b.Hosts[7].Offset(b.Hosts[0]); (e - 1e9).Abs() > 100 {
		b.fail("the last node has moved by %v", e)
	}
}

func TestANeighbourThatStepsMidExchange(t *testing.T) {
	for _, step := range []ptp.Span{-1e12, 20e3, 1e12} {
		b := start(t, line(2), 30*second)
		var shift ptp.Span
		b.tap(func(p *sim.Packet, m *ptp.Message) bool {
			if p.From == b.Hosts[0] && m.Type == ptp.PdelayRespFollowUp {
				shift = step
			}
			if p.From == b.Hosts[0] && (m.Type == ptp.PdelayResp || m.Type == ptp.PdelayRespFollowUp) {
				m.Timestamp = m.Timestamp.Add(shift)
			}
			return true
		})
		b.staysWithin(15, 20*second, 0, 1)
		b.wantNotices(0, 1, notice.PortChanged, 30*second)
		if p := b.port(1, 0); p.Dropped["pdelay_outlier"] != 1 || (p.LinkDelay-100).Abs() > 2 {
			t.Errorf("step %v: %d samples dropped, delay %v", step, p.Dropped["pdelay_outlier"], p.LinkDelay)
		}
	}
}

func TestALinkThatFlaps(t *testing.T) {
	b := start(t, line(3), 10*second)
	for range 100 {
		b.Cables[0].SetUp(false)
		b.Run(330 * ms)
		b.Cables[0].SetUp(true)
		b.staysWithin(60, second, 0, 1, 2)
		b.wantState(status.Locked, 1, 2)
	}
}

// phc2sys or ts2phc may steer a grandmaster's clock. Its time is then served, and not fought.
func TestAGrandmasterSteeredFromOutside(t *testing.T) {
	for _, frequency := range []ptp.Rate{3 * ptp.PPM, 300 * ptp.PPM} {
		b := start(t, line(3), 20*second)
		b.Hosts[0].Clocks[0].SetFrequency(frequency)
		b.Run(8 * second)
		b.staysWithin(40, 10*second, 0, 1, 2)
		if got := b.Hosts[0].Clocks[0].Frequency(); got != frequency {
			t.Errorf("the frequency was changed to %v", got)
		}
	}
}

func TestAnUnpluggedPortDoesNotUndoSettingTheClock(t *testing.T) {
	network := line(2)
	port(&network.Nodes[0])
	port(&network.Nodes[0])
	b := start(t, network, 10*second)
	before := b.Hosts[1].Time()
	b.Hosts[0].Clocks[0].Step(3600e9)
	b.Run(2 * second)
	if moved := b.Hosts[1].Time().Sub(before); (moved - 3602e9).Abs() > 1e6 {
		b.fail("the receiver moved on by %v", moved)
	}
}

func TestBadReceiveStampsHaveAReason(t *testing.T) {
	for code, stamps := range map[string]sim.Stamps{
		"rx_timestamps_missing": {RxLoss: 1}, "timestamps_unusable": {Latency: settings.Latency{Ingress: 10e9}},
	} {
		network := line(2)
		network.Nodes[1].Stamps = stamps
		start(t, network, 8*second).wantReason(1, 0, false, code)
	}
}

func TestAClockThatComesBackReloaded(t *testing.T) {
	for host := range 2 {
		network := line(2)
		network.Nodes[host].Config.Clock.StepPolicy = step.Hold
		b := start(t, network, 20*second)
		h, clock := b.Hosts[host], b.Hosts[host].Clocks[0]
		h.SetLinks(false)
		h.Do(func(core *node.Node, now ptp.Mono) { core.DetachClock(now, 0) })
		b.wantReason(host, 0, false, "unavailable", "clock is gone")
		b.Run(3 * second)
		clock.Step(-37e9)
		clock.SetFrequency(0)
		h.Do(func(core *node.Node, now ptp.Mono) {
			core.AttachClock(now, node.ClockInfo{Name: "again", Reading: node.Reading{At: now, Time: clock.Time()}, MaxFrequency: 1000 * ptp.PPM})
		})
		h.SetLinks(true)
		b.staysWithin(200, 3*second, 0, 1)
		b.wantState(status.Locked, 1)
		b.wantNotices(0, 1-host, notice.ClockStepped, 20*second)
	}
}
