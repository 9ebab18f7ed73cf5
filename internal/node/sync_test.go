package node_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

func TestTheOffsetIsSmallAsSoonAsLocked(t *testing.T) {
	b := start(t, line(2), 0)
	for b.Now() < second && b.Hosts[1].State() != status.Locked {
		b.Run(ms)
	}
	b.wantState(status.Locked, 1)
	if offset := b.Hosts[1].Snapshot().Offset; offset.Abs() > 100 {
		t.Errorf("locked with an offset of %v", offset)
	}
}

func TestAChainLocksQuicklyAndClosely(t *testing.T) {
	b := start(t, line(8), second)
	b.wantState(status.Locked, 1, 2, 3, 4, 5, 6, 7)
	b.staysWithin(100, 30*second, 0, 1, 4, 7)
	if rms, _ := b.errors(60*second, 0, 7); rms > 4.5 {
		t.Errorf("%v rms at 7 hops", rms)
	}
	b.wantState(status.Grandmaster, 0)
	if d := b.Hosts[7].Snapshot().Domains[0]; d.StepsRemoved != 7 || len(d.Path) != 8 || d.Path[0] != b.Hosts[0].Identity() {
		t.Errorf("%d steps by %v", d.StepsRemoved, d.Path)
	}
}

// A bridge's own clock may be anywhere: what it forwards does not depend on it.
func TestABridgeRelays(t *testing.T) {
	network := line(3)
	network.Nodes[1].Config.Clock.Steer, network.Nodes[1].Timing.Residence = false, 5*ms
	b := start(t, network, 20*second)
	var origin ptp.Time
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		switch {
		case m.Type != ptp.FollowUp:
		case p.From == b.Hosts[0]:
			origin = m.Timestamp
		case origin != ptp.Time{}:
			rate := network.Nodes[0].Crystals[0].Offset.Times(network.Nodes[1].Crystals[0].Offset.Inverse())
			if m.Timestamp != origin || (m.Correction.Span()-5e6).Abs() > 300e3 || (m.Info.Value.Rate.Rate()-rate).Abs() > 60*ptp.PPB {
				t.Errorf("relayed %v + %v at %v, want %v + 5 ms at %v", m.Timestamp, m.Correction.Span(), m.Info.Value.Rate.Rate(), origin, rate)
			}
		}
		return false
	})
	b.staysWithin(15, 10*second, 0, 2)
	if f := b.Hosts[1].Clocks[0].Frequency(); f != 0 {
		t.Errorf("a clock was steered by %v with steer off", f)
	}
}

// A port that comes up just before a Sync is due must not stay on its own timer.
func TestALatePortRelaysToo(t *testing.T) {
	for delay := time.Duration(0); delay < 125*ms; delay += 10 * ms {
		network := line(3)
		network.Nodes[2].Off = true
		b := start(t, network, 5*second+delay)
		b.Hosts[2].Start()
		b.Run(5 * second)
		relayed := uint64(0)
		for _, count := range b.port(1, 1).Residence.Counts {
			relayed += count
		}
		if relayed < 32 {
			t.Errorf("started %v after a Sync: %d of 40 were relayed", delay, relayed)
		}
	}
}

func TestABridgeOverSeveralClocks(t *testing.T) {
	network := line(3)
	other := sim.Crystal{Start: ptp.TimeOf(5e9), Offset: -70 * ptp.PPM, Wander: ptp.PPB, Tick: 8}
	network.Nodes[1].Crystals, network.Nodes[1].Timing.ReadNoise = append(network.Nodes[1].Crystals, other), 5
	b := start(t, network, 2*second)
	b.staysWithin(100, 20*second, 0, 1, 2)
	b.staysWithin(20, 20*second, 0, 1, 2)
}

func TestOddSendersAreFollowed(t *testing.T) {
	for name, change := range map[string]func(b bench, p *sim.Packet, m *ptp.Message){
		"two-step flag clear": func(_ bench, _ *sim.Packet, m *ptp.Message) { m.Flags &^= ptp.TwoStep },
		"no information TLV":  func(_ bench, _ *sim.Packet, m *ptp.Message) { m.Info.Present = false },
		"no path trace":       func(_ bench, _ *sim.Packet, m *ptp.Message) { m.Announce.Path = nil },
		"no intervals":        func(_ bench, _ *sim.Packet, m *ptp.Message) { m.Interval = ptp.IntervalStop },
		"correction in Sync": func(_ bench, _ *sim.Packet, m *ptp.Message) {
			m.Correction += map[ptp.Type]ptp.Correction{ptp.Sync: 1 << 40, ptp.FollowUp: -1 << 40}[m.Type]
		},
		"one-step": func(b bench, p *sim.Packet, m *ptp.Message) {
			if p.Drop = m.Type == ptp.FollowUp; m.Type == ptp.Sync {
				ahead := p.At.Sub(ptp.TimeOf(int64(p.Now))).Scale(b.Hosts[0].Clocks[0].Rate())
				m.Flags, m.Timestamp, m.Info.Present = 0, b.Hosts[0].Time().Add(ahead-4), true
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, line(3), 0)
			b.tap(func(p *sim.Packet, m *ptp.Message) bool {
				if p.From == b.Hosts[0] {
					change(b, p, m)
				}
				return true
			})
			b.Run(10 * second)
			b.staysWithin(25, 10*second, 0, 1, 2)
		})
	}
}

func TestABridgeReplacesABadSample(t *testing.T) {
	b := start(t, line(3), 20*second)
	b.tap(func(p *sim.Packet, m *ptp.Message) bool {
		if p.From == b.Hosts[0] && m.Type == ptp.FollowUp && m.Sequence%7 == 0 {
			m.Timestamp = m.Timestamp.Add(ptp.Span(math.Pow(10, float64(3+m.Sequence%11))))
		}
		p.Drop = p.From == b.Hosts[0] && m.Type == ptp.Sync && m.Sequence%7 == 3
		return true
	})
	before := b.Hosts[2].Snapshot().Domains[0].Samples
	b.staysWithin(15, 14*second, 0, 1, 2)
	bridge, end := b.port(1, 0).Dropped["sync_outlier"], b.port(2, 0).Dropped["sync_outlier"]
	if samples := b.Hosts[2].Snapshot().Domains[0].Samples - before; bridge < 15 || end != 0 || samples < 110 {
		t.Errorf("%d outliers at the bridge; %d below it, and %d samples", bridge, end, samples)
	}
	b.wantNotices(0, 1, notice.ClockStepped, 20*second)
}

func tickOf(change func(*sim.Crystal)) ptp.Span {
	var crystal sim.Crystal
	change(&crystal)
	return ptp.SpanOf(crystal.Tick)
}

// The bound must hold 99.9% of the time, and typically be within 6 times the rms error.
func TestTheErrorBoundIsHonestAndTight(t *testing.T) {
	seeds := uint64(8)
	if testing.Short() {
		seeds = 2
	}
	for name, test := range map[string]struct {
		crystal  func(*sim.Crystal)
		software bool
		interval ptp.LogInterval
		rms      ptp.Span
	}{
		"typical":         {func(c *sim.Crystal) { c.Noise = 3.5 }, false, -3, 4.5},
		"40 ns stamps":    {func(c *sim.Crystal) { c.Tick, c.Noise = 40, 3.5 }, false, -3, 10},
		"0.01 ppb wander": {func(c *sim.Crystal) { c.Wander, c.Noise = 0.01*ptp.PPB, 3.5 }, false, -3, 1.8},
		"10 ppb wander":   {func(c *sim.Crystal) { c.Wander, c.Noise = 10*ptp.PPB, 3.5 }, false, -3, 8},
		"temperature": {func(c *sim.Crystal) {
			c.Swing, c.SwingPeriod, c.SwingPhase, c.Noise = 2*ptp.PPM, 2*time.Minute, float64(c.Offset/ptp.PPM), 3.5
		}, false, -3, 9},
		"2 s Sync":            {func(c *sim.Crystal) { c.Noise = 3.5 }, false, 1, 12},
		"1 ms Sync":           {func(c *sim.Crystal) { c.Noise = 3.5 }, false, -10, 2},
		"software timestamps": {func(c *sim.Crystal) { c.Tick = 1 }, true, -3, 2000},
	} {
		t.Run(name, func(t *testing.T) {
			var bounds []ptp.Span
			var squares float64
			var queueing ptp.Span
			outside := 0
			for seed := range seeds {
				network := sim.Line(seed, 4)
				for i := range network.Nodes {
					test.crystal(&network.Nodes[i].Crystals[0])
					network.Nodes[i].Stamps.Software = test.software
				}
				if test.software {
					// A kernel stamps a frame nearer to the wire on one way than on the other.
					network.Nodes[3].Stamps.Latency.Ingress = 3e3
				}
				warmUp, step := 100*second, 377*ms
				if test.interval < -3 {
					warmUp, step = 3*second, 5*ms
				}
				if test.interval > -3 {
					// The bound allows for a coarse rate in the clock until 128 Syncs have ruled that out.
					warmUp = 300 * second
				}
				eachPort(&network, func(p *settings.PortConfig) {
					p.SyncInterval = test.interval
					if test.interval < -3 {
						p.PdelayInterval = -7
					}
				})
				b := start(t, network, warmUp)
				queueing = b.Hosts[3].Snapshot().ErrorBudget.Queueing
				for range 400 {
					b.Run(step)
					e, bound := b.Hosts[3].Offset(b.Hosts[0]), b.Hosts[3].Snapshot().ErrorBound
					if bounds, squares = append(bounds, bound), squares+float64(e*e); e.Abs() > bound {
						outside++
					}
				}
			}
			slices.Sort(bounds)
			rms, typical := ptp.Span(math.Sqrt(squares/float64(len(bounds)))), bounds[len(bounds)/2]
			t.Logf("%s: rms %v, median bound %v (%.1f times), %d of %d outside", name, rms, typical, typical/rms, outside, len(bounds))
			// Two seeds are too few to know the rms error well.
			// The 1 ns for reading a clock is no part of the ratio.
			// With a coarse tick the bound must also cover a bias that
			// equal ticks do not have, as the same noise could all come from the grandmaster's.
			tight := 8*rms + 1
			if test.software {
				// Each link's whole delay may lie in one direction, although that of this model does not.
				tight += queueing
			}
			if tick := tickOf(test.crystal); tick > 8 {
				tight += 1.5 * tick
			}
			if outside > len(bounds)/1000 || (!testing.Short() && (typical > tight || rms > test.rms)) {
				t.Errorf("want at most %v rms, a bound within %v, and 0.1%% outside", test.rms, tight)
			}
		})
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	multi := line(3)
	for i := range multi.Nodes {
		c := &multi.Nodes[i].Config
		c.Domains = append(c.Domains, settings.DomainConfig{Number: 1, Priority1: uint8(200 - i)})
	}
	multi.Nodes[1].Crystals = append(multi.Nodes[1].Crystals, sim.Crystal{Offset: ptp.PPM})
	for name, network := range map[string]sim.Network{"line": line(4), "segment": segment(4, true), "automotive": automotive(3), "domains": multi} {
		b := start(t, network, 60*second)
		if n := testing.AllocsPerRun(5, func() { b.Run(10 * second) }); n != 0 {
			t.Errorf("%s: %v allocations in 10 s", name, n)
		}
	}
}
