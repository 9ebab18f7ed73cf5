package node_test

import (
	"strings"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// nicLine returns a node for each named NIC, in a row. All but the grandmaster count from boot.
func nicLine(names ...string) sim.Network {
	network := line(len(names))
	for i := range network.Nodes {
		crystal := &network.Nodes[i].Crystals[0]
		crystal.Wander = 3 * ptp.PPB
		crystal.Noise = 3.5
		if i > 0 {
			crystal.Start = ptp.TimeOf(int64(i) * int64(7*second))
		}
	}
	return network.WithNICs(names...)
}

// holdClaims runs on for d, and holds every claim to be locked to the first node against the true error.
func (b bench) holdClaims(d, every time.Duration) {
	b.t.Helper()
	claims, outside := 0, 0
	for end := b.Now() + d; b.Now() < end; {
		b.Run(every)
		for _, h := range b.Hosts[1:] {
			s := h.Snapshot()
			if s.State != status.Locked || s.Grandmaster != b.Hosts[0].Identity() {
				continue
			}
			claims++
			off := h.Offset(b.Hosts[0]).Abs()
			if off > 2*s.ErrorBound {
				b.fail("%s is %v off, and says %v", h.Name, off, s.ErrorBound)
			}
			if off > s.ErrorBound {
				outside++
			}
		}
	}
	if claims == 0 || outside > 1+claims/1000 {
		b.fail("%d of %d claims were false", outside, claims)
	}
}

func TestEveryNICLocksAndTellsTheTruth(t *testing.T) {
	// These are the lab's limits, but for the i219s: a tick leaves half its size as a bias between unlike NICs.
	limits := map[string]ptp.Span{"i219": 70, "i219-38": 15, "rcar": 9, "stmmac": 8}
	for _, name := range sim.NICNames() {
		t.Run(name, func(t *testing.T) {
			network := nicLine(name, "i226", name, name)
			if name == "ksz" {
				network = nicLine(name, name, name)
			}
			b := start(t, network, 0)
			b.holdClaims(2*second, 3*ms)
			b.wantState(status.Locked, 1, 2)
			b.holdClaims(33*second, 211*ms)
			if rms, _ := b.errors(20*second, 0, 1, 2); rms > max(limits[name], 7) {
				b.fail("%v rms", rms)
			}
			for i := range b.Hosts {
				b.wantNotices(0, i, notice.ClockJumped, 0)
				b.wantNotices(0, i, notice.ClockStepped, 2*second)
				b.wantNotices(0, i, notice.PortChanged, 2*second)
			}
		})
	}
}

func TestAFleetOfUnlikeNICs(t *testing.T) {
	b := start(t, nicLine(strings.Fields("i210 marvell stmmac cm4 lan966x rcar i226 i219-38")...), 0)
	b.holdClaims(3*second, 7*ms)
	b.staysWithin(1e3, second, 0, 1, 2, 3, 4, 5, 6, 7)
	b.holdClaims(30*second, 211*ms)
	b.staysWithin(50, 20*second, 0, 1, 2, 3, 4, 5, 6, 7)
	if model := b.Hosts[3].Snapshot().Clocks[0].Model; model.StepLoss < 1.3e6 || model.ReadTime < 2e6 {
		b.fail("status shows %+v for the cm4", model)
	}
}

func TestMisreadsMoveNoClock(t *testing.T) {
	network := nicLine("marvell", "i210", "cm4")
	for i := range network.Nodes {
		network.Nodes[i].Crystals[0].Driver.Misreads = 0.02
	}
	b := start(t, network, 3*second)
	b.staysWithin(100, time.Minute, 0, 1, 2)
	for i := range b.Hosts {
		b.wantNotices(0, i, notice.ClockJumped, 0)
		b.wantNotices(0, i, notice.ClockStepped, 2*second)
	}
}

// The wire's rate ratio ends at 976 ppm, and a grandmaster that is not gptpd may run further off than that.
func TestAGrandmasterFarFromNominalIsFollowed(t *testing.T) {
	network := nicLine("i219-38", "i210", "i210", "i210")
	network.Nodes[0].Config.Clock.Steer = false
	b := start(t, network, 4*second)
	b.wantState(status.Locked, 1, 2, 3)
	b.staysWithin(100, 20*second, 0, 1, 2, 3)
}

func TestAStepOfTheNetworkIsFollowedByClocksThatLoseTime(t *testing.T) {
	b := start(t, nicLine("i210", "cm4", "rcar", "cm4"), 20*second)
	b.Hosts[0].Clocks[0].Step(3e9)
	b.Run(3 * second)
	b.wantState(status.Locked, 1, 2, 3)
	b.staysWithin(200, second, 0, 1, 2, 3)
	b.holdClaims(10*second, 31*ms)
}

func TestTheBoundCountsWhatComparingTwoClocksMayHide(t *testing.T) {
	network := nicLine("i210", "i210")
	// The second card's readings are latched well off the middle of their window.
	slow := network.Nodes[1].Crystals[0]
	slow.Driver = sim.NICNamed("marvell").Driver
	network.Nodes[1].Crystals = append(network.Nodes[1].Crystals, slow)
	port(&network.Nodes[1])
	port(&network.Nodes[1])
	network.Links[0].B = "n1:eth1"
	b := start(t, network, 5*second)
	if off := b.Hosts[1].Offset(b.Hosts[0]).Abs(); off < 10e3 {
		b.fail("the first clock is only %v off, so this tests nothing", off)
	}
	b.holdClaims(10*second, 101*ms)
}

func TestAHardwareClockTakesOverFromTheSoftwareOne(t *testing.T) {
	config := settings.DefaultConfig(settings.Standard)
	config.Ports = []settings.PortConfig{settings.DefaultPort(settings.Standard, "eth0")}
	core := node.New(0, config, node.Saved{})
	reading := node.Reading{Time: sim.Epoch()}
	core.AttachClock(0, node.ClockInfo{Name: "software", Software: true, Reading: reading, MaxFrequency: ptp.PPM})
	core.AttachClock(0, node.ClockInfo{Name: "/dev/ptp0", Reading: reading, Frequency: 5 * ptp.PPM, MaxFrequency: 100 * ptp.PPM})
	if got := core.Snapshot(0).Frequency; got < 4999 {
		t.Errorf("the node's frequency is %v ppb, which is not that of the hardware", got)
	}
}

// A step back by less than a timestamp may wait to be read gives each later one two meanings.
func TestAShortStepBackCostsNoLink(t *testing.T) {
	network := line(3)
	network.Nodes[1].Crystals[0].Start = network.Nodes[0].Crystals[0].Start.Add(95e6)
	eachPort(&network, func(p *settings.PortConfig) { p.PdelayInterval = -7 })
	b := start(t, network, 3*second)
	b.wantNotices(1, 1, notice.ClockStepped, 0)
	b.wantNotices(0, 1, notice.PortChanged, 100*ms)
}

func TestNoisyCardsAreComparedMoreOften(t *testing.T) {
	for noise, want := range map[ptp.Span]uint64{2: 8, 20: 16, 200: 32} {
		network := line(3)
		bridge := &network.Nodes[1]
		bridge.Crystals = append(bridge.Crystals, sim.Crystal{Offset: 80 * ptp.PPM, Tick: 8})
		bridge.Timing.ReadNoise = noise
		b := start(t, network, 30*second)
		readings := func() uint64 { return b.Hosts[1].Snapshot().Clocks[1].Model.Readings }
		before := readings()
		b.Run(10 * second)
		if got := (readings() - before) / 10; got != want {
			b.fail("with %v of noise, the second card is read %d times a second, want %d", noise, got, want)
		}
	}
}

func TestAChangingRouteIsNoGrain(t *testing.T) {
	for seed := range uint64(10) {
		network := sim.Line(seed, 2)
		network.Links[0].Delay = 50
		network.Links = append(network.Links, sim.Link{A: "n0", B: "n1", Delay: 450})
		b := start(t, network, 2*second)
		for range 20 {
			b.Cables[0].SetUp(false)
			b.Run(second)
			b.Cables[0].SetUp(true)
			b.Run(3 * second)
			if grain := b.Hosts[1].Snapshot().Clocks[0].Model.RateGrain; grain != 0 {
				b.fail("seed %d: an exact clock has a grain of %.0f ppb", seed, grain)
			}
		}
	}
}
