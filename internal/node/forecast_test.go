package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/internal/serve/publish"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

func TestThePublishedIntervalHoldsTheTime(t *testing.T) {
	for _, nic := range []string{"i210", "i226", "rcar", "i219", "marvell", "cm4"} {
		t.Run(nic, func(t *testing.T) {
			s, err := sim.New(sim.Line(1, 3).WithNICs("i226", "i226", nic))
			if err != nil {
				t.Fatal(err)
			}
			leader, station := s.Hosts[0], s.Hosts[2]
			application := sim.Application{Host: station}
			var last sim.PublishedTime
			watch := func(length time.Duration) {
				t.Helper()
				misses := 0
				for end := s.Now() + length; s.Now() < end; s.Run(50 * time.Millisecond) {
					now := application.Read()
					if now.Discontinuities == last.Discontinuities && now.Time.Sub(last.Time) < 0 {
						t.Fatalf("at %v the time goes back", s.Now())
					}
					if !now.Bounded || leader.Time().Sub(now.Estimate).Abs() > now.Bound {
						misses++
					}
					last = now
				}
				if misses > 0 {
					t.Errorf("%d misses by %v; now %+v is %v off", misses, s.Now(), last, last.Estimate.Sub(leader.Time()))
				}
			}
			s.Run(10 * time.Second)
			watch(40 * time.Second)
			station.SetLinks(false)
			watch(30 * time.Second)
			station.SetLinks(true)
			watch(20 * time.Second)
			station.Crash()
			watch(30 * time.Second)
			if !last.Stale || last.Discontinuities > 0 {
				t.Errorf("%+v", last)
			}
		})
	}
}

// watched is a line whose last node publishes its time.
type watched struct {
	*sim.Sim
	leader, station *sim.Host
	application     sim.Application
}

func watch(t *testing.T, network sim.Network) *watched {
	t.Helper()
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	station := s.Hosts[len(s.Hosts)-1]
	s.Run(25 * time.Second)
	return &watched{s, s.Hosts[0], station, sim.Application{Host: station}}
}

// worstMiss reads the published time every 10 ms, and returns its largest error in bounds.
func (w *watched) worstMiss(length time.Duration) (worst ptp.Span) {
	for end := w.Now() + length; w.Now() < end; w.Run(10 * time.Millisecond) {
		read := w.application.Read()
		worst = max(worst, w.leader.Time().Sub(read.Estimate).Abs()/read.Bound)
	}
	return worst
}

// The times are the node's, that of the domain which it follows, and that of another.
func TestDoubtIsPublishedWithTheFirstSyncThatRaisesIt(t *testing.T) {
	const syncCrosses = 130 * time.Millisecond
	for index := range 3 {
		for phase := range 4 {
			network := sim.Line(1, 3)
			for i := range network.Nodes {
				domains := &network.Nodes[i].Config.Domains
				*domains = append(*domains, (*domains)[0])
				(*domains)[1].Number = 5
			}
			w := watch(t, network)
			w.application.Index = index
			w.worstMiss(time.Second + time.Duration(phase)*syncCrosses)
			w.Hosts[1].Lie(1, 50e3, 0)
			w.worstMiss(syncCrosses)
			if read := w.application.Read(); read.Bound < 50e3 || read.WorstCase <= read.Bound {
				t.Errorf("time %d, a Sync after a jump of 50 us: %+v", index, read)
			}
		}
	}
}

func TestAQuietNetworkIsSeldomPublishedOutOfTurn(t *testing.T) {
	const length = 30 * time.Second
	w := watch(t, sim.Line(1, 3))
	w.worstMiss(length)
	if routine := int(length / publish.Interval); w.application.Publications > routine*5/4 {
		t.Errorf("%d publications, where %d are routine", w.application.Publications, routine)
	}
}

func TestThePublishedBoundsGrowWithTheRecordsAge(t *testing.T) {
	network := sim.Line(1, 2)
	for i := range network.Nodes {
		network.Nodes[i].Crystals[0].Wander = 100 * ptp.PPB
	}
	w := watch(t, network)
	fresh := w.application.Read()
	w.station.Crash()
	miss := w.worstMiss(publish.Life - 20*time.Millisecond)
	old := w.application.Read()
	if miss > 1 || old.Stale || old.Bound < 2*fresh.Bound || old.WorstCase-old.Bound < fresh.WorstCase-fresh.Bound-1 {
		t.Errorf("from %+v to %+v, with an error of up to %.1f bounds", fresh, old, float64(miss))
	}
}

func TestTheBoundOfTenSecondsAheadIsSteady(t *testing.T) {
	for seed := range uint64(14) {
		w := watch(t, sim.Line(seed, 3))
		w.station.Do(func(core *node.Node, now ptp.Mono) {
			f := core.ForecastTime(now, publish.FBClockLife, 0)
			if bound := f.Bound + ptp.SpanOf(publish.FBClockLife)*ptp.Span(f.Growth); bound > 1e3 {
				t.Errorf("with seed %d it is %v", seed, bound)
			}
		})
	}
}

func TestEveryOutletCoversARefusedOffer(t *testing.T) {
	const jump ptp.Span = 300e6
	network := sim.Line(1, 2)
	network.Nodes[1].Config.Clock.StepPolicy = step.Hold
	w := watch(t, network)
	w.leader.Clocks[0].Step(jump)
	w.Run(3 * time.Second)
	read := w.application.Read()
	now, _ := w.station.NetworkTime()
	for _, bound := range []ptp.Span{read.Bound, read.WorstCase, now.Bound, now.WorstCase} {
		if bound < w.leader.Offset(w.station).Abs() || bound > jump*1.01 || !read.Alarm {
			t.Fatalf("the file has %+v, and the system clock's keeper %+v", read, now)
		}
	}
}

// The system clock's bound comes from TimeAt.
func TestTheBoundsIncludeReadingTheClock(t *testing.T) {
	network := sim.Line(1, 2)
	network.Nodes[1].Crystals[0].Driver = sim.Driver{Call: 10 * time.Microsecond, LatchBias: 0.45}
	w := watch(t, network)
	now, _ := w.station.NetworkTime()
	if off := w.leader.Time().Sub(now.Time).Abs(); off < 4e3 || off > now.Bound || w.worstMiss(time.Second) > 1 {
		t.Errorf("the time is %v off: %+v, %+v", off, now, w.application.Read())
	}
}

func TestTheBoundCoversACrystalThatDriftsFromTheMonotonicClock(t *testing.T) {
	for index, role := range []string{"grandmaster", "receiver"} {
		for phase := range 4 {
			w := watch(t, sim.Line(1, 2))
			w.application.Host = w.Hosts[index]
			w.worstMiss(time.Duration(phase) * 250 * time.Millisecond)
			w.Hosts[index].Clocks[0].ShiftDrift(ptp.PPM)
			// It shows above the noise in the third Sync or reading.
			w.worstMiss(375 * time.Millisecond)
			if miss := w.worstMiss(3 * time.Second); miss > 1 {
				t.Errorf("the %s's published time is off by %.1f bounds", role, float64(miss))
			}
		}
	}
}

func TestEachDomainAndClockHasItsForecast(t *testing.T) {
	network := sim.Line(1, 3)
	for i := range network.Nodes {
		second := network.Nodes[i].Config.Domains[0]
		second.Number = 5
		second.Priority1 = 200 - uint8(i)
		network.Nodes[i].Config.Domains = append(network.Nodes[i].Config.Domains, second)
	}
	bridge := &network.Nodes[1]
	bridge.Crystals = append(bridge.Crystals, sim.Crystal{Offset: 30 * ptp.PPM})
	bridge.Config.Clock.Steer = false
	network.Nodes[2].Config.Domains[0].Roles = map[string]settings.Role{"eth0": settings.Off}
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	s.Run(30 * time.Second)
	var f forecast.Set
	s.Hosts[1].Do(func(core *node.Node, now ptp.Mono) { core.Forecast(now, time.Second, &f) })
	if len(f.Times) != 3 || len(f.Clocks) != 2 || f.Times[2].Domain != 5 {
		t.Fatalf("%+v", f)
	}
	for i, leader := range []*sim.Host{s.Hosts[0], s.Hosts[0], s.Hosts[2]} {
		got := f.Times[i]
		if off := got.Time.Sub(leader.Time()); !got.Bounded || off.Abs() > got.Bound || got.Bound > 500 || got.State != status.Locked || got.Grandmaster != leader.Identity() {
			t.Errorf("time %d is %v off: %+v", i, off, got)
		}
	}
	for i, clock := range f.Clocks {
		if off := clock.Time.Sub(s.Hosts[1].Clocks[i].Time()); off.Abs() > 100 {
			t.Errorf("clock %d is %v off", i, off)
		}
	}
}

// The daemon publishes before any port has opened, and goes on when the last clock has gone.
func TestForecastWithoutAClock(t *testing.T) {
	config := sim.Line(1, 1).Nodes[0].Config
	second := config.Domains[0]
	second.Number = 5
	config.Domains = append(config.Domains, second)
	var f forecast.Set
	node.New(0, config, node.Saved{}).Forecast(0, time.Second, &f)
	if len(f.Times) != 3 {
		t.Fatalf("%+v", f)
	}
	for i, got := range f.Times {
		if got.Bounded {
			t.Errorf("time %d has a bound: %+v", i, got)
		}
	}
}
