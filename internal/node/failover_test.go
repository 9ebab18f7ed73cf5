package node_test

import (
	"errors"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// withBackup returns a line of four whose far end is the second best clock.
func withBackup() sim.Network {
	network := line(4)
	network.Nodes[3].Config.Domains[0].Priority1 = 110
	return network
}

func TestTheBackupTakesOverWithNoStep(t *testing.T) {
	for name, test := range map[string]struct {
		fault  func(b bench)
		within time.Duration
	}{
		"crash":     {func(b bench) { b.Hosts[0].Crash() }, 400 * ms},
		"link down": {func(b bench) { b.Hosts[0].SetLinks(false) }, 2 * ms},
		"shutdown":  {func(b bench) { b.Hosts[0].Shutdown() }, 2 * ms},
		"clock gone": {func(b bench) {
			b.Hosts[0].Clocks[0].Failure = errors.New("no such device")
		}, 1500 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, withBackup(), 30*second)
			before, rate := b.Hosts[1].Snapshot().Domains[0].TimeBase, b.Hosts[3].Clocks[0].Rate()
			test.fault(b)
			b.Run(test.within)
			b.wantState(status.Grandmaster, 3)
			b.staysWithin(20, second, 0, 3)
			b.staysWithin(20, 10*second, 3, 1, 2)
			b.wantState(status.Locked, 1, 2)
			if kink := b.Hosts[3].Clocks[0].Rate() - rate; kink.Abs() > 20*ptp.PPB {
				t.Errorf("the backup's frequency moved by %v", kink)
			}
			if after := b.Hosts[1].Snapshot().Domains[0].TimeBase; after.Indicator == before.Indicator || after.PhaseChange != 0 {
				t.Errorf("the time base went from %+v to %+v", before, after)
			}
			for host := 1; host < 4; host++ {
				b.wantNotices(0, host, notice.ClockStepped, 30*second)
			}
		})
	}
}

func TestSyncTimeoutIsSettable(t *testing.T) {
	for _, intervals := range []uint8{2, 3, 10} {
		network := line(2)
		eachPort(&network, func(p *settings.PortConfig) { p.SyncTimeout = intervals })
		b := start(t, network, 10*second+10*ms)
		b.Hosts[0].Crash()
		b.Run(time.Duration(intervals)*125*ms - 20*ms)
		b.wantState(status.Locked, 1)
		b.Run(30 * ms)
		b.wantState(status.Grandmaster, 1)
	}
}

func TestAReturningGrandmasterIsRejoinedBySlewing(t *testing.T) {
	for _, priority := range []uint8{100, 248} {
		network := line(3)
		network.Nodes[0].Config.Domains[0].Priority1 = priority
		b := start(t, network, 20*second)
		b.Hosts[0].Crash()
		b.Hosts[0].Clocks[0].Step(30e3)
		b.Run(20 * second)
		b.Hosts[0].Start()
		b.Run(4 * second)
		b.wantState(status.Locked, 1, 2)
		b.staysWithin(40, 5*second, 0, 1, 2)
		b.wantNotices(0, 2, notice.ClockStepped, 20*second)
	}
}

func TestPriority2ChoosesTheBackup(t *testing.T) {
	network := line(4)
	network.Nodes[2].Config.Domains[0].Priority2 = 1
	b := start(t, network, 20*second)
	b.Hosts[0].Crash()
	b.Run(10 * second)
	b.wantState(status.Grandmaster, 2)
}

func TestHoldoverShowsAndEnds(t *testing.T) {
	network := withBackup()
	network.Nodes[0].Config.Clock.Quality.Class, network.Nodes[0].Config.Clock.Timescale.TimeTraceable = 6, true
	network.Nodes[3].Config.Clock.Holdover = 10 * time.Minute
	b := start(t, network, 60*second)
	b.Hosts[0].Crash()
	var bound ptp.Span
	for range 9 {
		b.Run(time.Minute)
		s, heard := b.Hosts[3].Snapshot(), b.Hosts[1].Snapshot().Domains[0]
		if e := b.Hosts[3].Offset(b.Hosts[0]); s.ErrorBound <= bound || e.Abs() > s.ErrorBound || s.HoldoverFor == 0 {
			b.fail("error %v, bound %v after %v", e, s.ErrorBound, bound)
		}
		if bound = s.ErrorBound; heard.Best.Class != 7 || !heard.Timescale.TimeTraceable {
			b.fail("announced %+v, %+v", heard.Best, heard.Timescale)
		}
	}
	if accuracy := b.Hosts[1].Snapshot().Domains[0].Best.Accuracy; accuracy <= 0x23 {
		t.Errorf("accuracy %#x at a bound of %v", accuracy, bound)
	}
	b.staysWithin(25, 2*time.Minute, 3, 1, 2)
	if heard := b.Hosts[1].Snapshot().Domains[0]; heard.Best.Class != 248 || heard.Timescale.TimeTraceable {
		t.Errorf("after holdover, announced %+v, %+v", heard.Best, heard.Timescale)
	}
}

func TestAnIsolatedNodeHoldsOverThenRunsFree(t *testing.T) {
	network := line(2)
	network.Nodes[1].Config.Clock.Holdover = 30 * second
	b := start(t, network, 20*second)
	b.Hosts[0].SetLinks(false)
	b.wantState(status.Holdover, 1)
	b.wantReason(1, 0, false, "link_down")
	b.Run(32 * second)
	b.wantState(status.Freerun, 1)
}

func TestALeapSecondPassesInHoldover(t *testing.T) {
	network := withBackup()
	const midnight = 20_800 * 86400
	network.Nodes[0].Crystals[0].Start = ptp.TimeOf((midnight + 37 - 30) * 1e9)
	network.Nodes[0].Config.Clock.Timescale.Leap = 1
	b := start(t, network, 20*second)
	b.Hosts[0].Crash()
	for _, want := range []status.Timescale{{UTCOffset: 37, Leap: 1}, {UTCOffset: 38}} {
		b.Run(8 * second)
		if got := b.Hosts[1].Snapshot().Timescale; got.UTCOffset != want.UTCOffset || got.Leap != want.Leap {
			b.fail("timescale %+v, want %+v", got, want)
		}
	}
}

func TestPriority255NeverLeads(t *testing.T) {
	network := line(3)
	network.Nodes[1].Config.Domains[0].Priority1, network.Nodes[2].Config.Domains[0].Priority1 = 255, 255
	b := start(t, network, 10*second)
	b.Hosts[0].Crash()
	b.Run(second)
	if syncs := b.count(5*second, 1, ptp.Sync) + b.count(5*second, 2, ptp.Sync); syncs != 0 {
		t.Errorf("%d Syncs with no grandmaster", syncs)
	}
	b.wantState(status.Holdover, 1, 2)
}

func TestARingHealsAtOnce(t *testing.T) {
	network := line(6)
	network.Links = append(network.Links, sim.Link{A: "n5", B: "n0", Delay: 400})
	b := start(t, network, 40*second)
	if role := b.port(3, 1).Role; role != "passive" {
		t.Errorf("the far side of the ring is %s", role)
	}
	b.Cable("n0", "n1").SetUp(false)
	b.Run(130 * ms)
	b.wantState(status.Locked, 1, 2, 3, 4, 5)
	b.staysWithin(20, 10*second, 0, 1, 2, 3, 4, 5)
}

func TestARestartDoesNotDisturbTheClock(t *testing.T) {
	for host, stop := range map[int]func(*sim.Host){0: (*sim.Host).Crash, 1: (*sim.Host).Crash, 2: (*sim.Host).Shutdown} {
		b := start(t, line(4), 40*second)
		stop(b.Hosts[host])
		b.At(41*second, b.Hosts[host].Start)
		b.staysWithin(30, 15*second, 0, 1, 2, 3)
		b.wantState(status.Locked, 1, 2, 3)
	}
}

func TestAColdStartUsesTheSavedFrequency(t *testing.T) {
	b := start(t, line(2), 20*second)
	b.Hosts[1].Shutdown()
	b.Hosts[1].SetLinks(false)
	b.Hosts[1].Clocks[0].SetFrequency(0)
	b.Hosts[1].Start()
	if apart := b.Hosts[1].Clocks[0].Rate() - b.Hosts[0].Clocks[0].Rate(); apart.Abs() > 20*ptp.PPB {
		t.Errorf("the clock started %v off", apart)
	}
}

func TestReconfiguringKeepsLock(t *testing.T) {
	b := start(t, line(3), 20*second)
	for _, h := range b.Hosts {
		config := h.Config()
		config.Domains[0].Priority2 = 7
		for i := range config.Ports {
			config.Ports[i].SyncInterval, config.Ports[i].PdelayInterval = -1, 1
		}
		if err := h.Reconfigure(config); err != nil {
			t.Fatal(err)
		}
	}
	b.staysWithin(25, 10*second, 0, 1, 2)
	b.wantNotices(0, 2, notice.StateChanged, 20*second)
	if syncs := b.count(10*second, 1, ptp.Sync); syncs != 20 {
		t.Errorf("%d Syncs in 10 s", syncs)
	}
}

func TestAGrandmasterServesItsReference(t *testing.T) {
	network := line(3)
	network.Nodes[0].Config.Clock.Watch = true
	network.Nodes[2].Off, network.Nodes[2].Crystals[0].Start = true, sim.Epoch().Add(5e12)
	b := start(t, network, 5*second)
	b.Every(125*ms, func() {
		b.Hosts[0].Do(func(core *node.Node, now ptp.Mono) {
			core.SetSystemTime(now, 0, input.SystemTime{Reading: node.Reading{At: now, Time: b.Hosts[2].Time()}, Timescale: status.Timescale{TAI: true, UTCOffset: 40, UTCOffsetValid: true}})
		})
	})
	b.Run(3 * second)
	b.staysWithin(40, 10*second, 2, 0, 1)
	if d := b.Hosts[1].Snapshot().Domains[0]; d.Timescale.UTCOffset != 40 || (d.TimeBase.PhaseChange-5e12).Abs() > 2e9 {
		t.Errorf("heard %+v and %+v", d.Timescale, d.TimeBase)
	}
}
