package sim

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

var replaySeed = flag.Uint64("network", 0, "run only the random network with this seed, and log its story")

const (
	// Faults begin within faultsStart, and those that pass do so within faultLength.
	faultsStart, faultLength = 8 * time.Second, 3 * time.Second
	// A network has converged once all has been well for calm, which must be within patience of its last fault.
	calm, patience = 5 * time.Second, time.Minute
	convergedError = 1000
)

// randomNetwork has 2 to 10 nodes, up to 4 loops, and a mix of NICs.
func randomNetwork(seed uint64, random *rand.Rand) Network {
	n := 2 + random.IntN(9)
	network := Tree(seed, n, 1)
	for i, priority := range random.Perm(n) {
		m := &network.Nodes[i]
		m.Config.Domains[0].Priority1 = uint8(100 + priority)
		m.Crystals[0].Tick = []time.Duration{1, 8, 8, 40}[random.IntN(4)]
		m.Crystals[0].Swing, m.Crystals[0].SwingPeriod = ptp.Rate(random.IntN(2))*ptp.PPM, 2*time.Minute
		if random.IntN(4) == 0 {
			m.Crystals[0].Start = ptp.TimeOf(1 + random.Int64N(int64(time.Minute)))
		}
		if random.IntN(6) == 0 {
			m.Crystals = append(m.Crystals, TypicalCrystal(random))
		}
		if random.IntN(5) == 0 {
			m.Stamps = Stamps{TxDelay: time.Millisecond, TxLoss: 0.005, OneOutstanding: true, Outliers: 0.002, OutlierSize: 20_000}
		}
	}
	link := func(a, b int) Link {
		return Link{
			A: network.Nodes[a].Name, B: network.Nodes[b].Name, Delay: ptp.Span(5 + 500*random.Float64()),
			Rate: []slot.BitRate{100 * slot.Mbps, slot.Gbps}[random.IntN(2)], Loss: []float64{0, 0, 0, 0.005}[random.IntN(4)],
		}
	}
	for i := 1; i < n; i++ {
		network.Links[i-1] = link(random.IntN(i), i)
	}
	for range random.IntN(5) {
		a := random.IntN(n)
		network.Links = append(network.Links, link(a, (a+1+random.IntN(n-1))%n))
	}
	fitOddNICs(&network)
	return network
}

// scheduleFault adds one fault and returns when it is over. A crash or a cut may be for good.
func scheduleFault(s *Sim, random *rand.Rand, log func(string)) time.Duration {
	h, c := s.Hosts[random.IntN(len(s.Hosts))], s.Cables[random.IntN(len(s.Cables))]
	either := 2*random.Float64() - 1
	step := ptp.Span(either * []float64{1e4, 1e7, 1e10}[random.IntN(3)])
	cable, loss := c.A+"-"+c.B, c.Loss
	faults := []struct {
		name          string
		inflict, undo func()
	}{
		{"crash of " + h.Name, h.Crash, h.Start},
		{"shutdown of " + h.Name, h.Shutdown, h.Start},
		{"death of " + h.Name, h.Crash, nil},
		{"flap of " + cable, func() { c.SetUp(false) }, func() { c.SetUp(true) }},
		{"cut of " + cable, func() { c.SetUp(false) }, nil},
		{"heavy loss on " + cable, func() { c.Loss = 0.5 }, func() { c.Loss = loss }},
		{"muting of " + h.Name, func() { h.Muted = true }, func() { h.Muted = false }},
		{"deafness of " + h.Name, func() { h.Deaf = true }, func() { h.Deaf = false }},
		{"stall of " + h.Name, func() { h.Stall(time.Duration((1 + either) * 1e9)) }, nil},
		{fmt.Sprintf("step of %s by %v", h.Name, step), func() { h.Clocks[0].Step(step) }, nil},
		{"frequency step of " + h.Name, func() { h.Clocks[0].ShiftCrystal(10 * ptp.PPM * ptp.Rate(either)) }, nil},
		{"clock failure of " + h.Name, func() { h.Clocks[0].Failure = errors.ErrUnsupported }, func() { h.Clocks[0].Failure = nil }},
		{"lie of " + h.Name, func() { h.Lie(0, step, 0) }, func() { h.Lie(0, 0, 0) }},
	}
	f := faults[random.IntN(len(faults))]
	at := time.Millisecond + time.Duration(random.Int64N(int64(faultsStart)))
	s.At(at, func() { log(f.name); f.inflict() })
	if f.undo != nil {
		at += time.Duration(random.Int64N(int64(faultLength)))
		s.At(at, func() { log(f.name + " ends"); f.undo() })
	}
	return at
}

// islands groups the running hosts that can reach each other, the one that should lead first.
func islands(s *Sim) (all [][]*Host) {
	seen := map[*Host]bool{}
	for _, first := range s.Hosts {
		if seen[first] || !first.Running() {
			continue
		}
		island := []*Host{first}
		seen[first] = true
		for i := 0; i < len(island); i++ {
			for _, e := range island[i].device.ends {
				if h := e.peer.owner.host; e.up && h.Running() && !seen[h] {
					island, seen[h] = append(island, h), true
				}
			}
		}
		for i, h := range island {
			if h.config.Domains[0].Priority1 < island[0].config.Domains[0].Priority1 {
				island[0], island[i] = h, island[0]
			}
		}
		all = append(all, island)
	}
	return all
}

// unsettled says what keeps an island from having converged, or nothing.
func unsettled(island []*Host) string {
	leader := island[0]
	if len(island) > 1 && leader.State() != status.Grandmaster {
		return fmt.Sprintf("%s should lead, but is in %s", leader.Name, leader.State())
	}
	for _, h := range island[1:] {
		if h.State() != status.Locked {
			return fmt.Sprintf("%s is in %s", h.Name, h.State())
		}
		for i, c := range h.Clocks[:min(len(h.Clocks), len(h.ports))] {
			if e := c.Time().Sub(leader.Time()); e.Abs() > convergedError {
				return fmt.Sprintf("clock %d of %s is %v from %s", i, h.Name, e, leader.Name)
			}
		}
	}
	return ""
}

// misled checks that an island has one grandmaster and that every node has one receiver port.
func misled(island []*Host) string {
	for _, h := range island[1:] {
		snapshot, receivers := h.Snapshot(), 0
		for _, p := range snapshot.Ports {
			if p.Role == status.Receiver {
				receivers++
			}
		}
		if snapshot.Grandmaster != island[0].Identity() || receivers != 1 {
			return fmt.Sprintf("%s follows %v by %d ports, and should follow %s", h.Name, snapshot.Grandmaster, receivers, island[0].Name)
		}
	}
	return ""
}

// randomSim also returns when the last fault is over.
func randomSim(t *testing.T, seed uint64) (s *Sim, faultsEnd time.Duration) {
	random := rand.New(rand.NewPCG(seed, 7))
	s = build(t, randomNetwork(seed, random))
	log := func(string) {}
	if *replaySeed != 0 {
		log = func(text string) { t.Logf("%11.6f %s", s.Now().Seconds(), text) }
		for _, c := range s.Cables {
			t.Logf("%+v", c.Link)
		}
		for _, h := range s.Hosts {
			t.Logf("%s: priority1 %d, %d clocks, %v tick, %+v, %+v",
				h.Name, h.config.Domains[0].Priority1, len(h.Clocks), h.Clocks[0].crystal.Tick, h.Clocks[0].Driver, h.Stamps)
		}
	}
	s.OnNotice = func(h *Host, n Notice) {
		if n.Text != "" {
			log(h.Name + ": " + n.Text)
		}
	}
	for range 1 + random.IntN(6) {
		faultsEnd = max(faultsEnd, scheduleFault(s, random, func(text string) { log("FAULT: " + text) }))
	}
	return s, max(faultsEnd, scheduleNICFault(s, seed, func(text string) { log("FAULT: " + text) }))
}

// converge returns how long after its last fault the network came to rest.
func converge(t *testing.T, seed uint64) time.Duration {
	s, faultsEnd := randomSim(t, seed)
	s.RunUntil(faultsEnd)
	all, since, last := islands(s), s.Now(), ""
	for s.Now() < faultsEnd+patience {
		s.Run(250 * time.Millisecond)
		for _, island := range all {
			problem := unsettled(island)
			if problem == "" && s.Now()-since >= calm {
				problem = misled(island)
			}
			if problem != "" {
				since, last = s.Now(), problem
			}
		}
		if s.Now()-since >= calm {
			return since - faultsEnd
		}
	}
	t.Errorf("%s; replay with: go test ./internal/sim -run 'TestRandomNetworks$' -v -network %d", last, seed)
	return patience
}

func convergeAll(t *testing.T, count uint64) {
	var slowest, sum time.Duration
	for seed := range count {
		took := converge(t, seed+1)
		slowest, sum = max(slowest, took), sum+took
	}
	t.Logf("%d networks came to rest %v after their faults on average, and %v at worst", count, sum/time.Duration(count), slowest)
}

func TestRandomNetworks(t *testing.T) {
	switch {
	case *replaySeed != 0:
		converge(t, *replaySeed)
	case testing.Short():
		convergeAll(t, 10)
	default:
		convergeAll(t, 100)
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	run := func(seed uint64) uint64 {
		s, faultsEnd := randomSim(t, seed)
		sum := fingerprint(s)
		s.RunUntil(faultsEnd + calm)
		return sum()
	}
	for seed := range uint64(4) {
		if first := run(seed); first != run(seed) || first == run(seed+100) {
			t.Errorf("seed %d does not decide the run", seed)
		}
	}
}
