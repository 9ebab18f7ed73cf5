package node_test

import (
	"fmt"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// resets lists the ways in which drivers put a clock out of action. Each has a sign: a link event, or a reading that fails or stands still.
func resets() []sim.Reset {
	const both = sim.LosesTime | sim.LosesRate
	return []sim.Reset{
		{Outage: sim.ReadsZero, For: 300 * ms, Loses: both, LinksFor: 2 * second},                      // igb
		{Outage: sim.Stops, For: 300 * ms, Loses: sim.LosesTime, LinksAfter: second, LinksFor: second}, // igb, with a late event
		{Outage: sim.FailsAndStops, For: 2 * second, LinksFor: 2700 * ms},                              // fec
		{Outage: sim.RunsOn, After: 20 * ms, Loses: sim.LosesRate, LinksFor: 3 * second},               // i40e
		{Outage: sim.RunsOn, Loses: sim.LosesRate, LinksAfter: 200 * ms, LinksFor: 3 * second},         // ixgbe, with a late event
		{Outage: sim.Replaced, For: second, Loses: both, LinksFor: 2 * second},                         // stmmac
		{Outage: sim.Replaced, For: 200 * ms, Loses: sim.LosesRate},                                    // a device that keeps its count
		{Outage: sim.Stops, For: 150 * ms},                                                             // these have no link event
		{Outage: sim.ReadsZero, For: 4 * second, Loses: both},
		{Outage: sim.Fails, For: 3 * second, Loses: both},
		{Outage: sim.FailsAndStops, After: 2 * second, For: 5 * second, Loses: both, LinksFor: 100 * ms},
	}
}

// steadyLine returns three nodes in a row, with that NIC or with ideal ones.
func steadyLine(nic string) sim.Network {
	network := line(3)
	if nic != "" {
		network = network.WithNICs(nic, nic, nic)
	}
	return network
}

// networkTime is the time of a network, as a line over true time.
type networkTime struct {
	at   time.Duration
	time ptp.Time
	rate ptp.Rate
}

func (b bench) networkTime() networkTime {
	return networkTime{b.Now(), b.Hosts[0].Time(), b.Hosts[0].Clocks[0].Rate()}
}

func (b bench) offsetFrom(line networkTime, host int) ptp.Span {
	return b.Hosts[host].Time().Sub(line.time) - ptp.SpanOf(b.Now()-line.at).Scale(line.rate)
}

// startWithFrequency gives the grandmaster's clock a frequency to lose, as it has after following another.
func startWithFrequency(t *testing.T, network sim.Network) bench {
	b := start(t, network, 0)
	b.Hosts[0].Crash()
	b.Hosts[0].Clocks[0].SetFrequency(25 * ptp.PPM)
	b.Hosts[0].Start()
	b.Run(8*second + 50*ms)
	return b
}

func TestAClockOutOfActionNeverChangesTheNetworksTime(t *testing.T) {
	for _, nic := range []string{"", "i210"} {
		for _, reset := range resets() {
			for host := range 2 {
				t.Run(fmt.Sprintf("%s n%d %+v", nic, host, reset), func(t *testing.T) {
					b := startWithFrequency(t, steadyLine(nic))
					before, since := b.networkTime(), b.Now()
					b.Hosts[host].ResetNIC(0, reset)
					for end := b.Now() + reset.Length() + 6*second; b.Now() < end; b.Run(50 * ms) {
						if off := b.offsetFrom(before, 2); off.Abs() > resetCost {
							b.fail("the last node is %v from the old time", off)
						}
					}
					b.wantState(status.Locked, 1, 2)
					b.staysWithin(100, second, 0, 1, 2)
					b.wantNotices(0, 2, notice.ClockStepped, since)
				})
			}
		}
	}
}

// resetCost is what carrying the time on the monotonic clock for some seconds may cost.
const resetCost ptp.Span = 3e3

func TestHoldoverSurvivesALostRate(t *testing.T) {
	for _, after := range []time.Duration{0, 5 * ms, 20 * ms, 70 * ms, 700 * ms} {
		network := steadyLine("i210")
		network.Nodes[2].Crystals[0].Offset = network.Nodes[0].Crystals[0].Offset + 40*ptp.PPM
		b := start(t, network, 20*second)
		b.Hosts[2].ResetNIC(0, sim.Reset{After: after, Loses: sim.LosesRate, LinksFor: 3 * second})
		b.Run(1500 * ms)
		off, bound := b.Hosts[2].Offset(b.Hosts[0]).Abs(), b.Hosts[2].Snapshot().ErrorBound
		if off > min(bound, 1e3) {
			t.Errorf("with the rate lost %v after the link, the clock is %v off, and says %v", after, off, bound)
		}
	}
}

func TestAClockThatIsReplacedTwiceWithNoLinkKeepsTheTime(t *testing.T) {
	b := startWithFrequency(t, line(2))
	before := b.networkTime()
	b.Hosts[0].SetLinks(false)
	for range 2 {
		b.Hosts[0].ResetNIC(0, sim.Reset{Outage: sim.Replaced, For: 200 * ms, Loses: sim.LosesTime})
		b.Run(second)
	}
	b.Hosts[0].SetLinks(true)
	b.Run(5 * second)
	if off := b.offsetFrom(before, 1); off.Abs() > resetCost {
		b.fail("the network's time moved by %v", off)
	}
}

func TestADaemonThatStartsDuringAResetTakesTheTimeThatFollows(t *testing.T) {
	b := start(t, line(2), 0)
	b.Hosts[0].Crash()
	before := b.networkTime()
	b.Hosts[0].ResetNIC(0, sim.Reset{Outage: sim.ReadsZero, For: second})
	b.Run(100 * ms)
	b.Hosts[0].Start()
	b.Run(8 * second)
	if off := b.offsetFrom(before, 1); off.Abs() > 100e3 {
		b.fail("the network's time is %v from the clock's own", off)
	}
}

func TestAGrandmasterThatMayNotSteerWaitsForItsClocksOwner(t *testing.T) {
	for _, mended := range []bool{true, false} {
		network := line(2)
		network.Nodes[0].Config.Clock.Steer = false
		b := start(t, network, 8*second)
		before, since := b.networkTime(), b.Now()
		b.Hosts[0].ResetNIC(0, sim.Reset{Outage: sim.ReadsZero, For: 300 * ms, Loses: sim.LosesTime, LinksFor: second})
		b.Run(6 * second)
		b.wantNotices(0, 1, notice.ClockStepped, since)
		if mended {
			b.Hosts[0].Clocks[0].Step(-b.offsetFrom(before, 0))
		}
		b.Run(10 * second)
		b.staysWithin(100, second, 0, 1)
		if stepped := b.notices(1, notice.ClockStepped, since) > 0; stepped == mended {
			b.fail("the clock's being mended is %v, and the network's stepping %v", mended, stepped)
		}
	}
}

func TestSettingTheGrandmasterTwiceIsNoReset(t *testing.T) {
	for _, first := range []ptp.Span{3600e9, -1e9, -125e6} {
		b := start(t, line(2), 8*second)
		before := b.networkTime()
		b.Hosts[0].Clocks[0].Step(first)
		b.Run(200 * ms)
		b.Hosts[0].Clocks[0].Step(37e9)
		b.Run(4 * second)
		if off := b.offsetFrom(before, 1) - first - 37e9; off.Abs() > 100e3 {
			b.fail("the network is %v from the time that was set", off)
		}
	}
}

func TestAGrandmasterMayBeSetJustAfterItsFirstLinkCameUp(t *testing.T) {
	b := start(t, line(2), 0)
	b.Hosts[0].Crash()
	b.Hosts[0].SetLinks(false)
	b.Hosts[0].Start()
	b.Run(second)
	before := b.networkTime()
	b.Hosts[0].SetLinks(true)
	b.Run(second)
	b.Hosts[0].Clocks[0].Step(37e9)
	b.Run(4 * second)
	if off := b.offsetFrom(before, 1) - 37e9; off.Abs() > 100e3 {
		b.fail("the network is %v from the time that was set", off)
	}
}

// igc carries its time over a reset on the monotonic clock, and comes back a little off.
func TestAGrandmastersSmallSlipInAResetIsUndone(t *testing.T) {
	b := start(t, steadyLine("i226"), 20*second)
	before := b.networkTime()
	b.Hosts[0].SetLinks(false)
	b.Run(30 * ms)
	b.Hosts[0].Clocks[0].Step(-3e3)
	b.Run(second)
	if off := b.offsetFrom(before, 0); off.Abs() > 300 {
		b.fail("the grandmaster's time moved by %v", off)
	}
}
