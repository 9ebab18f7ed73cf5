package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// staysInBound runs on for d, and checks a host's error bound against another host's clock.
func (b bench) staysInBound(d time.Duration, against, host int) {
	b.t.Helper()
	for end := b.Now() + d; b.Now() < end; b.Run(50 * ms) {
		off := b.Hosts[host].Offset(b.Hosts[against])
		if s := b.Hosts[host].Snapshot(); off.Abs() > s.ErrorBound {
			b.fail("n%d is %s and %v off, with a bound of %v", host, s.State, off, s.ErrorBound)
		}
	}
}

// A bridge that replaces the first Sync of a change must not make the next bridge do so too.
func TestAChangeIsNotDelayedAtEachHop(t *testing.T) {
	const last = 20
	b := start(t, line(last+1), 20*second)
	b.Hosts[0].Clocks[0].ShiftCrystal(2 * ptp.PPM)
	b.staysWithin(2e3, 2*second, 0, last)
	b.staysWithin(150, 5*second, 0, last)
}

func TestTheBoundCoversAJumpBeforeItIsFollowed(t *testing.T) {
	b := start(t, line(2), 20*second)
	b.Hosts[0].Lie(0, 500, 0)
	b.Run(260 * ms)
	if off, bound := b.Hosts[1].Offset(b.Hosts[0]), b.Hosts[1].Snapshot().ErrorBound; off.Abs() > 20 || bound < 490 {
		b.fail("after two Syncs that are 500 ns off, the clock has moved by %v and the bound is %v", off, bound)
	}
}

func TestTheBoundCoversAQueueThatIsAlwaysThere(t *testing.T) {
	network := line(2)
	eachPort(&network, func(p *settings.PortConfig) { p.Shared = true })
	b := start(t, network, 0)
	b.Tap = func(p *sim.Packet) {
		if p.Type() == ptp.PdelayReq {
			p.Delay = 80e3
		}
	}
	b.Run(10 * second)
	if off := b.Hosts[1].Offset(b.Hosts[0]); off < 39e3 {
		b.fail("the queue puts the clock only %v off", off)
	}
	b.staysInBound(10*second, 0, 1)
}

func TestTheBoundCoversTheHoldoverOfAWarmingCrystalThatIsBarelyKnown(t *testing.T) {
	for seed := range uint64(10) {
		network := sim.Line(seed, 2)
		network.Nodes[0].Config.Domains[0].Priority1 = 100
		crystal := &network.Nodes[1].Crystals[0]
		crystal.Noise = 10
		crystal.Swing = 2 * ptp.PPM
		crystal.SwingPeriod = 2 * time.Minute
		b := start(t, network, 4*second)
		b.Hosts[0].Crash()
		b.staysInBound(30*second, 0, 1)
	}
}

func TestTheBoundCoversTheHoldoverOfAClockWithCoarseRates(t *testing.T) {
	for seed := range uint64(10) {
		network := sim.Line(seed, 2)
		network.Nodes[0].Config.Domains[0].Priority1 = 100
		network.Nodes[1].Fit(sim.NICNamed("i219"))
		b := start(t, network, 70*second)
		b.Hosts[0].Crash()
		b.staysInBound(20*second, 0, 1)
	}
}

func TestTheBoundCoversTheHoldoverOfARateThatWasInDispute(t *testing.T) {
	b := start(t, line(2), 20*second)
	b.Hosts[1].Clocks[0].ShiftCrystal(5 * ptp.PPM)
	b.Run(400 * ms)
	b.Cables[0].SetUp(false)
	b.staysInBound(10*second, 0, 1)
}

func TestAGrandmasterFarFromNominalGetsItsLostRateBack(t *testing.T) {
	network := line(2)
	network.Nodes[0].Fit(sim.NICNamed("i219-38"))
	b := start(t, network, 10*second)
	b.Hosts[0].Clocks[0].Reset(sim.LosesRate)
	b.Run(10 * second)
	b.wantState(status.Locked, 1)
	b.staysWithin(100, 5*second, 0, 1)
}

// A node needs three Syncs of a new grandmaster before it follows, but the first already says that it is far off.
func TestTheBoundInHoldoverCoversSyncsThatAreTooFewToFollow(t *testing.T) {
	b := start(t, line(2), 20*second)
	b.Cables[0].SetUp(false)
	b.Hosts[0].Crash()
	b.Run(second)
	b.Hosts[0].Clocks[0].Step(5e6)
	b.Hosts[0].Start()
	b.Cables[0].SetUp(true)
	receiver := b.Hosts[1]
	heard := func() uint64 { return b.port(1, 0).Received["follow_up"] }
	for before := heard(); heard() == before; {
		b.Run(ms)
	}
	b.wantState(status.Holdover, 1)
	if now, _ := receiver.NetworkTime(); now.Bound < 5e6 {
		b.fail("after a Sync that is 5 ms away, the time's bound is %v", now.Bound)
	}
	b.staysInBound(second, 0, 1)
}

func TestTheBoundCoversAStepThatFallsShort(t *testing.T) {
	network := line(2)
	network.Nodes[1].Fit(sim.NICNamed("cm4"))
	b := start(t, network, ms)
	for ; b.Now() < 2*second; b.Run(ms / 2) {
		off, bound := b.Hosts[1].Offset(b.Hosts[0]), b.Hosts[1].Snapshot().ErrorBound
		if bound > 0 && off.Abs() > bound {
			b.fail("the clock is %v off, with a bound of %v", off, bound)
		}
	}
}

func TestABridgePassesOnTheQueueOfEachSync(t *testing.T) {
	network := line(3)
	port(&network.Nodes[0]).Shared = true
	port(&network.Nodes[1]).Shared = true
	b := start(t, network, 0)
	const queue = 100e3
	b.Tap = func(p *sim.Packet) {
		if p.From == b.Hosts[0] && (p.Type() == ptp.Sync || p.Type() == ptp.FollowUp) && b.Now() < 1500*ms {
			p.Delay = queue
		}
	}
	b.Run(second)
	if off := b.Hosts[2].Offset(b.Hosts[0]); off.Abs() < queue/2 {
		b.fail("the queue puts the last clock only %v off", off)
	}
	b.staysInBound(10*second, 0, 2)
}

func TestAStepIsToldOfAndTheStartOfASlewIsNot(t *testing.T) {
	b := start(t, line(2), 20*second)
	b.Hosts[0].Clocks[0].ShiftDrift(12 * ptp.PPM)
	b.Run(2 * second)
	b.Hosts[0].Clocks[0].ShiftDrift(-12 * ptp.PPM)
	b.Run(20 * second)
	b.wantNotices(0, 1, notice.TimeJumped, 20*second)
	b.Hosts[0].Lie(0, 3000, 0)
	b.Run(2 * second)
	b.wantNotices(1, 1, notice.TimeJumped, 20*second)
}

// Behind a switch, a grandmaster that has slowed down looks like a queue that grows.
func TestALateSlowSyncBehindASwitchWidensTheBoundAtOnce(t *testing.T) {
	network := line(2)
	eachPort(&network, func(p *settings.PortConfig) {
		p.Shared = true
		p.SyncInterval = 0
		p.OperatingSyncInterval = 0
	})
	b := start(t, network, 60*second+500*ms)
	b.Hosts[0].Clocks[0].ShiftCrystal(-5 * ptp.PPM)
	b.Run(second + 100*ms)
	b.staysInBound(10*second, 0, 1)
}

func TestTheWorstCaseCoversALinkWhoseDelayIsNegative(t *testing.T) {
	network := line(2)
	network.Links[0].Delay = 100
	port(&network.Nodes[0]).MinLinkDelay = -time.Microsecond
	wrong := port(&network.Nodes[1])
	wrong.MinLinkDelay = -time.Microsecond
	wrong.Latency.Ingress = 1000
	b := start(t, network, 20*second)
	b.wantState(status.Locked, 1)
	b.staysInsideWorstCase(5, 1, 0)
}

func TestAGrandmasterThatRefusesItsSourceSaysSoToThoseWhoGetNoBudget(t *testing.T) {
	network := line(2)
	eachPort(&network, func(p *settings.PortConfig) { p.ExchangeBudget = settings.BudgetOff })
	input := pps.DefaultConfig()
	input.Interface = "eth0"
	input.TimeOfDay = "gpsd"
	network.Nodes[0].Config.PulseInputs = []pps.Config{input}
	network.Nodes[0].Config.Clock.StepPolicy = step.Hold
	b := start(t, network, 0)
	receiver := &sim.Receiver{SentenceDelay: 200 * ms, NoFix: true}
	b.Wire(b.Hosts[0], 0, receiver)
	b.FeedDate(b.Hosts[0], 2e6)
	b.Run(15 * second)
	receiver.NoFix = false
	b.Run(15 * second)
	off := b.Hosts[1].Time().Sub(b.TrueTime())
	if worstCase := b.Hosts[1].Snapshot().WorstCase; off < 1.9e6 || off > worstCase {
		b.fail("the receiver is %v from true time, with a worst case of %v", off, worstCase)
	}
}

func TestTheWorstCaseInHoldoverCoversTheFirstSyncOfAnAppliance(t *testing.T) {
	b := start(t, belowAppliance(), 20*second)
	b.Cables[0].SetUp(false)
	b.Hosts[0].Crash()
	b.Run(second)
	b.Hosts[0].Clocks[0].Step(5e6)
	b.Hosts[0].Start()
	b.Cables[0].SetUp(true)
	for b.port(1, 0).Upstream.Grandmaster != b.Hosts[0].Identity() {
		b.Run(ms)
	}
	heard := func() uint64 { return b.port(1, 0).Received["follow_up"] }
	for before := heard(); heard() == before; {
		b.Run(ms)
	}
	if now, _ := b.Hosts[1].NetworkTime(); now.WorstCase < 5e6 {
		b.fail("after a Sync that is 5 ms away, the worst case is %v", now.WorstCase)
	}
}

func TestTheBoundCoversTheHoldoverOfARateThatOneSyncHasShown(t *testing.T) {
	b := start(t, line(2), 20*second+10*ms)
	b.Hosts[1].Clocks[0].ShiftCrystal(5 * ptp.PPM)
	b.Run(130 * ms)
	b.Cables[0].SetUp(false)
	b.staysInBound(10*second, 0, 1)
}

func TestTheWorstCaseCoversAPulseThatIsRejected(t *testing.T) {
	network := line(2)
	port(&network.Nodes[0])
	input := pps.DefaultConfig()
	input.Interface = "eth0"
	input.TimeOfDay = "gpsd"
	network.Nodes[0].Config.PulseInputs = []pps.Config{input}
	b := start(t, network, 0)
	b.Wire(b.Hosts[0], 0, &sim.Receiver{Noise: 5, SentenceDelay: 200 * ms})
	b.Run(30*second + 500*ms)
	b.Hosts[0].Clocks[0].ShiftCrystal(5 * ptp.PPM)
	for b.Run(second); b.Now() < 40*second; b.Run(100 * ms) {
		for _, h := range b.Hosts {
			if off, worstCase := h.Time().Sub(b.TrueTime()), h.Snapshot().WorstCase; off.Abs() > worstCase {
				b.fail("%s is %v from true time, with a worst case of %v", h.Name, off, worstCase)
			}
		}
	}
}

// With equal priorities a backup cannot announce its holdover, or the grandmaster could not lead again.
func TestTheWorstCaseCoversABackupThatTellsNothing(t *testing.T) {
	network := sim.Line(1, 3)
	for i := range network.Nodes {
		network.Nodes[i].Config.Domains[0].Priority1 = 248
		network.Nodes[i].Config.Domains[0].Priority2 = uint8(i)
	}
	eachPort(&network, func(p *settings.PortConfig) { p.ExchangeBudget = settings.BudgetOff })
	b := start(t, network, 30*second)
	b.Cables[0].SetUp(false)
	b.Run(second)
	b.Hosts[1].Clocks[0].ShiftDrift(100 * ptp.PPB)
	if s := b.staysInsideWorstCase(30, 2, 0); s.State != status.Locked || s.WorstCase < 40e3 {
		b.fail("below a backup that has drifted, the node has %+v", s)
	}
	b.Cables[0].SetUp(true)
	b.Run(20 * second)
	if s := b.Hosts[2].Snapshot(); s.ErrorBudget.Source > 1 {
		b.fail("with the grandmaster back, the node has %+v", s.ErrorBudget)
	}
}
