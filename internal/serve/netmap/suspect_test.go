package netmap_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/tally"
	"gptpd/internal/serve/netmap"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

const sound netmap.Fault = "none"

// trial is a random tree of unlike NICs and crystals, with one fault.
type trial struct {
	*sim.Sim
	random *rand.Rand
	fanout int
	victim int
}

func (t *trial) between(low, high float64) float64 { return low + (high-low)*t.random.Float64() }

func (t *trial) parent(i int) int { return (i - 1) / t.fanout }

func newTrial(seed uint64, fault netmap.Fault) (*trial, error) {
	t := &trial{random: rand.New(rand.NewPCG(seed, 1))}
	t.fanout = 1 + t.random.IntN(3)
	count := t.fanout + 3 + t.random.IntN(7)
	var nics []string
	for range count {
		nics = append(nics, sim.NICNames()[t.random.IntN(len(sim.NICNames()))])
	}
	network := sim.Tree(seed, count, t.fanout).WithNICs(nics...)
	for i := range network.Nodes {
		crystal := &network.Nodes[i].Crystals[0]
		crystal.Wander = ptp.Rate(t.between(0.5, 5)) * ptp.PPB
		crystal.Swing = ptp.Rate(t.between(0, 1)) * ptp.PPM
		crystal.SwingPeriod = 10 * time.Minute
		crystal.SwingPhase = t.random.Float64()
	}
	for i := range network.Links {
		network.Links[i].Delay = ptp.Span(t.between(50, 300))
	}
	t.victim = 1 + t.random.IntN(count-1)
	switch fault {
	case netmap.Lossy:
		network.Links[t.victim-1].Loss = t.between(0.02, 0.1)
	case netmap.Wandering:
		t.victim = t.random.IntN(count)
		network.Nodes[t.victim].Crystals[0].Wander = ptp.Rate(t.between(500, 2000)) * ptp.PPB
	case netmap.Stalling:
		t.victim = 1 + t.random.IntN(t.parent(count-1))
	default:
	}
	var err error
	t.Sim, err = sim.New(network)
	return t, err
}

// jitter holds each frame on the victim's link for a random time.
func (t *trial) jitter() {
	most := t.between(500, 1500)
	victim, parent := t.Hosts[t.victim], t.Hosts[t.parent(t.victim)]
	cable := t.Cable(victim.Name, parent.Name)
	cable.Delay = 50
	t.Tap = func(p *sim.Packet) {
		if p.From.Cable(p.Port) == cable {
			p.Delay = ptp.Span(t.between(0, most))
		}
	}
}

// look runs for as long as a daemon looks back at least, and makes the map.
func (t *trial) look(fault netmap.Fault) *netmap.Map {
	if fault == netmap.Noisy {
		t.jitter()
	}
	// A step of the grandmaster's time is no hop's fault.
	if t.random.IntN(3) == 0 {
		t.At(time.Duration(t.between(5, 50)*float64(time.Second)), func() { t.Hosts[0].Clocks[0].Step(ptp.SpanOf(time.Hour)) })
	}
	for t.Now() < time.Minute {
		t.Run(time.Duration(t.between(2, 10) * float64(time.Second)))
		if fault == netmap.Stalling {
			t.Hosts[t.victim].Stall(time.Duration(t.between(30, 400)) * time.Millisecond)
		}
	}
	t.Run(time.Second)
	var nodes []netmap.Node
	for _, h := range t.Hosts {
		var counts tally.Node
		h.Do(func(core *node.Node, _ ptp.Mono) { core.Tally(&counts) })
		nodes = append(nodes, netmap.Describe(h.Snapshot(), &counts, slices.Repeat([]bool{true}, len(counts.Ports)), 0))
	}
	return netmap.Build(nodes[0].Identity, 0, nodes)
}

// testSuspects wants the right hop in 95% of the networks with each fault, and none in any sound one.
func testSuspects(t *testing.T, first, trials uint64) {
	for _, fault := range []netmap.Fault{sound, netmap.Noisy, netmap.Lossy, netmap.Wandering, netmap.Stalling} {
		var wrong []string
		rightKind := 0
		for seed := first; seed < first+trials; seed++ {
			network, err := newTrial(seed, fault)
			if err != nil {
				t.Fatal(err)
			}
			named := network.look(fault).Suspect
			victim := network.Hosts[network.victim].Identity()
			if (fault == sound) != (named == nil) || (named != nil && named.Node != victim) {
				wrong = append(wrong, fmt.Sprintf("\nseed %d, fault at %v: %+v", seed, victim, named))
			} else if named == nil || named.Fault == fault {
				rightKind++
			}
		}
		t.Logf("%s: %d of %d are right, %d also in kind", fault, int(trials)-len(wrong), trials, rightKind)
		if (fault == sound && len(wrong) > 0) || len(wrong) > int(trials)/20 {
			t.Error(wrong)
		}
	}
}

func TestTheFaultyHopIsNamed(t *testing.T) { testSuspects(t, 0, 20) }
