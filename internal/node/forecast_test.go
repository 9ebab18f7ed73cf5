package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node"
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
	network.Nodes[2].Config.Domains[0].Roles = map[string]node.Role{"eth0": node.Off}
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	s.Run(30 * time.Second)
	var f node.Forecasts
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
	var f node.Forecasts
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
